"""Finding outliers: hot pixels, metal, and sentinels such as -9999 that mark missing data.

Whatever scales by a minimum, a maximum or an RMS leaves them out first. The rules are cautious, so
that an ordinary image has no outliers; docs/steps.md states them.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram

_SAMPLE_SIZE = 2048
_TRIM_FRACTION = 0.01
"""The fraction of the pixels, at each end, that can be outliers without being a sentinel."""
_GAP_RATIO = 1.5
"""Outliers lie beyond an empty stretch that is this many times the range of the rest."""
_TAIL_RATIO = 5.0
"""With no such gap, as at the blurred rim of metal, they lie this many ranges beyond the rest."""
_MIN_SENTINEL = 9999.0
"""A sentinel's least usual magnitude. Air, or 0 around a mask, fills a region but is smaller."""
_SMALL_SENTINEL_GAP_RATIO = 100.0
"""The far wider gap that makes a sentinel even of a value of smaller magnitude."""
_MAX_SENTINELS = 3
"""How many different sentinels there can be at each end."""
_RIM_PIXELS = 3


class Span(NamedTuple):
    """The least and the greatest of some values."""

    low: float
    high: float


def inlier_span(values: Array, min_sentinel: float = _MIN_SENTINEL) -> Span | None:
    """Return the span of finite values without their outliers, or None if they have none.

    With a ``min_sentinel`` of 0, the outliers are the same in any units.
    """
    flat = values.reshape(-1)
    if flat.size < 2:
        return None
    indices = _sample_indices(flat.size - 1)
    sample = np.sort(flat.take(indices))

    def noise() -> float:
        """Return the median absolute difference of neighbours. Halving them avoids overflow."""
        return float(np.median(np.abs(flat[indices + 1] / 2 - flat[indices] / 2))) * 2

    return _find_inlier_span(
        flat, Span(float(flat.min()), float(flat.max())), sample, noise, min_sentinel
    )


def histogram_inlier_span(histogram: Histogram, tails: bool = True) -> Span | None:
    """Return `inlier_span` from a histogram, which cannot estimate the noise.

    Without ``tails``, only values beyond a gap are outliers.
    """
    if not histogram.values.size:
        return None
    sample = histogram.quantile_sample(_SAMPLE_SIZE)
    whole = Span(*histogram.range)
    noise = 0 if tails else np.inf
    return _find_inlier_span(histogram.values, whole, sample, lambda: noise, _MIN_SENTINEL)


def outlier_mask(plane: Array, min_sentinel: float = _MIN_SENTINEL) -> Array | None:
    """Return the mask of a finite slice's outliers, or None if it has none."""
    span = inlier_span(plane, min_sentinel)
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
    """Return at most ``size`` of the values, from all over the array."""
    return values.flat[_sample_indices(values.size, size)]


def patched(plane: Array, is_outlier: Array) -> Array:
    """Return a slice whose outliers are inpainted by mirroring, which adds no edge.

    Unlike a flat patch, that keeps the strength of the details, however large the region is.
    """
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(is_outlier, return_distances=False, return_indices=True)
    indices = np.nonzero(is_outlier)
    mirrored = 2 * nearest[:, *indices] - indices
    mirrored = np.clip(mirrored, 0, np.subtract(plane.shape, 1)[:, None])
    result = plane.copy()
    result[indices] = plane[*nearest[:, *mirrored]]  # The mirror image may be an outlier too.
    return result


def without_outliers(plane: Array) -> Array:
    """Return a slice with its own outliers `patched`."""
    is_outlier = outlier_mask(plane)
    return plane if is_outlier is None else patched(plane, is_outlier)


def filter_ignoring_outliers(work: Callable[[Array], Array], plane: Array) -> Array:
    """Filter a slice as if it had no outliers. They stay as they are."""
    is_outlier = outlier_mask(plane)
    if is_outlier is None:
        return work(plane)
    return np.where(is_outlier, plane, work(patched(plane, is_outlier)))


@lru_cache(maxsize=16)
def _sample_indices(count: int, size: int = _SAMPLE_SIZE) -> Array:
    """Return sorted indices below ``count``. A golden-ratio sequence aliases with no row length."""
    if count <= size:
        return np.arange(count)
    fractions = np.arange(size) * (np.sqrt(5) - 1) / 2 % 1
    return np.sort((fractions * count).astype(np.intp))


def _find_inlier_span(
    values: Array, whole: Span, sample: Array, noise: Callable[[], float], min_sentinel: float
) -> Span | None:
    """Return the span of ``values`` without outliers, or None if that is the ``whole`` span.

    ``sample`` is a sorted sample of them. ``noise`` gives the typical difference of neighbours.
    """
    sample = _without_sentinels(sample, min_sentinel)
    low, high = _trimmed_span(sample, _TRIM_FRACTION)
    width = high - low
    # A flat picture has no detail to lose. Most others end here too, with no more than a sample.
    if not width or max(low - whole.low, whole.high - high) <= _GAP_RATIO * width:
        return None

    # Stars or beads on a plain background are the picture itself, however bright they are.
    inner = _trimmed_span(sample, 0.1)
    has_detail = inner.high - inner.low > max(width / 5, 10 * noise())
    reach = _TAIL_RATIO * width if has_detail else np.inf
    span = whole
    if low - whole.low > _GAP_RATIO * width:
        # Negated, so that the search at the high end serves the low end too.
        below = -values[values < low].astype(np.float64)
        span = span._replace(low=-_greatest_inlier(below, -high, -low, reach))
    if whole.high - high > _GAP_RATIO * width:
        above = np.append(values[values > high], whole.high)
        span = span._replace(high=_greatest_inlier(above, low, high, reach))
    return None if span == whole else span


def _trimmed_span(sample: Array, fraction: float) -> Span:
    """Return the span of a sorted sample without ``fraction`` of it at each end."""
    left_out = int(fraction * len(sample))
    return Span(float(sample[left_out]), float(sample[-1 - left_out]))


def _greatest_inlier(beyond: Array, low: float, high: float, reach: float) -> float:
    """Return the greatest value that is no outlier, among ``high`` and those ``beyond`` it."""
    rising = np.sort(np.append(beyond, high))
    with np.errstate(over="ignore"):
        ends = (np.diff(rising) > _GAP_RATIO * (rising[:-1] - low)) | (rising[1:] - high > reach)
    return float(rising[ends.argmax() if ends.any() else -1])


def _without_sentinels(sample: Array, min_sentinel: float) -> Array:
    """Return a sorted sample without the sentinels, however many pixels hold them."""
    left_out = int(_TRIM_FRACTION * len(sample))
    middle = sample[left_out : len(sample) - left_out]
    distinct = middle[np.concatenate([[True], middle[1:] != middle[:-1]])]
    count = min(_MAX_SENTINELS, len(distinct) // 2 - 1)
    if count < 1:
        return sample
    lowest = distinct[count::-1].tolist()  # Both run outwards, from a value that is data.
    highest = distinct[-1 - count :].tolist()
    low_sentinel = _first_sentinel(lowest, highest[0], min_sentinel)
    high_sentinel = _first_sentinel(highest, lowest[0], min_sentinel)
    if low_sentinel is not None:
        sample = sample[sample > low_sentinel]
    if high_sentinel is not None:
        sample = sample[sample < high_sentinel]
    return sample


def _first_sentinel(outwards: list[float], other_end: float, min_sentinel: float) -> float | None:
    """Return the first value of ``outwards`` that lies beyond a wide enough gap, or None."""
    for inner, outer in pairwise(outwards):
        needed = _GAP_RATIO if abs(outer) >= min_sentinel else _SMALL_SENTINEL_GAP_RATIO
        if abs(outer - inner) > needed * abs(inner - other_end):
            return outer
    return None
