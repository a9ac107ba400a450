"""The numba kernels of `clahe`."""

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
    """Map each pixel through the curves of the four nearest tiles, blended bilinearly.

    Only two rows of curves are held at a time.
    """
    last_row = (len(plane) - 1) // height
    last_column = (plane.shape[1] - 1) // width
    # A curve belongs to its tile's centre, so distances count from half a tile before the edge.
    columns = np.arange(plane.shape[1]) + width // 2
    lefts = np.maximum(columns // width - 1, 0)
    rights = np.minimum(columns // width, last_column)
    x_weight = columns % width / width

    below = _curves_of_row(plane, 0, bins, height, width, slope_limit)
    above = below
    for y in range(len(plane)):
        row, rest = divmod(y + height // 2, height)
        if rest == 0 and row > 0:
            above = below
            if row <= last_row:
                below = _curves_of_row(plane, row, bins, height, width, slope_limit)
        y_weight = rest / height
        for x in range(plane.shape[1]):
            value = plane[y, x]
            if value < bins.low or value > bins.high:
                out[y, x] = value
                continue
            position = (value - bins.start) / bins.width
            index = min(int(position), bins.number - 1)
            bin_fraction = position - index
            upper = _blend_curves(above, lefts[x], rights[x], x_weight[x], index, bin_fraction)
            lower = _blend_curves(below, lefts[x], rights[x], x_weight[x], index, bin_fraction)
            equalized = bins.start + (upper + (lower - upper) * y_weight) * bins.width
            out[y, x] = min(max(equalized, bins.low), bins.high)


@kernel
def _blend_curves(
    curves: Array, left: int, right: int, x_weight: float, index: int, bin_fraction: float
) -> float:
    """Return the blend of two tiles' curves. They are linear within a bin, so no values merge."""
    at_left = curves[left, index] + (curves[left, index + 1] - curves[left, index]) * bin_fraction
    at_right = (
        curves[right, index] + (curves[right, index + 1] - curves[right, index]) * bin_fraction
    )
    return float(at_left + (at_right - at_left) * x_weight)


@kernel
def _curves_of_row(
    plane: Array, row: int, bins: Bins, height: int, width: int, slope_limit: float
) -> Array:
    """Return the curve of each tile of a row: where each bin edge is mapped to, in bins.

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
        _clip_and_accumulate(counts, slope_limit)
    return curves


@kernel
def _clip_and_accumulate(counts: Array, slope_limit: float) -> None:
    """Turn a histogram into its cumulative curve in place, clipped at ``slope_limit``.

    The excess is redistributed equally among the bins that are below the limit.
    """
    total = counts.sum()
    scale = len(counts) / total if total else 0.0
    redistributed = 0.0
    while True:  # Redistributing can clip more bins, so repeat until no excess is left.
        missing = float(len(counts))
        unclipped_bins = 0
        for count in counts:
            slope = count * scale + redistributed
            missing -= min(slope, slope_limit)
            unclipped_bins += slope < slope_limit
        if missing < 1e-6 or not unclipped_bins:
            break
        redistributed += missing / unclipped_bins

    level = 0.0
    for index in range(len(counts)):
        level += min(counts[index] * scale + redistributed, slope_limit)
        counts[index] = level
