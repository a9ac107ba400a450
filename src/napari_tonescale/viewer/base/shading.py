"""The RGBA that a stack's point steps give each recorded value."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.steps import ColourScale


def colour_scale(recipe: Recipe) -> ColourScale | None:
    """The enabled colour scale, if there is one."""
    return next((step for step in recipe.points.values() if isinstance(step, ColourScale)), None)


class Shading(NamedTuple):
    """A tone map, and the recipe that it was composed from."""

    tone_map: ToneMap
    recipe: Recipe

    def levels(self, values: Array, fine: bool = False) -> Array:
        """A row of RGBA levels for each value: 8-bit, or with their fractions if ``fine``."""
        colours = self.tone_map(values)
        rgba = np.ones((len(values), 4))
        rgba[:, :3] = colours.reshape(len(values), -1)
        rgba[:, 3] = self.opacity(values)
        return 255 * np.fmax(rgba, 0.0) if fine else rounded(rgba, np.uint8)

    def opacity(self, values: Array) -> Array:
        """The opacity of each value, from 0 to 1."""
        scale = colour_scale(self.recipe)
        index = self.recipe.colour_index
        if scale is None or index is None or not scale.opacities:
            return np.ones(len(values))
        return scale.opacity(self.tone_map.before(index)(values), self.recipe.place)
