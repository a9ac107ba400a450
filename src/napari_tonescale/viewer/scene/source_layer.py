"""An image layer as the source of a stack."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.opacity import RgbaProgram, Shading, has_transparent_pixels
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
    """A layer's recorded values, as the input of programs.

    Attributes
    ----------
    has_mask
        Whether any pyramid level is a masked array.
    has_transparency
        Whether the layer is known to have NaN, a mask or transparent alpha.
    transparency_found
        Emitted when NaN turns up in a lazy layer, of which only a part has been read.
    """

    transparency_found = Signal()

    def __init__(self, viewer: ViewerModel, layer: Image) -> None:
        self.viewer = viewer
        self.layer = layer
        self.read_data()

    @property
    def source(self) -> Source:
        """The layer's finest level, with its statistics."""
        if self.layer.data is not self._data:  # napari moves its sliders before its data event.
            self.read_data()
        return self._source

    def arrays(self, with_alpha: bool = False) -> list[AnyArray]:
        """Return the layer's pyramid levels, finest first. ``with_alpha`` keeps any alpha."""
        if with_alpha and self.layer.rgb:
            return [masked_as_nan(level) for level in layers.levels(self.layer, with_alpha=True)]
        return [self.source.array, *self._coarser_levels]

    def input_of(self, program: Program) -> list[AnyArray]:
        """Return the `arrays` that ``program`` takes: with alpha only if its result is RGBA."""
        return self.arrays(with_alpha=isinstance(program, RgbaProgram))

    def read_data(self) -> None:
        """Read the layer's data again, and discard the cached statistics."""
        self._data = self.layer.data
        self._slice_tone_map: tuple[object, ToneMap] | None = None
        padding = layers.facts(self.layer).get("padding")
        levels = layers.levels(self.layer)
        self.has_mask = any(map(has_mask, levels))
        self._coarser_levels = [masked_as_nan(level) for level in levels[1:]]
        self._source = Source(levels[0], padding, self.layer.rgb)
        self._source.axes = layers.slice_axes(self.viewer, self.layer)
        self.has_transparency = self.has_mask or self._has_gaps_in_memory()

    def read(self, array: AnyArray, block: Block) -> Array:
        """Read a block of one of the `arrays`, and note any NaN in it. Any thread may call this."""
        pixels = np.asarray(array[block])
        if (
            not self.has_transparency
            and lazy.is_lazy(array)
            and has_transparent_pixels(pixels, False)
        ):
            self.has_transparency = True
            soon(self.transparency_found.emit)
        return pixels

    def slice_in_view(self) -> Array:
        """Return the recorded values of the slice in view, with the screen's rows and columns."""
        return SliceInView.of(self.viewer, self.layer).read(self.source.array)

    def tone_map(self, program: Program) -> ToneMap:
        """Return a program's point steps as one mapping, for the slice in view."""
        if not program.recipe.uses_slice_histogram:
            return program.tone_map()
        key = (program, SliceInView.of(self.viewer, self.layer).key)
        if self._slice_tone_map is None or self._slice_tone_map[0] != key:
            self._slice_tone_map = key, program.tone_map(self.slice_in_view())
        return self._slice_tone_map[1]

    def shading(self, program: Program) -> Shading:
        """Return a program's mapping to colour and opacity, for the slice in view."""
        return Shading(self.tone_map(program), program.recipe, program.pipeline.padding)

    def legend(self, program: Program) -> layers.Legend:
        """Return the colours of a program across its window, for a colour bar."""
        shading = self.shading(program)._replace(padding=None)
        low, high = map(float, shading.tone_map.window.span)
        levels = shading.levels(np.linspace(low, high, _LEGEND_COLOURS))
        return {"limits": (low, high), "levels": levels.tolist()}

    def _has_gaps_in_memory(self) -> bool:
        """Return whether there is NaN or transparency. Of a lazy layer, check the drawn slice."""
        pixels = layers.levels(self.layer, with_alpha=True)[0]
        has_alpha = self.layer.rgb and pixels.shape[-1] == 4
        if lazy.is_lazy(pixels):
            in_view = napari_private.drawn_slice(self.layer)
            return has_alpha or (in_view is not None and has_transparent_pixels(in_view, False))
        return has_transparent_pixels(np.asarray(pixels), self.layer.rgb)
