"""A histogram that keeps values rather than bins, so that curves fitted to it are exact."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from napari_tonescale.arrays import Array, Curve

MAX_VALUES = 2**18
"""Beyond this many distinct values, neighbours are pooled. A 512 × 512 slice is always exact."""


def _bits_to_drop(differing: Array, at_least: int) -> int:
    """Return how few low bits, ``at_least`` or more, to drop for at most `MAX_VALUES` pools."""

    def is_enough(dropped: int) -> bool:
        return int(np.count_nonzero(differing >= np.uint64(1 << dropped))) < MAX_VALUES

    if is_enough(at_least):  # The usual case, which needs no search.
        return at_least
    return bisect_left(range(63), True, at_least + 1, key=is_enough)


@dataclass(frozen=True, eq=False)
class Histogram:
    """The finite values of an image in ascending order, and how often each occurs.

    Values are pooled by dropping the last ``dropped_bits`` of their float64 form: as few as keep
    `MAX_VALUES`. Unlike equal bins this needs one pass, is not spoiled by an outlier, and comes
    out the same however the image was cut into chunks.
    """

    values: Array = field(default_factory=lambda: np.empty(0))
    counts: Array = field(default_factory=lambda: np.empty(0, np.int64))
    maximum: float = -np.inf
    dropped_bits: int = 0
    sampled: bool = False

    @classmethod
    def of(cls, values: Array, counts: Array) -> Self:
        """Return the histogram of sorted, distinct, finite ``values`` with these ``counts``."""
        values = values.astype(np.float64) + 0.0  # Adding zero turns -0.0 into 0.0.
        return cls(values, counts, values[-1] if values.size else -np.inf)._pooled()

    @classmethod
    def merged(cls, parts: Iterable[Self]) -> Self:
        """Return the histogram of several chunks together."""
        total = cls()
        for part in parts:
            if not total.values.size and part.dropped_bits >= total.dropped_bits:
                total = replace(part, sampled=False)._pooled()
                continue
            values = np.concatenate([total.values, part.values])
            order = np.argsort(values, kind="stable")
            total = cls(
                values[order],
                np.concatenate([total.counts, part.counts])[order],
                max(total.maximum, part.maximum),
                max(total.dropped_bits, part.dropped_bits),
            )._pooled()
        return total

    def _pooled(self) -> Self:
        """Return this histogram with values merged that differ only in the dropped bits."""
        if not self.values.size:
            return self
        bits = self.values.view(np.uint64)
        # Neighbours stay apart only if they differ in a bit above those that are dropped.
        differing = bits[1:] ^ bits[:-1]
        dropped = _bits_to_drop(differing, self.dropped_bits)
        starts = np.concatenate([[0], np.flatnonzero(differing >= np.uint64(1 << dropped)) + 1])
        if len(starts) == len(self.values):
            return replace(self, dropped_bits=dropped)
        counts = np.add.reduceat(self.counts, starts)
        return replace(self, values=self.values[starts], counts=counts, dropped_bits=dropped)

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest value; 0 and 1 where there is none."""
        return (float(self.values[0]), float(self.maximum)) if self.values.size else (0.0, 1.0)

    def through(self, curve: Curve) -> Self:
        """Return the histogram of the image after the point mapping ``curve``."""
        if not self.values.size:
            return self
        values = curve(np.append(self.values, self.maximum))
        if np.all(values[1:-1] >= values[:-2]):  # Most curves keep the order.
            return replace(self, values=values[:-1], maximum=values.max())
        order = np.argsort(values[:-1], kind="stable")
        return replace(self, values=values[order], counts=self.counts[order], maximum=values.max())

    def bars(self, low: float, high: float, most: int) -> tuple[Array, Array]:
        """Return the edges and counts of about ``most`` equal bins. Integers get whole widths."""
        edges = np.linspace(low, high, most + 1)
        if high - low > 2 and np.array_equal(self.values, np.rint(self.values)):
            width = np.ceil((high - low) / most)
            edges = np.floor(low) - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1)
        # The last bin includes its upper edge.
        edges[-1] = np.nextafter(edges[-1], np.inf)
        return edges, np.diff(self._cumulative[np.searchsorted(self.values, edges)])

    def percentile(self, percent: float) -> float:
        """Return the percentile of the pixels, interpolated as by `numpy.percentile`."""
        if not self.values.size or percent >= 100:
            least, greatest = self.range
            return greatest if percent >= 50 else least
        cumulative = self._cumulative[1:]
        rank = percent / 100 * (cumulative[-1] - 1)
        ranks = [np.floor(rank), np.ceil(rank)]
        below, above = self.values[np.searchsorted(cumulative, ranks, side="right")]
        return float(below + (above - below) * (rank - ranks[0]))

    def quantile_sample(self, most: int) -> Array:
        """Return at most ``most`` evenly spaced quantiles of the pixels, in ascending order."""
        cumulative = self._cumulative[1:]
        ranks = np.linspace(0, cumulative[-1] - 1, min(most, cumulative[-1])).astype(np.int64)
        return self.values[np.searchsorted(cumulative, ranks, side="right")]

    def equalize(self, tones: Array, keep_black: bool = False, black: float = -np.inf) -> Array:
        """Return the cumulative distribution at each tone: the fraction of pixels at or below it.

        ``keep_black`` leaves out the darkest value, and any others up to ``black``.
        """
        if not self.values.size:
            return np.clip(tones, 0.0, 1.0)
        cumulative = self._cumulative
        left_out = 0
        if keep_black:
            black = max(black, self.values[0])
            left_out = cumulative[np.searchsorted(self.values, black, side="right")]
        at_or_below = cumulative[np.searchsorted(self.values, tones, side="right")]
        cdf = np.maximum(at_or_below - left_out, 0) / max(cumulative[-1] - left_out, 1)
        return np.where(np.isnan(tones), np.nan, cdf)

    @cached_property
    def _cumulative(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.counts)])
