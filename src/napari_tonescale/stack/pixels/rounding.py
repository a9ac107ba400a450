"""The one rounding at the end of a stack."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.stack.pixels.blocks import SLICE_PIXELS, Axes, Block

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
    starts = tuple((at[axis].start or 0) % fine_grays.SIDE for axis in axes)
    steps = tuple(at[axis].step or 1 for axis in axes)
    lengths = tuple(shape[axis] for axis in axes)
    tiled = _tiled_mask if math.prod(lengths) <= SLICE_PIXELS else _tiled_mask.__wrapped__
    ranks = tiled(starts, steps, lengths)
    if axes != tuple(sorted(axes)):
        ranks = ranks.T
    return ranks.reshape([length if axis in axes else 1 for axis, length in enumerate(shape)])


@lru_cache(maxsize=2)
def _tiled_mask(starts: tuple[int, ...], steps: tuple[int, ...], lengths: tuple[int, ...]) -> Array:
    """The slices of a volume all have the same, so a small one is worth keeping."""
    ranks = fine_grays.ranks()
    if len(lengths) < 2:  # An image without rows lies along the mask's first row.
        ranks = ranks[(0,) * (2 - len(lengths))]
    for axis in reversed(range(len(lengths))):  # Columns first, since whole rows copy quickly.
        places = starts[axis] + steps[axis] * np.arange(lengths[axis])
        ranks = ranks.take(places % fine_grays.SIDE, axis=axis)
    return ranks
