"""What readings of neighbouring levels show of a panel's roughness and its merged levels."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.readings import rising_response
from napari_tonescale.display.measuring.repeats import Readings
from napari_tonescale.display.measuring.resolution import resolution

_WIDEST_GAP = 2
"""A merged level between readings that lie farther apart looks like a bend of the curve."""
_REACH = 4
"""A step is compared with the mean of this many on each side."""
_FEWEST_STEPS = 7
_MERGED_SHORTFALL = 0.8
_MOST_NOISE = 0.01
_USUAL_NOISE = 0.003
_FEWEST_FOR_NOISE = 100
"""From fewer readings, merged levels would be taken for noise that hides them."""


class Roughness(NamedTuple):
    """How the steps between neighbouring levels differ from the steps around them.

    Attributes
    ----------
    steps
        How many steps of one level were seen clearly enough to judge.
    spread
        Their SD, as a share of a step.
    merged
        How many of them add next to no light.
    """

    steps: int
    spread: float
    merged: int

    @property
    def is_known(self) -> bool:
        """Whether enough steps were seen to speak for those that were not."""
        return self.steps >= _FEWEST_STEPS

    @property
    def merges_levels(self) -> bool:
        """Whether levels are merged, beyond a stray one among hundreds."""
        return self.merged > 0.015 * self.steps


def on_canvas(read: Readings, max_level: int) -> tuple[Array, Array]:
    """Levels and luminances for the canvas's 256 levels, whatever the range that was read."""
    places = read.levels * 255 / max_level
    levels = np.unique(np.rint(places))
    if max_level <= 255 or len(levels) == len(places):
        return places, read.luminances
    return levels, np.interp(levels, places, read.luminances)


def roughness(levels: Array, luminances: Array, noise: float) -> Roughness:
    """From readings at distinct 8-bit levels in order, which have this relative SD."""
    curve = rising_response(levels, luminances, 255)
    widths = np.diff(levels)
    low = np.maximum(levels[:-1] - _REACH, 0)
    high = np.minimum(levels[1:] + _REACH, 255)
    rise = np.interp(high, range(256), curve) - np.interp(low, range(256), curve)
    usual_step = rise / (high - low)

    noise = min(noise, _MOST_NOISE if len(levels) >= _FEWEST_FOR_NOISE else _USUAL_NOISE)
    blur = np.maximum(4 * noise * luminances, 2 * resolution(luminances))
    is_clear = (widths <= _WIDEST_GAP) & (usual_step > np.maximum(blur[1:], 1e-9))
    # Next to black, white or a clipped end, the steps around are no guide.
    span = np.flatnonzero((curve > 1.1 * curve[0]) & (curve < 0.99 * curve[-1]))
    if len(span):
        is_clear &= (low > span[0]) & (high < span[-1])
    if not is_clear.any():
        return Roughness(0, 0.0, 0)
    shortfalls = widths[is_clear] - np.diff(luminances)[is_clear] / usual_step[is_clear]
    steps = widths[is_clear].sum()
    spread = np.sqrt(np.sum(shortfalls**2) / steps)
    return Roughness(round(steps), float(spread), int(np.sum(shortfalls > _MERGED_SHORTFALL)))
