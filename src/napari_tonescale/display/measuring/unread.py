"""How uneven a table may be at the levels that were not read."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.measuring.roughness import Roughness

NO_BOUND = 1000.0
"""The LUM that stands for no bound. Over a merged level, real panels reach several hundred."""
_PER_ROUGHNESS = 1.4
_PER_BEND = 0.8
_UNSEEN = 0.34
"""Real panels have stray steps, and ripples that a short run of neighbours misses."""


class UnreadLevels(NamedTuple):
    """What the readings leave open.

    Attributes
    ----------
    share
        The share of a table's steps that lie between readings which are not neighbours.
    roughness
        What the neighbours among the readings show.
    bend
        The RMS change of slope from one gap to the next, over a table's steps.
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
        """The part of `most_lum` that only reading every level removes."""
        return float(self.share**0.5 * np.hypot(_PER_ROUGHNESS * self.roughness.spread, _UNSEEN))

    @property
    def from_shape(self) -> float:
        """The part of `most_lum` that a few more readings lessen."""
        return _PER_BEND * self.bend

    @property
    def most_lum(self) -> float:
        """The LUM that they may add, on nine panels in ten."""
        if not self.is_bounded:
            return NO_BOUND
        return float(np.hypot(self.from_roughness, self.from_shape))


ALL_READ = UnreadLevels(0.0, Roughness(0, 0.0, 0), 0.0)
NONE_READ = UnreadLevels(1.0, Roughness(0, 0.0, 0), 0.0)


def unread(levels: Array, luminances: Array, roughness: Roughness) -> UnreadLevels:
    """From readings at distinct 8-bit levels in order, with ambient light."""
    widths = np.diff(levels)
    seen = np.clip(np.maximum.accumulate(luminances), gsdf.DARKEST, gsdf.BRIGHTEST)
    jnds = np.diff(gsdf.jnd_index(seen))
    shares = np.where(widths > 1.01, jnds / max(jnds.sum(), 1e-9), 0)
    if not shares.any():
        return ALL_READ._replace(roughness=roughness)
    bends = np.minimum(np.abs(np.diff(np.log(jnds / widths + 0.05))), 2)
    beside = np.pad(bends, 1, mode="edge")
    squared = (beside[:-1] ** 2 + beside[1:] ** 2) / 2
    return UnreadLevels(float(shares.sum()), roughness, float(np.sqrt(shares @ squared)))
