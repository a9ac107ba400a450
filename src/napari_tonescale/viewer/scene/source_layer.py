"""An image layer as the source of a stack."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.opacity import RgbaProgram, Shading, has_clear_pixels
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source, has_mask, masked_as_nan
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import SliceInView

_LEGEND_COLOURS = 256


class SourceLayer:
    """A layer's recorded values.

    ``gaps_found`` is emitted when NaN turns up in a lazy layer, of which only a part is read.
    """

    gaps_found = Signal()

    def __init__(self, viewer: ViewerModel, layer: Image) -> None:
        self.viewer = viewer
        self.layer = layer
        self.read_data()

    @property
    def source(self) -> Source:
        """The layer's finest level, with its statistics."""
        if self.layer.data is not self._data:  # napari moves its sliders before it tells of this.
            self.read_data()
        return self._source

    def arrays(self, with_alpha: bool = False) -> list[AnyArray]:
        """Every level of the layer; on request with its alpha channel, if it has one."""
        if with_alpha and self.layer.rgb:
            return [masked_as_nan(level) for level in layers.levels(self.layer, with_alpha=True)]
        return [self.source.array, *self._coarser]

    def input_of(self, program: Program) -> list[AnyArray]:
        """The `arrays` that a program takes."""
        return self.arrays(with_alpha=isinstance(program, RgbaProgram))

    def read_data(self) -> None:
        """Take the layer's data anew, and forget its statistics."""
        self._data = self.layer.data
        self._of_slice: tuple[object, ToneMap] | None = None
        padding = layers.facts(self.layer).get("padding")
        levels = layers.levels(self.layer)
        self.has_mask = any(map(has_mask, levels))
        self._coarser = [masked_as_nan(level) for level in levels[1:]]
        self._source = Source(levels[0], padding, self.layer.rgb)
        self._source.axes = layers.slice_axes(self.viewer, self.layer)
        self.has_gaps = self.has_mask or self._has_gaps_at_hand()

    def read(self, array: AnyArray, block: Block) -> Array:
        """A block of one of the `arrays`, on any thread."""
        pixels = np.asarray(array[block])
        if not self.has_gaps and lazy.is_lazy(array) and has_clear_pixels(pixels, False):
            self.has_gaps = True
            soon(self.gaps_found.emit)
        return pixels

    def slice_in_view(self) -> Array:
        """The recorded values on screen, with rows and columns as they are seen."""
        return SliceInView.of(self.viewer, self.layer).read(self.source.array)

    def tone_map(self, program: Program) -> ToneMap:
        """A program's point steps, for the slice in view."""
        if not program.recipe.counts_slice:
            return program.tone_map()
        key = (program, SliceInView.of(self.viewer, self.layer).key)
        if self._of_slice is None or self._of_slice[0] != key:
            self._of_slice = key, program.tone_map(self.slice_in_view())
        return self._of_slice[1]

    def shading(self, program: Program) -> Shading:
        """A program's colours and opacity, for the slice in view."""
        return Shading(self.tone_map(program), program.recipe, program.pipeline.padding)

    def legend(self, program: Program) -> layers.Legend:
        """What a colour bar shows of a program: its colours across its window."""
        shading = self.shading(program)._replace(padding=None)
        low, high = map(float, shading.tone_map.window.span)
        levels = shading.levels(np.linspace(low, high, _LEGEND_COLOURS))
        return {"limits": (low, high), "levels": levels.tolist()}

    def _has_gaps_at_hand(self) -> bool:
        pixels = layers.levels(self.layer, with_alpha=True)[0]
        has_alpha = self.layer.rgb and pixels.shape[-1] == 4
        if lazy.is_lazy(pixels):
            in_view = napari_private.drawn_slice(self.layer)
            return has_alpha or (in_view is not None and has_clear_pixels(in_view, False))
        return has_clear_pixels(np.asarray(pixels), self.layer.rgb)
