"""Finding the values that lie far from all the others: hot pixels, metal and marks for no data.

Whatever scales by a minimum, a maximum or an RMS asks here first. The rules are cautious, so that
an ordinary image has no outliers; docs/steps.md states them.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram

_SAMPLE_SIZE = 2048
_FEW = 0.01
"""The share of the pixels, at each end, that can be outliers without being a mark for no data."""
_GAP = 1.5
"""Outliers lie beyond an empty stretch that is this many times the range of the rest."""
_TAIL = 5.0
"""With no such gap, as at the blurred rim of metal, they lie this many ranges beyond the rest."""
_LEAST_MARK = 9999.0
"""Air in a phantom or 0 around a masked image fill a region too, but are nearer to 0 than this."""
_GAP_OF_ANY_MARK = 100.0
_MOST_MARKS = 3
"""How many different marks for no data there can be at each end."""
_RIM_PIXELS = 3


class Span(NamedTuple):
    """The least and the greatest of some values."""

    low: float
    high: float


def usual_span(values: Array, least_mark: float = _LEAST_MARK) -> Span | None:
    """The span of finite values without their outliers; None if they have none.

    With a ``least_mark`` of 0, the outliers are the same in any units.
    """
    flat = values.reshape(-1)
    if flat.size < 2:
        return None
    places = _sample_places(flat.size - 1)
    sample = flat.take(places)
    sample.sort()

    def noise() -> float:
        return float(np.median(np.abs(flat[places + 1] / 2 - flat[places] / 2))) * 2

    return _span_within(flat, Span(float(flat.min()), float(flat.max())), sample, noise, least_mark)


def usual_span_of(histogram: Histogram, tails: bool = True) -> Span | None:
    """`usual_span` from a histogram, which knows nothing of the noise.

    Without ``tails``, only values beyond a gap are outliers.
    """
    if not histogram.values.size:
        return None
    sample = histogram.evenly_ranked(_SAMPLE_SIZE)
    whole = Span(*histogram.range)
    noise = 0 if tails else np.inf
    return _span_within(histogram.values, whole, sample, lambda: noise, _LEAST_MARK)


def outliers_in(plane: Array, least_mark: float = _LEAST_MARK) -> Array | None:
    """Which pixels of a finite slice are outliers; None if none is."""
    span = usual_span(plane, least_mark)
    if span is None:
        return None
    from scipy.ndimage import maximum_filter

    # Blur gives an outlier a rim, which may exceed all that lies elsewhere.
    is_outlier = (plane < span.low) | (plane > span.high)
    elsewhere = plane[~maximum_filter(is_outlier, 2 * _RIM_PIXELS + 1)]
    if 2 * elsewhere.size < np.count_nonzero(~is_outlier):  # Too little to tell the true span by.
        return is_outlier
    return (plane < elsewhere.min()) | (plane > elsewhere.max())


def sample_of(values: Array, size: int = _SAMPLE_SIZE) -> Array:
    """At most ``size`` of the values, from all over the array."""
    return values.flat[_sample_places(values.size, size)]


def patched(plane: Array, is_outlier: Array) -> Array:
    """A slice with its other pixels mirrored into the outliers, which adds no edge.

    Unlike a flat patch, that keeps the strength of the details, however large the region is.
    """
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(is_outlier, return_distances=False, return_indices=True)
    places = np.nonzero(is_outlier)
    mirrored = 2 * nearest[:, *places] - places
    mirrored = np.clip(mirrored, 0, np.subtract(plane.shape, 1)[:, None])
    result = plane.copy()
    result[places] = plane[*nearest[:, *mirrored]]  # The mirror image may be an outlier too.
    return result


def without_outliers(plane: Array) -> Array:
    """`patched` for the slice's own outliers."""
    is_outlier = outliers_in(plane)
    return plane if is_outlier is None else patched(plane, is_outlier)


def filtered_around(work: Callable[[Array], Array], plane: Array) -> Array:
    """Filter a slice as if it had no outliers. They stay as they are."""
    is_outlier = outliers_in(plane)
    if is_outlier is None:
        return work(plane)
    return np.where(is_outlier, plane, work(patched(plane, is_outlier)))


@lru_cache(maxsize=16)
def _sample_places(count: int, size: int = _SAMPLE_SIZE) -> Array:
    """Indices below ``count``. Steps of the golden ratio line up with no rows or columns."""
    if count <= size:
        return np.arange(count)
    fractions = np.arange(size) * (np.sqrt(5) - 1) / 2 % 1
    return np.sort((fractions * count).astype(np.intp))


def _span_within(
    values: Array, whole: Span, sample: Array, noise: Callable[[], float], least_mark: float
) -> Span | None:
    """``sample`` is sorted, and ``noise`` gives the typical difference between neighbours."""
    sample = _without_marks(sample, least_mark)
    low, high = _middle(sample, _FEW)
    width = high - low
    # A flat picture has no detail to lose. Most others end here too, with no more than a sample.
    if not width or max(low - whole.low, whole.high - high) <= _GAP * width:
        return None

    # Stars or beads on a plain background are the picture itself, however bright they are.
    inner = _middle(sample, 0.1)
    has_detail = inner.high - inner.low > max(width / 5, 10 * noise())
    reach = _TAIL * width if has_detail else np.inf
    span = whole
    if low - whole.low > _GAP * width:
        below = -values[values < low].astype(np.float64)
        span = span._replace(low=-_last_usual(below, -high, -low, reach))
    if whole.high - high > _GAP * width:
        above = np.append(values[values > high], whole.high)
        span = span._replace(high=_last_usual(above, low, high, reach))
    return None if span == whole else span


def _middle(sample: Array, share: float) -> Span:
    """The span of a sorted sample without this share at each end."""
    left_out = int(share * len(sample))
    return Span(float(sample[left_out]), float(sample[-1 - left_out]))


def _last_usual(beyond: Array, low: float, high: float, reach: float) -> float:
    """The greatest value that is no outlier, of ``high`` and those ``beyond`` it."""
    rising = np.sort(np.append(beyond, high))
    with np.errstate(over="ignore"):
        ends = (np.diff(rising) > _GAP * (rising[:-1] - low)) | (rising[1:] - high > reach)
    return float(rising[ends.argmax() if ends.any() else -1])


def _without_marks(sample: Array, least_mark: float) -> Array:
    """A sorted sample without the values that mark no data, however many pixels hold them."""
    left_out = int(_FEW * len(sample))
    middle = sample[left_out : len(sample) - left_out]
    distinct = middle[np.concatenate([[True], middle[1:] != middle[:-1]])]
    count = min(_MOST_MARKS, len(distinct) // 2 - 1)
    if count < 1:
        return sample
    lowest = distinct[count::-1].tolist()  # Both run outwards, from a value that is no mark.
    highest = distinct[-1 - count :].tolist()
    low_mark = _first_mark(lowest, highest[0], least_mark)
    high_mark = _first_mark(highest, lowest[0], least_mark)
    if low_mark is not None:
        sample = sample[sample > low_mark]
    if high_mark is not None:
        sample = sample[sample < high_mark]
    return sample


def _first_mark(outwards: list[float], other_end: float, least_mark: float) -> float | None:
    for inner, outer in pairwise(outwards):
        needed = _GAP if abs(outer) >= least_mark else _GAP_OF_ANY_MARK
        if abs(outer - inner) > needed * abs(inner - other_end):
            return outer
    return None
