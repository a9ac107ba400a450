"""The loops of `clahe`."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel


class Bins(NamedTuple):
    """Equal bins from ``start`` on, which hold the values from ``low`` to ``high``."""

    low: float
    high: float
    start: float
    width: float
    number: int


@kernel
def equalize(
    plane: Array, bins: Bins, height: int, width: int, slope_limit: float, out: Array
) -> None:
    """Put each pixel through the curves of the four nearest tiles, weighted by its distance.

    Only two rows of curves are held at a time.
    """
    last_row = (len(plane) - 1) // height
    last_column = (plane.shape[1] - 1) // width
    # A curve belongs to its tile's centre, so distances count from half a tile before the edge.
    columns = np.arange(plane.shape[1]) + width // 2
    lefts = np.maximum(columns // width - 1, 0)
    rights = np.minimum(columns // width, last_column)
    across = columns % width / width

    below = _curves_of_row(plane, 0, bins, height, width, slope_limit)
    above = below
    for y in range(len(plane)):
        row, rest = divmod(y + height // 2, height)
        if rest == 0 and row > 0:
            above = below
            if row <= last_row:
                below = _curves_of_row(plane, row, bins, height, width, slope_limit)
        down = rest / height
        for x in range(plane.shape[1]):
            value = plane[y, x]
            if value < bins.low or value > bins.high:
                out[y, x] = value
                continue
            place = (value - bins.start) / bins.width
            index = min(int(place), bins.number - 1)
            part = place - index
            upper = _between(above, lefts[x], rights[x], across[x], index, part)
            lower = _between(below, lefts[x], rights[x], across[x], index, part)
            equalized = bins.start + (upper + (lower - upper) * down) * bins.width
            out[y, x] = min(max(equalized, bins.low), bins.high)


@kernel
def _between(curves: Array, left: int, right: int, across: float, index: int, part: float) -> float:
    """Two tiles' curves, blended. They are straight within a bin, so that no values merge."""
    at_left = curves[left, index] + (curves[left, index + 1] - curves[left, index]) * part
    at_right = curves[right, index] + (curves[right, index + 1] - curves[right, index]) * part
    return float(at_left + (at_right - at_left) * across)


@kernel
def _curves_of_row(
    plane: Array, row: int, bins: Bins, height: int, width: int, slope_limit: float
) -> Array:
    """For each tile of a row, where each edge of a bin goes, counted in bins.

    A tile that would reach over the slice's edge is moved inwards.
    """
    curves = np.zeros(((plane.shape[1] - 1) // width + 1, bins.number + 1))
    top = min(row * height, len(plane) - height)
    for column in range(len(curves)):
        left = min(column * width, plane.shape[1] - width)
        counts = curves[column, 1:]
        for y in range(top, top + height):
            for x in range(left, left + width):
                value = plane[y, x]
                if bins.low <= value <= bins.high:
                    counts[min(int((value - bins.start) / bins.width), bins.number - 1)] += 1
        _accumulate(counts, slope_limit)
    return curves


@kernel
def _accumulate(counts: Array, slope_limit: float) -> None:
    """Turn a histogram into its curve in place. What exceeds the limit is shared by the rest."""
    total = counts.sum()
    scale = len(counts) / total if total else 0.0
    share = 0.0
    while True:  # A bin that its share fills leaves more for the others.
        missing = float(len(counts))
        open_bins = 0
        for count in counts:
            slope = count * scale + share
            missing -= min(slope, slope_limit)
            open_bins += slope < slope_limit
        if missing < 1e-6 or not open_bins:
            break
        share += missing / open_bins

    level = 0.0
    for index in range(len(counts)):
        level += min(counts[index] * scale + share, slope_limit)
        counts[index] = level
