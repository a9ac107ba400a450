"""For floats through a monotonic mapping to whole gray levels: a list of its steps. It is exact.

Such a mapping is a staircase. Bisection on the mapping itself finds the very value at which each
step lies, so looking pixels up gives what computing them would.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.fast.route import LookUp, RouteQuery, TableRoute
from napari_tonescale.stack.pixels import codes
from napari_tonescale.stack.pixels.rounding import rounded

_BUCKETS = 2**16


class ThresholdSearch(TableRoute):
    """Finds how many steps lie at or below each value."""

    @classmethod
    def applies(cls, job: RouteQuery) -> bool:
        recipe = job.pipeline.recipe
        if not (job.may_compile and codes.is_plain_number(job.mapped_type)):
            return False
        if job.table_type not in (np.uint8, np.uint16) or recipe.adds_rgb or recipe.counts_slice:
            return False
        return job.pipeline.tone_map.is_monotonic

    def make_look_up(self, tone_map: ToneMap) -> LookUp:
        def mapping(values: Array) -> Array:
            return rounded(tone_map(values), self.job.table_type)

        given = self.job.mapped_type
        precision = given if given.kind == "f" else np.dtype(np.float64)
        return partial(_look_up, _stairs(mapping, precision))


class _Stairs(NamedTuple):
    """A value gets ``results[n]`` if it is at or above ``n`` of the ``edges``, which end in NaN.

    To find ``n`` quickly, values from ``low`` on are cut into equal buckets. ``starts`` has the
    ``n`` of each, or ``~n`` of its lowest value if an edge may lie in it.
    """

    edges: Array
    results: Array
    low: float
    buckets_per_unit: float
    starts: Array


def _look_up(stairs: _Stairs, values: Array, out: Array) -> None:
    from napari_tonescale.stack.fast import kernels

    kernels.look_up_staircase(values, *stairs, out)


def _stairs(mapping: Curve, dtype: np.dtype) -> _Stairs:
    ends = mapping(np.array([-np.inf, np.inf]))
    first, last = ends.tolist()
    step_count = abs(last - first)
    results = np.linspace(first, last, step_count + 1).round().astype(ends.dtype)

    def steps_taken(values: Array) -> Array:
        return np.abs(mapping(values) - np.int64(first))

    edges = _least_values(steps_taken, step_count, dtype)
    finite = edges[np.abs(edges) < 1e30]
    low, high = (finite[0], finite[-1]) if finite.size else (0.0, 0.0)
    width = max((high - low) / (_BUCKETS - 4), abs(low) * 1e-9, 1e-30)
    low -= 2 * width
    borders = low + np.arange(1, _BUCKETS) * width
    margin = width / 1000  # It exceeds the rounding error of finding a value's bucket.
    least = _edges_at_or_below(edges, np.append(-np.inf, borders - margin))
    most = _edges_at_or_below(edges, np.append(borders + margin, np.inf))
    starts = np.where(least == most, least, ~least).astype(np.int32)
    return _Stairs(np.append(edges, np.nan), results, low, 1 / width, starts)


def _edges_at_or_below(edges: Array, ascending: Array) -> Array:
    """How many edges lie at or below each value. The edges are searched for, being the fewer."""
    first_reached = np.searchsorted(ascending, edges)
    return np.cumsum(np.bincount(first_reached, minlength=len(ascending) + 1))[:-1]


def _least_values(steps_taken: Curve, count: int, dtype: np.dtype) -> Array:
    """For 1 to ``count`` steps, the least value of the type that has taken so many."""
    whole = np.dtype(f"i{dtype.itemsize}")
    top = np.array(np.inf, dtype).view(whole).item()

    def values_of(ranks: Array) -> Array:
        # Floats of one sign sort as the integers with their bits do.
        magnitudes = np.abs(ranks).astype(whole).view(dtype)
        return np.copysign(magnitudes, ranks).astype(np.float64)

    below = np.full(count, -top)
    above = np.full(count, top)
    for _ in range(8 * dtype.itemsize):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)  # Their sum could overflow.
        with np.errstate(all="ignore"):
            reached = steps_taken(values_of(middle)) > np.arange(count)
        below = np.where(reached, below, middle)
        above = np.where(reached, middle, above)
    return np.maximum.accumulate(values_of(above))
