"""Two-level error diffusion in raster order: bit for bit the plain loop's, but in SIMD lanes.

A pixel needs only those within the kernel's reach, above it and to its left. So a band of rows can
advance together if each row lags behind the one above by one more than that reach: at step t, row r
is at x = t − lag × r. The pixels of one step must lie side by side, and turning rows into steps is
what costs time. So dots travel eight to a little-endian word, and a tile is eight steps long.

Indices are unsigned, because numba's check for negative ones would keep the loops scalar.
"""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_BAND = 64
_TILE = 8
_ROW = _BAND + 8
"""A step's errors: those of the rows above the band, one for each row, and padding."""
GatherWeights = tuple[tuple[float, ...], ...]
"""The weight of each neighbour's error: a tuple for each row above, and one for this row.

A tuple's length is known to the compiler, which therefore unrolls the loop over it.
"""


@kernel
def diffuse(image: Array, light: Array, weights: GatherWeights, delta: float, out: Array) -> None:
    """Fill ``out`` with 0 and 1. The image is floats, or indices into ``light``."""
    reach = len(weights) - 1
    lag = reach + 1
    history = reach * lag + reach
    height, width = image.shape
    steps = (width + lag * (_BAND - 1) + _TILE - 1) // _TILE * _TILE  # Rounded up to whole tiles.
    # The errors of the last rows of the band before, with a margin on the left.
    above = np.zeros((reach, history + steps + history))
    # Whole rows are copied in and out in one go: memory is slow to deliver short pieces.
    band = np.zeros((_BAND, steps + 8), image.dtype)
    dots = np.zeros((_BAND, steps + 8), np.uint8)
    dot_words = dots.view(np.uint64)
    is_indexed = image.itemsize <= 2
    lit = np.zeros(_BAND, np.uint64)
    tile = np.zeros(_TILE * _BAND)
    errors = np.zeros((_TILE + history) * _ROW)
    for top in range(0, height, _BAND):
        rows = min(_BAND, height - top)
        for r in range(rows):
            _copy(image[top + r], band[r, lag * r :], width)
        lit[:] = 0
        errors[:] = 0.0
        for step in range(history):
            for r in range(reach):
                errors[step * _ROW + r] = above[r, step + lag * (reach - r)]
        for start in range(0, steps, _TILE):
            for r in range(_BAND):
                for step in range(_TILE):
                    value = band[r, uint64(start + step)]
                    tile[step * _BAND + r] = light[uint64(value)] if is_indexed else value
            _advance(tile, lit, errors, above, start, width, weights, delta)
            for r in range(_BAND):
                dot_words[r, uint64(start // _TILE)] = lit[r]
            for i in range(history * _ROW):  # The next tile needs the last steps.
                errors[i] = errors[_TILE * _ROW + i]
        for r in range(rows):
            _copy(dots[r, lag * r :], out[top + r], width)


@kernel
def _copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[uint64(i)] = source[uint64(i)]


@kernel
def _advance(
    tile: Array,
    lit: Array,
    errors: Array,
    above: Array,
    start: int,
    width: int,
    weights: GatherWeights,
    delta: float,
) -> None:
    """Advance the wavefront by one tile of steps.

    ``errors`` begins some steps before the tile. ``lit`` has each row's last eight dots.
    """
    reach = len(weights) - 1
    lag = reach + 1
    history = reach * lag + reach
    from_left = weights[-1]
    for step in range(_TILE):
        t = start + step
        new = (step + history) * _ROW + reach  # Where the band's own errors of this step begin.
        for rows_up in range(reach, 0, -1):
            from_above = weights[reach - rows_up]
            leftmost = new - (rows_up * lag + reach) * _ROW - rows_up
            for r in range(_BAND):
                value = tile[uint64(step * _BAND + r)]
                for tap in range(len(from_above)):
                    value += errors[uint64(leftmost + tap * _ROW + r)] * from_above[tap]
                tile[uint64(step * _BAND + r)] = value
        for r in range(_BAND):
            value = tile[uint64(step * _BAND + r)]
            for tap in range(reach):
                value += errors[uint64(new - (reach - tap) * _ROW + r)] * from_left[tap]
            # The top byte is the dot to the left; the new one is shifted in above it.
            loss = 0.0 if lit[r] >> uint64(56) else delta
            on = value > 0.5 - loss
            lit[r] = (lit[r] >> uint64(8)) | (uint64(on) << uint64(56))
            errors[uint64(new + r)] = value - (1.0 - loss if on else 0.0)
        for r in range(min((t - width + lag) // lag, _BAND)):  # Past the right edge.
            errors[new + r] = 0.0
        for r in range(t // lag + 1, _BAND):  # Not yet at the left edge.
            errors[new + r] = 0.0
            lit[r] = 0
        for r in range(reach):
            errors[new - reach + r] = above[r, history + t + lag * (reach - r)]
            last = _BAND - reach + r
            if t >= lag * last:
                above[r, history + t - lag * last] = errors[new + last]
