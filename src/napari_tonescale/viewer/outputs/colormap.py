"""Showing a stack's point steps on the source layer itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_tonescale.stack import codes, lazy
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.statistics import counting
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.base.renderer import Renderer
from napari_tonescale.viewer.base.shader import LayerShader
from napari_tonescale.viewer.base.source_layer import SourceLayer
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.outputs.layer_controls import LayerControls
from napari_tonescale.viewer.outputs.output import Output, Pane
from napari_tonescale.viewer.outputs.value_table import Grid, ValueTable
from napari_tonescale.viewer.plan import Fractions, Picture


class ColormapOutput(Output):
    """Draws through our shader, which takes two pictures, or else through the layer's colormap."""

    title = "colormap"

    def __init__(self, image: SourceLayer, renderer: Renderer, controls: LayerControls) -> None:
        super().__init__(image, renderer)
        self._controls = controls
        self._shader: LayerShader | None = None
        self._tables: list[ValueTable] = []

    def show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        """Set the layer's controls to what comes closest, and give the shader the tables."""
        image = self._image
        pairs = list(zip(pictures, programs, strict=True))
        self.panes = [Pane(picture, program, image.layer, self) for picture, program in pairs]
        self._shader = self._renderer.shader_for(image.layer, self._shader)
        shadings = [image.shading(program) for program in programs]
        settings = texels.closest_settings(shadings[-1], self._dtype)
        self._controls.set_sliders(settings)
        self._controls.set_colormap(settings, deferred=self._shader is not None)
        if self._shader is None:
            return
        # The shader has one grid for both sides.
        grid = Grid.covering(shadings, self._dtype)
        self._tables = [
            ValueTable.of(grid, shading, fine=picture.fractions is not Fractions.ROUNDED)
            for picture, shading in zip(pictures, shadings, strict=True)
        ]
        left = self._tables[0].encoded if len(pictures) > 1 else None
        self._shader.set_tables((grid.first, grid.last), self._tables[-1].encoded, left)
        self._shader.follow(pictures[-1])

    def remove(self) -> None:
        """Leave the layer to napari, with the scale's own colormap. The sliders stay."""
        self._renderer.remove_shader(self._shader)
        if self.panes:
            self._controls.set_plain_colormap(self.panes[-1].program.recipe)
        self._shader = None
        self._tables = []
        super().remove()

    def can_show(self, program: Program) -> bool:
        """Whether the values that a program tells apart reach the GPU as they are."""
        image = self._image
        is_wide = self._dtype.itemsize > 1 and self._renderer.canvas is not None
        if is_wide and napari_private.has_8_bit_textures(image.viewer, image.layer):
            return False
        return Grid.covering([image.shading(program)], self._dtype).fits_float32

    def may_be_off(self) -> bool:
        image = self._image
        if self._renderer.canvas is None:  # No screen that we can see shows it.
            return False
        if self._shader is not None and codes.has_codes(self._dtype):
            return False  # Every value has its own entry.
        if any(image.shading(pane.program).padding_apart for pane in self.panes):
            return True
        program = self.panes[-1].program
        if self._shader is None and (program.recipe.dithers or program.recipe.opacities):
            return True
        in_view = napari_private.drawn_slice(image.layer)
        if lazy.is_lazy(image.source.array) and in_view is not None:  # Nothing is loaded for this.
            held = replace(counting.count(in_view, None, compiled=False), sampled=True)
        else:
            held = image.source.overview()
        if self._shader is not None:
            return max(table.worst_error(held, self._dtype) for table in self._tables) > 1
        settings = texels.settings_of(image.layer)
        values = held.values
        if held.sampled:  # A sample can miss the very values that are off.
            between = np.linspace(*settings.limits, 2**16)
            values = np.unique(np.rint(between)) if codes.has_codes(self._dtype) else between
        return texels.worst_error(settings, image.shading(program), values) > 1

    @property
    def _dtype(self) -> np.dtype:
        return np.dtype(self._image.source.array.dtype)
