"""Counting many floats in one pass, straight into an array with a pool for their leading bits.

A pool that holds one value gives it exactly. Any other is known by its lower end, and is at most
1/8192 of its distance from a centre wide.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.pixels import threads

_DROPPED_OF_FLOAT64 = 39
_MOST_IN_A_POOL = 1 / 300
"""Of the pixels beside the background. Then no rank is a gray level off."""


def count_pools(
    pieces: Callable[[], Iterable[Array]], padding: tuple[float, float] | None
) -> Histogram | None:
    """The histogram of the flat arrays that ``pieces()`` gives; None if pools are too coarse.

    Values in a narrow range far from zero are counted once more, from their own centre.
    """
    histogram, is_mixed = _counted(pieces(), padding, 0.0)
    if not is_mixed.any():
        return histogram
    median = histogram.percentile(50)
    is_narrow = histogram.percentile(99) - histogram.percentile(1) < abs(median) / 2
    if is_narrow or _has_heavy_pool(histogram, is_mixed):
        heaviest = histogram.values[np.argmax(histogram.counts * is_mixed)]
        histogram, is_mixed = _counted(pieces(), padding, float(heaviest))
    return None if _has_heavy_pool(histogram, is_mixed) else histogram


def _has_heavy_pool(histogram: Histogram, is_mixed: Array) -> bool:
    counts = histogram.counts
    beside_background = counts.sum() - counts[~is_mixed].max(initial=0)
    return bool(counts[is_mixed].max(initial=0) > _MOST_IN_A_POOL * beside_background)


def _counted(
    pieces: Iterable[Array], padding: tuple[float, float] | None, centre: float
) -> tuple[Histogram, Array]:
    """The histogram, and which of its entries stand for several values."""
    from napari_tonescale.stack.statistics import kernels

    tables = np.empty((0, 0))
    used = np.zeros(kernels.EXPONENTS, bool)
    free = list(range(threads.cores()))

    def count_part(flat: Array, part: slice) -> tuple[float, float]:
        marks = np.array([*(padding or (np.inf, np.inf)), centre, np.nan], flat.dtype)
        own = free.pop()
        ends: tuple[float, float] = kernels.count_in_pools(flat[part], marks, tables[own], used)
        free.append(own)
        return ends

    extremes = []
    for piece in pieces:
        flat = piece if piece.dtype.kind == "f" else piece.astype(np.float64)
        if not tables.size:  # Only the parts that are used take memory.
            tables = np.zeros((len(free), 2, kernels.POOLS), f"u{flat.itemsize}")
        extremes += threads.in_threads(partial(count_part, flat), flat.size)
    counts, is_mixed, words, ends = kernels.filled_pools(tables, used)
    if not counts.size:
        return Histogram(), is_mixed
    least = min(low for low, _ in extremes)
    greatest = max(high for _, high in extremes)
    lower_ends = np.add(ends.view(np.float32), centre, dtype=np.float64)
    values = np.where(is_mixed, lower_ends, words.view(flat.dtype)).clip(least, greatest)
    values[0] = least
    return Histogram(
        values, counts, greatest, _DROPPED_OF_FLOAT64 if is_mixed.any() else 0
    ), is_mixed
