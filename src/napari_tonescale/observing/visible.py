"""The smallest difference of recorded values that can be seen through some steps."""

from typing import NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.display import Display
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Pizer

_ACROSS = 0.02
"""The slope is taken across this share of the window, which spans several steps of the panel."""


class Sight(NamedTuple):
    """The index in ``jnds`` of equally spaced driving levels, on the ``display`` that is named."""

    jnds: Array
    display: str

    @classmethod
    def of(cls, stack: Stack, profile: DisplayProfile | None = None) -> Self:
        """From the stack's own profile or JND curve, or else from another profile or a guess."""
        recipe = stack.recipe
        profile = recipe.profile or profile
        if profile and profile.native:
            luminances = np.clip(profile.native, gsdf.DARKEST, gsdf.BRIGHTEST)
            return cls(gsdf.jnd_index(luminances), f"the display “{profile.name}”")
        curves = [
            step.curve for step in stack.steps[recipe.colour_index :] if isinstance(step, Pizer)
        ]
        if curves:
            tones = np.linspace(0, 1, 4096)
            levels = curves[0].linearize(tones) / curves[0].max_level
            return cls(np.interp(tones, levels, tones * curves[0].pdr), "your JND curve")
        typical = gsdf.jnd_index(Display.typical().luminance)
        return cls(typical, "a typical LCD (a guess: yours is not measured)")

    def at(self, levels: Array) -> Array:
        """The index of gray driving levels from 0 to 1."""
        return np.asarray(np.interp(levels, np.linspace(0, 1, len(self.jnds)), self.jnds))

    def smallest_difference(self, tone_map: ToneMap, values: Array) -> Array:
        """One JND in recorded units, at each value; infinite where the steps are flat."""
        low, high = tone_map.window.span
        reach = _ACROSS * (high - low) / 2
        starts = np.clip(values - reach, low, high - 2 * reach)
        ends = [
            tone_map(one).reshape(len(values), -1).mean(axis=1)
            for one in (starts, starts + 2 * reach)
        ]
        jnds = np.abs(self.at(ends[1]) - self.at(ends[0]))
        is_shown = (values >= low) & (values <= high) & (jnds > 1e-9)
        return np.where(is_shown, 2 * reach / np.maximum(jnds, 1e-9), np.inf)
