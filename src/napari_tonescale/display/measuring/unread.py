"""How uneven a table may be at the levels that were not read."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.measuring.roughness import Roughness

NO_BOUND = 1000.0
"""The LUM that stands for no bound. Over a merged level, real panels reach several hundred."""
_LUM_PER_ROUGHNESS = 1.4
_LUM_PER_BEND = 0.8
_LUM_OF_UNSEEN_FAULTS = 0.34
"""Real panels have stray steps, and ripples that a short run of neighbours misses."""


class UnreadLevels(NamedTuple):
    """The uncertainty that is due to levels which were not read.

    Attributes
    ----------
    share
        The share of a table's steps that lie between readings which are not neighbours.
    roughness
        What the neighbours among the readings show.
    bend
        The RMS change of log slope from one gap to the next, over a table's steps.
    """

    share: float
    roughness: Roughness
    bend: float

    @property
    def is_bounded(self) -> bool:
        """Whether a merged level is unlikely to lie among the unread ones."""
        if self.roughness.merges_levels:
            return self.share == 0
        return self.share < 0.02 or self.roughness.is_known

    @property
    def from_roughness(self) -> float:
        """The part of `added_lum` that only reading every level removes."""
        return float(
            self.share**0.5
            * np.hypot(_LUM_PER_ROUGHNESS * self.roughness.spread, _LUM_OF_UNSEEN_FAULTS)
        )

    @property
    def from_shape(self) -> float:
        """The part of `added_lum` that a few more readings lessen."""
        return _LUM_PER_BEND * self.bend

    @property
    def added_lum(self) -> float:
        """The LUM that unread levels may add, on nine panels in ten. It holds if `is_bounded`."""
        return float(np.hypot(self.from_roughness, self.from_shape))


ALL_READ = UnreadLevels(0.0, Roughness(0, 0.0, 0), 0.0)
NONE_READ = UnreadLevels(1.0, Roughness(0, 0.0, 0), 0.0)


def unread(levels: Array, luminances: Array, roughness: Roughness) -> UnreadLevels:
    """Describe the gaps between readings at ascending 8-bit levels, with ambient light."""
    widths = np.diff(levels)
    clipped = np.clip(np.maximum.accumulate(luminances), gsdf.DARKEST, gsdf.BRIGHTEST)
    jnds = np.diff(gsdf.jnd_index(clipped))
    shares = np.where(widths > 1.01, jnds / max(jnds.sum(), 1e-9), 0)
    # The offset keeps the logarithm of a flat stretch finite.
    bends = np.minimum(np.abs(np.diff(np.log(jnds / widths + 0.05))), 2)
    end_bends = np.pad(bends, 1, mode="edge")
    # Each gap gets the mean square of the bends at its two ends.
    squared = (end_bends[:-1] ** 2 + end_bends[1:] ** 2) / 2
    return UnreadLevels(float(shares.sum()), roughness, float(np.sqrt(shares @ squared)))
