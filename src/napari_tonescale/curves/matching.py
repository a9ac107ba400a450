"""Matching one image's histogram to another's, with the air left out of both."""

from dataclasses import dataclass

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram

TISSUE_POINTS, AIR_POINTS = 513, 17
_BINS = 200
_PEAK_BINS, _FALL_BINS, _VALLEY_BINS = 20, 32, 50
"""Air peaks, has fallen off, and ends within this many of the lowest bins."""
_FALLEN = 0.25
_NEAR_ZERO = 0.15


@dataclass(frozen=True, eq=False)
class Knots:
    """A rising curve through some ``values`` of an image, and what they are ``matched`` to."""

    values: Array
    matched: Array

    def __call__(self, pixels: Array, /) -> Array:
        return np.asarray(np.interp(pixels, self.values, self.matched))


def air_count(histogram: Histogram) -> int:
    """How many of a histogram's lowest values are air.

    Air is a narrow peak at the very bottom, near zero in MR and below it in CT. It ends at the
    valley that follows. Without such a peak, there is none.
    """
    low = histogram.percentile(0.1)
    high = histogram.percentile(99)
    if low >= high:
        return 0
    borders, counts = histogram.bars(low, high, _BINS)
    per_bin = len(counts) / _BINS  # Whole numbers get fewer, wider bins.
    smooth = np.convolve(counts, [0.25, 0.5, 0.25], "same") if per_bin > 0.5 else counts
    peak = int(smooth[: int(_PEAK_BINS * per_bin) + 1].argmax())
    falling = smooth[peak : int(_FALL_BINS * per_bin) + 2]
    if falling.min() >= _FALLEN * smooth[peak] or borders[peak] > _NEAR_ZERO * max(high, 0):
        return 0
    valley = peak + int(smooth[peak : int(_VALLEY_BINS * per_bin) + 2].argmin())
    count = int(np.searchsorted(histogram.values, borders[valley]))
    return count if count < len(histogram.values) else 0


def quantiles(histogram: Histogram, part: slice, count: int) -> Array:
    """Those of a part of the values, at the `_shares`; none if that part is empty."""
    values = histogram.values[part]
    if not len(values):
        return values
    return np.asarray(np.interp(_shares(count), _cumulative(histogram.counts[part]), values))


def knots(histogram: Histogram, air: Array, tissue: Array, leaves_out_air: bool) -> Knots:
    """The curve that gives an image's air and its tissue these quantiles."""
    if not len(histogram.values):
        return Knots(np.zeros(1), tissue[:1])
    split = air_count(histogram) if leaves_out_air else 0
    parts = ((slice(split), air if len(air) else tissue[:1]), (slice(split, None), tissue))
    matched = [
        np.interp(_cumulative(histogram.counts[part]), _shares(len(wanted)), wanted)
        for part, wanted in parts
    ]
    return Knots(histogram.values, np.concatenate(matched))


def _shares(count: int) -> Array:
    """From 0 to 1, and closer together at the ends, where a distribution's tails are long."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _cumulative(counts: Array) -> Array:
    return np.asarray(np.cumsum(counts) / max(counts.sum(), 1))
