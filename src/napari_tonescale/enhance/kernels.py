"""The loops of the spatial filters. They keep the floating-point type that they are given."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel


@kernel
def bilateral(padded: Array, weights: Array, settings: Array, out: Array) -> None:
    """``settings`` are the noise threshold, the sharpen threshold, the sharpening, and zero."""
    noise, edge, sharpening, zero = settings
    side, width = len(weights), out.shape[1]
    low, low_weight, high = np.zeros((3, width), out.dtype)
    for y in range(len(out)):
        middle, target = padded[y + side // 2, side // 2 :], out[y]
        low[:], low_weight[:], high[:] = 0, 0, 0
        for tap_y in range(side):
            for tap_x in range(side):
                weight, neighbours = weights[tap_y, tap_x], padded[y + tap_y, tap_x:]
                for x in range(width):
                    difference = neighbours[x] - middle[x]
                    size, weighted = abs(difference), difference * weight
                    low[x] += weighted if size <= noise else zero
                    low_weight[x] += weight if size <= noise else zero
                    high[x] -= weighted if size > edge else zero
        for x in range(width):
            target[x] = middle[x] + low[x] / low_weight[x] + sharpening * high[x]


@kernel
def _mirrored(index: int, length: int) -> int:
    index = abs(index) % max(2 * length - 2, 1)
    return index if index < length else 2 * length - 2 - index


@kernel
def reduce(plane: Array, weights: Array, out: Array) -> None:
    """Smooth with symmetric ``weights`` (outer, inner, middle), and keep every other pixel."""
    height, width = plane.shape
    outer, inner, middle = weights
    line = np.empty(width + 4, plane.dtype)
    inside = line[2:]
    for y in range(len(out)):
        first, second = plane[_mirrored(2 * y - 2, height)], plane[_mirrored(2 * y - 1, height)]
        fourth, fifth = plane[_mirrored(2 * y + 1, height)], plane[_mirrored(2 * y + 2, height)]
        third, target = plane[2 * y], out[y]
        for x in range(width):
            inside[x] = (
                outer * (first[x] + fifth[x]) + inner * (second[x] + fourth[x]) + middle * third[x]
            )
        for x in (-2, -1, width, width + 1):
            line[x + 2] = inside[_mirrored(x, width)]
        for x in range(len(target)):
            near = line[2 * x + 1] + line[2 * x + 3]
            target[x] = (
                outer * (line[2 * x] + line[2 * x + 4]) + inner * near + middle * line[2 * x + 2]
            )


@kernel
def add_expanded(coarse: Array, weights: Array, sign: float, plane: Array, out: Array) -> None:
    """The plane, plus or minus the smooth doubling of ``coarse``."""
    height, width = plane.shape
    outer, inner, middle = weights + weights
    count = coarse.shape[1]
    line, wide = np.empty(count + 2, plane.dtype), np.empty(2 * count, plane.dtype)
    inside = line[1:]
    for y in range(height):
        reach = 1 if y % 2 else 2
        above = coarse[_mirrored(y - reach, height) // 2]
        below, level = coarse[_mirrored(y + reach, height) // 2], coarse[y // 2]
        side, centre = (inner, middle - middle) if y % 2 else (outer, middle)
        for x in range(count):
            inside[x] = side * (above[x] + below[x]) + centre * level[x]
        line[0], line[-1] = (
            inside[_mirrored(-2, width) // 2],
            inside[_mirrored(2 * count, width) // 2],
        )
        for x in range(count):
            wide[2 * x] = outer * (line[x] + line[x + 2]) + middle * line[x + 1]
            wide[2 * x + 1] = inner * (line[x + 1] + line[x + 2])
        source, target = plane[y], out[y]
        for x in range(width):
            target[x] = source[x] + sign * wide[x]
