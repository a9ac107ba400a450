"""The colormap output: a stack's point steps, drawn by the GPU on the source layer itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.pixels import codes, lazy
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.statistics import counting
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.drawing.shader import LayerShader
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.outputs.layer_controls import LayerControls
from napari_tonescale.viewer.outputs.output import Output, Pane
from napari_tonescale.viewer.outputs.value_table import ValueGrid, ValueTable
from napari_tonescale.viewer.plan import Fractions, Picture
from napari_tonescale.viewer.scene.source_layer import SourceLayer


class _Lookups(NamedTuple):
    """The look-ups for some programs: napari's own settings, and a shader table for each."""

    programs: tuple[Program, ...]
    settings: texels.LayerSettings
    tables: list[ValueTable]


class ColormapOutput(Output):
    """Draws through our shader, which takes up to two pictures, or else the layer's colormap."""

    title = "colormap"

    def __init__(self, image: SourceLayer, renderer: Renderer, controls: LayerControls) -> None:
        super().__init__(image, renderer)
        self._controls = controls
        self._shader: LayerShader | None = None
        self._cached: _Lookups | None = None

    def show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        """Set the layer's controls to the best approximation, and give the shader its tables."""
        layer = self._image.layer
        pairs = zip(pictures, programs, strict=True)
        self.panes = [Pane(picture, program, layer, self) for picture, program in pairs]
        self._shader = self._renderer.shader_for(layer, self._shader)
        _, settings, tables = self._lookups_for(pictures, programs)
        self._controls.set_sliders(settings)
        self._controls.set_colormap(settings, deferred=self._shader is not None)
        if self._shader is not None:
            grid = tables[-1].grid
            left = tables[0].encoded if len(tables) > 1 else None
            self._shader.set_tables((grid.first, grid.last), tables[-1].encoded, left)
            self._shader.follow(pictures[-1])

    def remove(self) -> None:
        """Remove the shader and set the colour scale's plain colormap. The sliders stay."""
        self._renderer.remove_shader(self._shader)
        if self.panes:
            self._controls.set_plain_colormap(self.panes[-1].program.recipe)
        self._shader = None
        self._cached = None
        super().remove()

    def can_show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> bool:
        """Return whether this output can show every value within one level, fine grays included.

        Nothing is drawn.
        """
        image = self._image
        shadings = [image.shading(program) for program in programs]
        if not all(ValueGrid.covering([one], self._dtype).fits_float32 for one in shadings):
            return False
        if self._renderer.canvas is None:  # There is no canvas whose limits we could check.
            return True
        if self._dtype.itemsize > 1 and napari_private.has_8_bit_textures(
            image.viewer, image.layer
        ):
            return False
        has_shader = self._renderer.gpu.has_shader
        if has_shader and codes.has_codes(self._dtype):
            return True  # Every value has its own entry.
        recipe = programs[-1].recipe
        needs_shader = recipe.dithers or recipe.opacities
        if any(one.padding_to_mask for one in shadings) or (needs_shader and not has_shader):
            return False
        return self._worst_error(self._lookups_for(pictures, programs), shadings[-1]) <= 1

    def _lookups_for(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> _Lookups:
        """Return the look-ups for ``programs``, cached since `can_show` and `show` both ask."""
        if self._cached is None or self._cached.programs != tuple(programs):
            shadings = [self._image.shading(program) for program in programs]
            # The shader has one grid for both sides.
            grid = ValueGrid.covering(shadings, self._dtype)
            tables = [
                ValueTable.of(grid, shading, fine=picture.fractions is not Fractions.ROUNDED)
                for picture, shading in zip(pictures, shadings, strict=True)
                if self._renderer.gpu.has_shader
            ]
            settings = texels.closest_settings(shadings[-1], self._dtype)
            self._cached = _Lookups(tuple(programs), settings, tables)
        return self._cached

    def _worst_error(self, lookups: _Lookups, shading: Shading) -> float:
        """Return the largest error, in levels, over the values that the layer holds."""
        image = self._image
        in_view = napari_private.drawn_slice(image.layer)
        if lazy.is_lazy(image.source.array) and in_view is not None:  # Nothing is loaded for this.
            histogram = replace(counting.count(in_view, None, compiled=False), sampled=True)
        else:
            histogram = image.source.overview()
        if lookups.tables:
            return max(table.worst_error(histogram, self._dtype) for table in lookups.tables)
        settings = lookups.settings
        values = histogram.values
        if histogram.sampled:  # A sample can miss the very values that are off.
            between = np.linspace(*settings.limits, 2**16)
            values = np.unique(np.rint(between)) if codes.has_codes(self._dtype) else between
        return texels.worst_error(settings, shading, values)

    @property
    def _dtype(self) -> np.dtype:
        return np.dtype(self._image.source.array.dtype)
