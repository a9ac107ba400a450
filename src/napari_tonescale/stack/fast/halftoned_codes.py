"""An exact shortcut for one halftone of 8- and 16-bit pixels.

The halftone looks up each pixel's light in a table, so no slice of floats is made.
"""

from functools import cached_property

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.fast.code_table import build_code_table
from napari_tonescale.stack.fast.route import Route, RouteQuery
from napari_tonescale.stack.pixels import codes
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.steps import HalftoneStep


class HalftonedCodes(Route):
    """Hands the halftone a slice of codes and a table of their light."""

    @classmethod
    def applies(cls, query: RouteQuery) -> bool:
        recipe = query.pipeline.recipe
        is_one_halftone = len(recipe.devices) == 1 and recipe.devices[0].halftones_codes
        has_rows = len(query.pipeline.axes) == 2
        return (
            is_one_halftone
            and has_rows
            and codes.has_codes(query.mapped_type)
            and not recipe.adds_rgb
        )

    def fill_piece(self, pixels: Array, at: Block, out: Array) -> None:
        pipeline = self.pipeline
        plane = np.ascontiguousarray(self._only_slice(pixels))
        if pipeline.recipe.uses_slice_histogram:
            light = self._light(pipeline.tone_map_of(plane))
        else:
            light = self._shared_light
        outputs = rounded(self._step.output_levels, pipeline.dtype)
        profile = pipeline.recipe.profile
        self._step.fill(self._only_slice(out), codes.as_codes(plane), light, profile, outputs)

    @property
    def _step(self) -> HalftoneStep:
        (step,) = self.pipeline.recipe.devices
        assert isinstance(step, HalftoneStep)
        return step

    @cached_property
    def _shared_light(self) -> Array:
        return self._light(self.pipeline.tone_map)

    def _light(self, tone_map: ToneMap) -> Array:
        """Return the linear light for each code of the pixel type."""

        def to_light(levels: Array) -> Array:
            return self._step.to_light(np.fmax(levels, 0.0), self.pipeline.recipe.profile)

        return build_code_table(tone_map, self.query.pixel_type, to_light)

    def _only_slice(self, piece: Array) -> Array:
        """Return a 2D view of a piece that holds one slice."""
        return np.moveaxis(piece, self.pipeline.axes, (-2, -1))[(0,) * (piece.ndim - 2)]
