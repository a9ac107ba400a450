"""A panel's roughness and merged levels, estimated from readings of neighbouring levels."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.readings import rising_response
from napari_tonescale.display.measuring.repeats import Readings
from napari_tonescale.display.measuring.resolution import resolution

_MAX_GAP = 2
"""The widest gap to judge: in a wider one, a merged level looks like a bend of the curve."""
_WINDOW_RADIUS = 4
"""A step is compared with the mean of this many on each side."""
_MIN_STEPS = 7
_MERGED_SHORTFALL = 0.8
_MAX_NOISE = 0.01
_USUAL_NOISE = 0.003
_MIN_READINGS_FOR_NOISE = 100
"""The fewest readings whose noise estimate is trusted: with fewer, merged levels pass for noise."""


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
        return self.steps >= _MIN_STEPS

    @property
    def merges_levels(self) -> bool:
        """Whether levels are merged, beyond a stray one among hundreds."""
        return self.merged > 0.015 * self.steps


def on_canvas(read: Readings, max_level: int) -> tuple[Array, Array]:
    """Return the readings' levels and luminances on the canvas's scale of 0 to 255."""
    places = read.levels * 255 / max_level
    levels = np.unique(np.rint(places))
    # Readings are merged onto the canvas's levels only if more than black and white remain.
    if max_level <= 255 or len(levels) in (2, len(places)):
        return places, read.luminances
    return levels, np.interp(levels, places, read.luminances)


def roughness(levels: Array, luminances: Array, noise: float) -> Roughness:
    """Measure roughness from readings at ascending 8-bit levels, with the relative SD ``noise``."""
    curve = rising_response(levels, luminances, 255)
    widths = np.diff(levels)
    low = np.maximum(levels[:-1] - _WINDOW_RADIUS, 0)
    high = np.minimum(levels[1:] + _WINDOW_RADIUS, 255)
    rise = np.interp(high, range(256), curve) - np.interp(low, range(256), curve)
    local_step = rise / (high - low)

    noise = min(noise, _MAX_NOISE if len(levels) >= _MIN_READINGS_FOR_NOISE else _USUAL_NOISE)
    detection_limit = np.maximum(4 * noise * luminances, 2 * resolution(luminances))
    is_resolved = (widths <= _MAX_GAP) & (local_step > np.maximum(detection_limit[1:], 1e-9))
    # Next to black, white or a clipped end, the steps around are no guide.
    span = np.flatnonzero((curve > 1.1 * curve[0]) & (curve < 0.99 * curve[-1]))
    if len(span):
        is_resolved &= (low > span[0]) & (high < span[-1])
    if not is_resolved.any():
        return Roughness(0, 0.0, 0)
    # By how many local steps each gap rises too little: a merged level gives 1.
    shortfalls = widths[is_resolved] - np.diff(luminances)[is_resolved] / local_step[is_resolved]
    steps = widths[is_resolved].sum()
    spread = np.sqrt(np.sum(shortfalls**2) / steps)
    return Roughness(round(steps), float(spread), int(np.sum(shortfalls > _MERGED_SHORTFALL)))
