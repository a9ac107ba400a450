"""Showing a stack's point steps on the source layer itself."""

from dataclasses import replace

import numpy as np
from napari.layers import Image

from napari_tonescale.stack import codes, lazy
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.statistics import counting
from napari_tonescale.viewer.base import napari_private, shader
from napari_tonescale.viewer.base.source_layer import SourceLayer
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.outputs.layer_controls import LayerControls
from napari_tonescale.viewer.outputs.value_table import Grid, ValueTable


class ColormapOutput:
    """An `Output` that draws through our shader, or else through the layer's own colormap."""

    def __init__(self, image: SourceLayer, controls: LayerControls) -> None:
        self._image, self._controls = image, controls
        self._shader: shader.LayerShader | None = None
        self._tables: list[ValueTable] = []
        self._line = 0.0
        self.program: Program | None = None
        self.left: Program | None = None

    @property
    def layer(self) -> Image | None:
        """The source layer, while it shows a stack."""
        return self._image.layer if self.program else None

    @property
    def has_shader(self) -> bool:
        """Whether our shader draws it."""
        return self._shader is not None and shader.is_available(self._image.viewer)

    def show(self, program: Program) -> Image:
        """Set the layer's controls to what comes closest, and give the shader the table itself."""
        image = self._image
        self.program = program
        self._shader = self._shader or image.new_shader(image.layer)
        settings = texels.plan(image.shading(program), self._dtype)
        self._controls.set_sliders(settings)
        self._controls.set_colormap(settings, deferred=self.has_shader)
        image.display.mark_corrected(image.layer, program.recipe.gives_driving_levels)
        self._load_tables()
        return image.layer

    def show_left(self, program: Program | None) -> None:
        """Show another program left of the line, or stop that. It needs the shader."""
        self.left = program
        self._load_tables()

    def move_line(self, share: float) -> None:
        """Put the line at a share of the canvas's width."""
        self._line = share
        if self._shader:
            self._shader.set_line(share)

    def remove(self) -> None:
        """Leave the layer to napari, with the scale's own colormap. The sliders stay."""
        if self._shader:
            self._shader.remove()
        if self.program:
            self._controls.set_plain_colormap(self.program.recipe)
        self._image.display.mark_corrected(self._image.layer, False)
        self._shader = None
        self._tables = []
        self.program = self.left = None

    def can_show(self, program: Program) -> bool:
        """Whether the values that a program tells apart reach the GPU as they are."""
        image = self._image
        if image.has_mask:  # napari draws the values under the mask.
            return False
        if self._dtype.itemsize > 1 and napari_private.has_8_bit_textures(
            image.viewer, image.layer
        ):
            return False
        return Grid.covering([image.tone_map(program)], self._dtype).fits_float32

    def may_be_off(self, program: Program) -> bool:
        """Whether, by its table, it lacks fine grays or is over a level off for a held value."""
        image = self._image
        if program.recipe.dithers and not self.has_shader:
            return True
        if lazy.is_lazy(image.source.array):  # Nothing is loaded for this.
            in_view = napari_private.drawn_slice(image.layer)
            held = replace(counting.count(in_view, None, compiled=False), sampled=True)
        else:
            held = image.source.overview()
        if self.has_shader:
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

    def _load_tables(self) -> None:
        if not (self._shader and self.has_shader and self.program):
            return
        image = self._image
        recipe = self.program.recipe
        leaves_rounding = image.leaves_rounding(recipe)
        sides = [(image.shading(self.program), recipe.dithers or leaves_rounding)]
        if self.left:
            sides.append((image.shading(self.left), self.left.recipe.dithers))
        # The shader has one grid for both sides.
        grid = Grid.covering([shading.tone_map for shading, _ in sides], self._dtype)
        self._tables = [ValueTable.of(grid, shading, fine) for shading, fine in sides]
        left = self._tables[1].colors if self.left else None
        self._shader.set_tables((grid.first, grid.last), self._tables[0].colors, left)
        self._shader.set_dither(any(table.fine for table in self._tables) and not leaves_rounding)
        self._shader.set_line(self._line)
