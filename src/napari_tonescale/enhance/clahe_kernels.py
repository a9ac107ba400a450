"""The loops of `clahe`."""

import numpy as np
from numba import float32, uint16

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel


@kernel
def binned(plane: Array, low: float, high: float, bin_of_word: Array) -> Array:
    """Each pixel's bin, by way of its tone as a 16-bit word."""
    bins = np.empty(plane.shape, np.uint16)
    for y in range(len(plane)):
        for x in range(plane.shape[1]):
            tone = min(max((plane[y, x] - low) / (high - low), 0.0), 1.0)
            bins[y, x] = bin_of_word[uint16(np.rint(tone * 65535))]
    return bins


@kernel
def limited_histograms(bins: Array, height: int, width: int, count: int, limit: int) -> Array:
    """Each tile's histogram, with what exceeds ``limit`` shared among the other bins."""
    counts = np.zeros((len(bins) // height, bins.shape[1] // width, count), np.int64)
    for row in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            own = counts[row, column]
            for line in bins[row * height : (row + 1) * height]:
                for place in line[column * width : (column + 1) * width]:
                    own[place] += 1
            _clip_and_redistribute(own, limit)
    return counts


@kernel
def _clip_and_redistribute(counts: Array, limit: int) -> None:
    """Clip a histogram at ``limit`` in place, and give the excess to bins that have room."""
    total = counts.sum()
    share = np.maximum(counts - limit, 0).sum() // len(counts)
    for place in range(len(counts)):  # Equal shares first; a bin that is nearly full is filled.
        raised = counts[place] + share
        counts[place] = limit if raised >= limit - share else raised
    left = total - counts.sum()
    open_bins = np.count_nonzero(counts < limit)
    while left > 0 and open_bins:  # Then single pixels, evenly spread.
        for first in range(len(counts)):
            for place in range(first, len(counts), max(open_bins // left, 1)):
                if counts[place] < limit:
                    counts[place] += 1
                    left -= 1
                    if counts[place] == limit:
                        open_bins -= 1
            if left <= 0:
                break


@kernel
def blended(bins: Array, curves: Array, height: int, width: int) -> Array:
    """Each pixel through the curves of the four nearest tiles, weighted by its distance."""
    levels = np.empty(bins.shape, np.uint16)
    # A curve belongs to its tile's centre, so distances count from half a tile before the edge.
    columns = np.arange(bins.shape[1]) + width // 2
    lefts = np.maximum(columns // width - 1, 0)
    rights = np.minimum(columns // width, curves.shape[1] - 1)
    across = columns % width / width
    for y in range(len(bins)):
        row = y + height // 2
        above = curves[max(row // height - 1, 0)]
        below = curves[min(row // height, len(curves) - 1)]
        down = row % height / height
        for x in range(bins.shape[1]):
            place = bins[y, x]
            right = across[x]
            # Each term is rounded to float32, as scikit-image's are.
            level = float32(above[lefts[x], place] * ((1 - right) * (1 - down)))
            level += float32(above[rights[x], place] * (right * (1 - down)))
            level += float32(below[lefts[x], place] * ((1 - right) * down))
            levels[y, x] = level + float32(below[rights[x], place] * (right * down))
    return levels
