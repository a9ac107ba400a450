"""A table for values that are too many to list, such as floats.

A monotonic mapping to whole numbers is a staircase. Bisection on the mapping itself finds the very
value at which each step lies, so looking pixels up gives exactly what computing them would.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array

_BUCKETS = 2**16


class Staircase(NamedTuple):
    """A value gets ``results[n]`` if it is at or above ``n`` of the ``edges``, which end in NaN.

    To find ``n`` quickly, values from ``low`` on are cut into equal buckets. ``starts`` has the
    ``n`` of each, or ``~n`` of its lowest value if an edge may lie in it.
    """

    edges: Array
    results: Array
    low: float
    per_unit: float
    starts: Array

    @classmethod
    def of(cls, mapping: Callable[[Array], Array], dtype: np.dtype) -> Self:
        """The staircase for values of a floating-point type."""
        ends = mapping(np.array([-np.inf, np.inf]))
        first, last = ends.tolist()
        results = np.linspace(first, last, abs(last - first) + 1).round().astype(ends.dtype)
        edges = _least_values(
            lambda values: np.abs(mapping(values) - np.int64(first)), len(results) - 1, dtype
        )
        finite = edges[np.abs(edges) < 1e30]
        low, high = (finite[0], finite[-1]) if finite.size else (0.0, 0.0)
        width = max((high - low) / (_BUCKETS - 4), abs(low) * 1e-9, 1e-30)
        low -= 2 * width
        # The margin exceeds the rounding error of finding a value's bucket.
        borders = low + np.arange(1, _BUCKETS) * width
        least = np.searchsorted(edges, np.append(-np.inf, borders - width / 1000), "right")
        most = np.searchsorted(edges, np.append(borders + width / 1000, np.inf), "right")
        starts = np.where(least == most, least, ~least).astype(np.int32)
        return cls(np.append(edges, np.nan), results, low, 1 / width, starts)


def _least_values(steps_up: Callable[[Array], Array], count: int, dtype: np.dtype) -> Array:
    """For 1 to ``count`` steps, the least value of the type that is so many up."""
    whole = np.dtype(f"i{dtype.itemsize}")
    top = np.array(np.inf, dtype).view(whole).item()

    def values_of(ranks: Array) -> Array:  # Floats sort as the integers with their bits do.
        return np.copysign(np.abs(ranks).astype(whole).view(dtype), ranks).astype(np.float64)

    below, above = np.full(count, -top), np.full(count, top)
    for _ in range(8 * dtype.itemsize):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        with np.errstate(all="ignore"):
            reached = steps_up(values_of(middle)) > np.arange(count)
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return np.maximum.accumulate(values_of(above))
