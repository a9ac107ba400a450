"""The numba kernels of `bilateral`. The gray one keeps the floating-point type of its input.

The neighbourhood's size is a constant, so that the compiler unrolls the five taps of a row and runs
along the image in SIMD lanes; all 25 at once are more than it will unroll. Indices are unsigned,
because numba's check for negative ones would keep the loop scalar.
"""

import numpy as np
from numba import float64, uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

RADIUS = 2
_SIDE = 2 * RADIUS + 1


@kernel
def filter_plane(
    plane: Array,
    weights: tuple[tuple[float, ...], ...],
    noise_threshold: float,
    sharpen_threshold: float,
    sharpening: float,
    out: Array,
) -> None:
    """Write the filtered plane to ``out``. ``weights`` has a tuple for each row of taps."""
    height, width = plane.shape
    # A ring buffer of the neighbourhood's rows, with margins: row y is at y % _SIDE.
    rows = np.empty((_SIDE, width + 2 * RADIUS), plane.dtype)
    for y in range(-RADIUS, RADIUS):
        _pad_row(plane[_reflected(y, height)], rows[y % _SIDE])
    low_pass = np.empty(width, plane.dtype)
    low_weight = np.empty(width, plane.dtype)
    high_pass = np.empty(width, plane.dtype)
    for y in range(height):
        _pad_row(plane[_reflected(y + RADIUS, height)], rows[(y + RADIUS) % _SIDE])
        centres = plane[y]
        for x in range(width):
            low_pass[x] = low_weight[x] = high_pass[x] = 0
        for tap_y in range(_SIDE):
            neighbours = rows[(y + tap_y - RADIUS) % _SIDE]
            row_weights = weights[tap_y]
            for x in range(width):
                low = low_pass[x]
                total_weight = low_weight[x]
                high = high_pass[x]
                for tap_x in range(_SIDE):
                    weight = row_weights[tap_x]
                    difference = neighbours[uint64(x + tap_x)] - centres[x]
                    weighted = difference * weight
                    if abs(difference) <= noise_threshold:
                        low += weighted
                        total_weight += weight
                    if abs(difference) > sharpen_threshold:
                        high -= weighted
                low_pass[x] = low
                low_weight[x] = total_weight
                high_pass[x] = high
        for x in range(width):
            out[y, x] = centres[x] + low_pass[x] / low_weight[x] + sharpening * high_pass[x]


@kernel
def filter_colours(
    padded: Array,
    weights: Array,
    noise_limit: float,
    sharpen_limit: float,
    sharpening: float,
    out: Array,
) -> None:
    """Filter three channels that have margins. The limits are squared distances."""
    _, height, width = out.shape
    low_weight = np.empty(width)
    low_taps = np.empty(width)
    high_taps = np.empty(width)
    low_pass = np.empty((3, width))
    high_pass = np.empty((3, width))
    for y in range(height):
        low_weight[:] = 0
        low_pass[:] = 0
        high_pass[:] = 0
        for tap_y, tap_x in np.ndindex(_SIDE, _SIDE):
            weight = float64(weights[tap_y, tap_x])
            row = y + tap_y
            for x in range(width):
                squared = 0.0
                for channel in range(3):
                    centre = padded[channel, y + RADIUS, uint64(x + RADIUS)]
                    difference = float64(padded[channel, row, uint64(x + tap_x)]) - centre
                    squared += difference * difference
                low_taps[x] = weight if squared <= noise_limit else 0.0
                high_taps[x] = weight if squared > sharpen_limit else 0.0
                low_weight[x] += low_taps[x]
            for channel in range(3):
                for x in range(width):
                    centre = padded[channel, y + RADIUS, uint64(x + RADIUS)]
                    difference = float64(padded[channel, row, uint64(x + tap_x)]) - centre
                    low_pass[channel, x] += low_taps[x] * difference
                    high_pass[channel, x] -= high_taps[x] * difference
        for channel in range(3):
            for x in range(width):
                centre = padded[channel, y + RADIUS, uint64(x + RADIUS)]
                smoothed = centre + low_pass[channel, x] / low_weight[x]
                out[channel, y, x] = smoothed + sharpening * high_pass[channel, x]


@kernel
def _reflected(index: int, length: int) -> int:
    """Return an index reflected at the edge so that the edge pixel repeats (numpy's symmetric)."""
    if 0 <= index < length:
        return index
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@kernel
def _pad_row(row: Array, padded: Array) -> None:
    width = len(row)
    for x in range(width):
        padded[uint64(x + RADIUS)] = row[x]
    for x in range(RADIUS):
        padded[x] = row[_reflected(x - RADIUS, width)]
        padded[RADIUS + width + x] = row[_reflected(width + x, width)]
