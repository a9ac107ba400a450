"""Matching one image's histogram to another's, with the air left out of both."""

from dataclasses import dataclass

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.notes import warn

TISSUE_POINTS, AIR_POINTS = 513, 17
_BINS = 200
_PEAK_BINS, _FALL_BINS, _VALLEY_BINS = 20, 32, 50
"""Air peaks, has fallen off, and ends within this many of the lowest bins."""
_FALL_RATIO = 0.25
"""A peak is narrow if the counts after it fall below this fraction of its height."""
_NEAR_ZERO = 0.15
"""A peak is near zero up to this fraction of the 99th percentile."""


@dataclass(frozen=True, eq=False)
class Knots:
    """A piecewise linear curve from an image's ``values`` to the values they are ``matched`` to."""

    values: Array
    matched: Array

    def __call__(self, pixels: Array, /) -> Array:
        return np.asarray(np.interp(pixels, self.values, self.matched))


def air_mask(histogram: Histogram, is_near_zero: bool = False) -> Array:
    """Return which of a histogram's values are air, whatever their scale and offset.

    Air is the narrow peak of `_air_count`, unless a single value above that fills the outside of
    a mask, as 0 does amid a brain's z-scores.
    """
    counts = histogram.counts
    count = _air_count(histogram, is_near_zero)
    is_mask = np.asarray(counts > max(0.05 * counts.sum(), 20 * np.sort(counts)[-2:][0]))
    if is_mask[count:].any() and not is_near_zero:
        return is_mask
    if count and not (is_mask.any() or _air_count(histogram)):  # It could be a dark tissue.
        warn(f"The narrow peak of values below {histogram.values[count]:.4g} is taken as air.")
    return np.arange(len(counts)) < count


def _air_count(histogram: Histogram, is_near_zero: bool = True) -> int:
    """Return how many of a histogram's lowest values are a narrow peak at the very bottom.

    It ends at the valley that follows. With ``is_near_zero``, it counts only if it lies near zero,
    as in MR, or below that, as in CT.
    """
    low = histogram.percentile(0.1)
    high = histogram.percentile(99)
    if low >= high:
        return 0
    edges, counts = histogram.bars(low, high, _BINS)
    bin_scale = len(counts) / _BINS  # Whole numbers get fewer, wider bins.
    smooth = np.convolve(counts, [0.25, 0.5, 0.25], "same") if bin_scale > 0.5 else counts
    peak = int(smooth[: int(_PEAK_BINS * bin_scale) + 1].argmax())
    falling = smooth[peak : int(_FALL_BINS * bin_scale) + 2]
    is_too_bright = is_near_zero and edges[peak] > _NEAR_ZERO * max(high, 0)
    if falling.min() >= _FALL_RATIO * smooth[peak] or is_too_bright:
        return 0
    valley = peak + int(smooth[peak : int(_VALLEY_BINS * bin_scale) + 2].argmin())
    count = int(np.searchsorted(histogram.values, edges[valley]))
    return count if count < len(histogram.values) else 0


def quantiles(histogram: Histogram, part: slice | Array, count: int) -> Array:
    """Return ``count`` quantiles of a ``part`` of the values, or none if that part is empty."""
    values = histogram.values[part]
    if not len(values):
        return values
    return np.asarray(np.interp(_probabilities(count), _cdf(histogram.counts[part]), values))


def knots(histogram: Histogram, air: Array, tissue: Array, leaves_out_air: bool) -> Knots:
    """Return the curve that gives an image's air and tissue the reference's quantiles.

    Each part is matched alone, by ``Q(F(x))``: its own CDF, then the reference's quantile function.
    """
    if not len(histogram.values):
        return Knots(np.zeros(1), tissue[:1])
    # If the reference has no air, a bright peak is more likely a tissue that both have.
    is_air = air_mask(histogram, is_near_zero=not len(air)) & leaves_out_air
    if len(air) and not is_air.any():
        warn("Air was found only in the reference. If this image has any, the match is off.")
    matched = np.empty(len(is_air))
    for part, wanted in ((is_air, air if len(air) else tissue[:1]), (~is_air, tissue)):
        matched[part] = np.interp(_cdf(histogram.counts[part]), _probabilities(len(wanted)), wanted)
    return Knots(histogram.values, matched)


def _probabilities(count: int) -> Array:
    """Return Chebyshev nodes from 0 to 1, which are denser in a distribution's long tails."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _cdf(counts: Array) -> Array:
    return np.asarray(np.cumsum(counts) / max(counts.sum(), 1))
