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
    """Return ``dtype`` as a NumPy type; raise unless it is uint8, uint16 or float32."""
    try:
        if (checked := np.dtype(dtype)) in (np.uint8, np.uint16, np.float32):
            return checked
    except TypeError:
        pass
    raise ParameterError(f"dtype must be uint8, uint16 or float32, not {dtype}")


def rounded(levels: Array, dtype: DTypeLike) -> Array:
    """Convert driving levels in [0, 1] to ``dtype``. Integers use their whole range; NaN is 0."""
    if np.dtype(dtype).kind == "f":
        return levels.astype(dtype, copy=False)
    if dtype == FIXED_POINT:
        return fine_grays.fixed_point(levels)
    white = 256 ** np.dtype(dtype).itemsize - 1
    return np.rint(np.fmax(levels, 0.0) * white).astype(dtype)


def dithered(fixed: Array, at: Block, axes: Axes) -> Array:
    """Dither `FIXED_POINT` levels to 8 bits. ``at`` is the block's position in the image.

    Each level becomes ``(fixed + mask) >> BITS``. The mask is anchored to the whole image, so that
    the dither of neighbouring blocks fits together.
    """
    mask = dither_mask(fixed.shape, at, axes)
    return ((fixed + mask) >> fine_grays.BITS).astype(np.uint8)


def dither_mask(shape: tuple[int, ...], at: Block, axes: Axes) -> Array:
    """Return the fine grays' threshold mask under a block, in a shape that broadcasts to it."""
    starts = tuple((at[axis].start or 0) % fine_grays.SIDE for axis in axes)
    steps = tuple(at[axis].step or 1 for axis in axes)
    lengths = tuple(shape[axis] for axis in axes)
    # Large masks bypass the cache, which would keep them in memory.
    tiled = _tiled_mask if math.prod(lengths) <= SLICE_PIXELS else _tiled_mask.__wrapped__
    ranks = tiled(starts, steps, lengths)
    if axes != tuple(sorted(axes)):
        ranks = ranks.T
    return ranks.reshape([length if axis in axes else 1 for axis, length in enumerate(shape)])


@lru_cache(maxsize=2)
def _tiled_mask(starts: tuple[int, ...], steps: tuple[int, ...], lengths: tuple[int, ...]) -> Array:
    """Tile the threshold mask over one slice. The slices of a volume share it, hence the cache."""
    # An image with fewer than two axes lies along the mask's first row.
    ranks = fine_grays.ranks()[(0,) * (2 - len(lengths))]
    for axis in reversed(range(len(lengths))):  # Columns first, since whole rows copy quickly.
        indices = starts[axis] + steps[axis] * np.arange(lengths[axis])
        ranks = ranks.take(indices % fine_grays.SIDE, axis=axis)
    return ranks
