"""The one rounding at the end of a stack."""

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.stack.blocks import Block
from napari_tonescale.stack.planes import Axes

FIXED_POINT = np.dtype(np.uint32)
"""The type of levels that are still to be dithered."""


def output_dtype(dtype: DTypeLike) -> np.dtype:
    """Check that a stack can give this type."""
    try:
        if (checked := np.dtype(dtype)) in (np.uint8, np.uint16, np.float32):
            return checked
    except TypeError:
        pass
    raise ParameterError(f"dtype must be uint8, uint16 or float32, not {dtype}")


def rounded(levels: Array, dtype: DTypeLike) -> Array:
    """Driving levels in [0, 1] as ``dtype``. Integers use their whole range, and 0 for NaN."""
    if np.dtype(dtype).kind == "f":
        return levels.astype(dtype, copy=False)
    if dtype == FIXED_POINT:
        return fine_grays.fixed_point(levels)
    white = 256 ** np.dtype(dtype).itemsize - 1
    return np.rint(np.fmax(levels, 0.0) * white).astype(dtype)


def dithered(fixed: Array, at: Block, axes: Axes) -> Array:
    """8-bit levels for `FIXED_POINT` ones, which were cut from the image ``at`` these places.

    The mask is laid over the whole image, so that the dither of neighbouring blocks fits together.
    """
    mask = dither_mask(fixed.shape, at, axes)
    return ((fixed + mask) >> fine_grays.BITS).astype(np.uint8)


def dither_mask(shape: tuple[int, ...], at: Block, axes: Axes) -> Array:
    """The ranks of the fine grays' mask under a block, in a shape that broadcasts to it."""
    ranks = fine_grays.ranks()
    if len(axes) < 2:  # An image without rows lies along the mask's first row.
        ranks = ranks[(0,) * (2 - len(axes))]
    for mask_axis, axis in reversed(list(enumerate(axes))):
        places = (at[axis].start or 0) + (at[axis].step or 1) * np.arange(shape[axis])
        ranks = ranks.take(places % fine_grays.SIDE, axis=mask_axis)
    other_axes = tuple(range(len(axes), len(shape)))
    return np.moveaxis(np.expand_dims(ranks, other_axes), range(len(axes)), axes)
