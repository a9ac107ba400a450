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

_SLOPE_INTERVAL = 0.02
"""The finite difference's width as a fraction of the window. It spans several panel steps."""


class DisplayResponse(NamedTuple):
    """A display's perceptual response: the JND index (``jnds``) of equally spaced driving levels.

    ``display`` says in words where the response comes from.
    """

    jnds: Array
    display: str

    @classmethod
    def of(cls, stack: Stack, profile: DisplayProfile | None = None) -> Self:
        """Return the response of the display that shows ``stack``.

        It comes from a measured profile (the stack's own, else ``profile``), else from the stack's
        JND curve, else from a typical LCD.
        """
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
        """Return the JND index of gray driving levels, which run from 0 to 1."""
        return np.asarray(np.interp(levels, np.linspace(0, 1, len(self.jnds)), self.jnds))

    def smallest_difference(self, tone_map: ToneMap, values: Array) -> Array:
        """Return one JND in recorded units at each value: ``1 / |d(JND index) / d(value)|``.

        It is infinite outside the window, and where the tone map is flat.
        """
        low, high = tone_map.window.span
        half_interval = _SLOPE_INTERVAL * (high - low) / 2
        # A central difference, shifted at the window's ends so that it stays inside.
        starts = np.clip(values - half_interval, low, high - 2 * half_interval)
        ends = [
            tone_map(one).reshape(len(values), -1).mean(axis=1)
            for one in (starts, starts + 2 * half_interval)
        ]
        jnds = np.abs(self.at(ends[1]) - self.at(ends[0]))
        is_shown = (values >= low) & (values <= high) & (jnds > 1e-9)
        return np.where(is_shown, 2 * half_interval / np.maximum(jnds, 1e-9), np.inf)
