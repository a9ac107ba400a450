"""An exact shortcut for floats that a monotonic mapping takes to integer gray levels.

Such a mapping is a step function, or staircase. Bisection on the mapping itself finds the exact
value at each edge, so looking pixels up gives what computing them would.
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
    """Finds each value's level by counting the edges at or below it."""

    @classmethod
    def applies(cls, query: RouteQuery) -> bool:
        recipe = query.pipeline.recipe
        if not (query.may_compile and codes.is_kernel_dtype(query.mapped_type)):
            return False
        if (
            query.table_type not in (np.uint8, np.uint16)
            or recipe.adds_rgb
            or recipe.uses_slice_histogram
        ):
            return False
        return query.pipeline.tone_map.is_monotonic

    def make_look_up(self, tone_map: ToneMap) -> LookUp:
        def mapping(values: Array) -> Array:
            return rounded(tone_map(values), self.query.table_type)

        value_type = self.query.mapped_type
        precision = value_type if value_type.kind == "f" else np.dtype(np.float64)
        return partial(_look_up, _step_function(mapping, precision))


class _StepFunction(NamedTuple):
    """A step function: a value gets ``results[n]`` if it is at or above ``n`` of the ``edges``.

    A NaN ends ``edges`` as a sentinel, since no value compares as at or above it.

    To find ``n`` quickly, values from ``low`` on are cut into equal buckets. ``starts`` has the
    ``n`` of each, or ``~n`` of its lowest value if an edge may lie in it.
    """

    edges: Array
    results: Array
    low: float
    buckets_per_unit: float
    starts: Array


def _look_up(step_function: _StepFunction, values: Array, out: Array) -> None:
    from napari_tonescale.stack.fast import kernels

    kernels.look_up_staircase(values, *step_function, out)


def _step_function(mapping: Curve, dtype: np.dtype) -> _StepFunction:
    """Tabulate a monotonic, integer-valued mapping for floats of type ``dtype``."""
    ends = mapping(np.array([-np.inf, np.inf]))
    first, last = ends.tolist()
    step_count = abs(last - first)
    results = np.linspace(first, last, step_count + 1).round().astype(ends.dtype)

    def steps_taken(values: Array) -> Array:
        return np.abs(mapping(values) - np.int64(first))

    edges = _bisect_edges(steps_taken, step_count, dtype)
    finite = edges[np.abs(edges) < 1e30]
    low, high = (finite[0], finite[-1]) if finite.size else (0.0, 0.0)
    width = max((high - low) / (_BUCKETS - 4), abs(low) * 1e-9, 1e-30)
    low -= 2 * width
    borders = low + np.arange(1, _BUCKETS) * width
    margin = width / 1000  # It exceeds the rounding error of finding a value's bucket.
    # How many edges lie at or below each end of each bucket.
    at_lower_end = np.searchsorted(edges, np.append(-np.inf, borders - margin), side="right")
    at_upper_end = np.searchsorted(edges, np.append(borders + margin, np.inf), side="right")
    starts = np.where(at_lower_end == at_upper_end, at_lower_end, ~at_lower_end).astype(np.int32)
    return _StepFunction(np.append(edges, np.nan), results, low, 1 / width, starts)


def _bisect_edges(steps_taken: Curve, count: int, dtype: np.dtype) -> Array:
    """Return, for n from 1 to ``count``, the smallest float at which ``steps_taken`` reaches n."""
    int_type = np.dtype(f"i{dtype.itemsize}")
    infinity_bits = np.array(np.inf, dtype).view(int_type).item()

    def values_of(ranks: Array) -> Array:
        # Floats of one sign sort as their bit patterns do, so bisection can run on integers.
        magnitudes = np.abs(ranks).astype(int_type).view(dtype)
        return np.copysign(magnitudes, ranks).astype(np.float64)

    below = np.full(count, -infinity_bits)
    above = np.full(count, infinity_bits)
    for _ in range(8 * dtype.itemsize):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)  # Their sum could overflow.
        with np.errstate(all="ignore"):
            reached = steps_taken(values_of(middle)) > np.arange(count)
        below = np.where(reached, below, middle)
        above = np.where(reached, middle, above)
    return np.maximum.accumulate(values_of(above))
