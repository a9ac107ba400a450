"""Two-level Floyd–Steinberg in raster order: bit for bit the plain loop's, but in SIMD lanes.

A pixel needs only the three above it and the one to its left. So a band of rows can advance
together if each row stays two pixels behind the one above: at step t, row r is at x = t − 2r. The
pixels of one step must lie side by side, and turning rows into steps is what costs time. So dots
travel eight to a little-endian word, and a tile is eight steps long.

Indices are unsigned, because numba's check for negative ones would keep the loops scalar.
"""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_BAND = 64
_TILE = 8
_LAG = 2 * (_BAND - 1)
_ROW = _BAND + 8
"""A step's errors: that of the row above the band, one for each row, and padding."""


@kernel
def floyd_steinberg(image: Array, light: Array, delta: float, out: Array) -> None:
    """Fill ``out`` with 0 and 1. The image is floats, or indices into ``light``."""
    height, width = image.shape
    steps = (width + _LAG + _TILE - 1) // _TILE * _TILE  # Rounded up to whole tiles.
    above = np.zeros(steps + 1)  # The errors of the last row of the band before.
    # Whole rows are copied in and out in one go: memory is slow to deliver short pieces.
    band = np.zeros((_BAND, steps + 8), image.dtype)
    dots = np.zeros((_BAND, steps + 8), np.uint8)
    dot_words = dots.view(np.uint64)
    is_indexed = image.itemsize <= 2
    lit = np.zeros(_BAND, np.uint64)
    tile = np.zeros(_TILE * _BAND)
    errors = np.zeros((_TILE + 3) * _ROW)
    for top in range(0, height, _BAND):
        rows = min(_BAND, height - top)
        for r in range(rows):
            _copy(image[top + r], band[r, 2 * r :], width)
        lit[:] = 0
        errors[:] = 0.0
        errors[_ROW] = above[0]
        for start in range(0, steps, _TILE):
            for r in range(_BAND):
                for step in range(_TILE):
                    value = band[r, uint64(start + step)]
                    tile[step * _BAND + r] = light[uint64(value)] if is_indexed else value
            _advance(tile, lit, errors, above, start, width, delta)
            for r in range(_BAND):
                dot_words[r, uint64(start // _TILE)] = lit[r]
            for i in range(3 * _ROW):  # The next tile needs the last three steps.
                errors[i] = errors[_TILE * _ROW + i]
        for r in range(rows):
            _copy(dots[r, 2 * r :], out[top + r], width)


@kernel
def _copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[uint64(i)] = source[uint64(i)]


@kernel
def _advance(
    tile: Array, lit: Array, errors: Array, above: Array, start: int, width: int, delta: float
) -> None:
    """One tile. ``errors`` begins three steps before it; ``lit`` has each row's last eight dots."""
    for step in range(_TILE):
        t = start + step
        back3 = step * _ROW  # Where the errors of three steps ago begin.
        new = back3 + 3 * _ROW + 1
        errors[back3 + 2 * _ROW] = above[t + 1]
        for r in range(_BAND):
            value = tile[uint64(step * _BAND + r)]
            # From the upper left, above, the upper right and the left.
            value += errors[uint64(back3 + r)] * (1 / 16)
            value += errors[uint64(back3 + _ROW + r)] * (5 / 16)
            value += errors[uint64(back3 + 2 * _ROW + r)] * (3 / 16)
            value += errors[uint64(back3 + 2 * _ROW + r + 1)] * (7 / 16)
            # The top byte is the dot to the left; the new one is shifted in above it.
            loss = 0.0 if lit[r] >> uint64(56) else delta
            on = value > 0.5 - loss
            lit[r] = (lit[r] >> uint64(8)) | (uint64(on) << uint64(56))
            errors[uint64(new + r)] = value - (1.0 - loss if on else 0.0)
        for r in range(min((t - width + 2) >> 1, _BAND)):  # Past the right edge.
            errors[new + r] = 0.0
        for r in range((t >> 1) + 1, _BAND):  # Not yet at the left edge.
            errors[new + r] = 0.0
            lit[r] = 0
        if t >= _LAG:
            above[t - _LAG] = errors[new + _BAND - 1]
