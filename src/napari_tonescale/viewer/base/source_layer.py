"""An image layer as the source of a stack."""

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source, has_mask, masked_as_nan
from napari_tonescale.viewer.base import layers, shader
from napari_tonescale.viewer.base.shading import Shading
from napari_tonescale.viewer.base.slices import SliceInView
from napari_tonescale.viewer.base.viewer_display import display_of


class SourceLayer:
    """A layer's recorded values, and the ``display`` of the viewer that shows it."""

    shader_failed = Signal()

    def __init__(self, viewer: ViewerModel, layer: Image) -> None:
        self.viewer = viewer
        self.layer = layer
        self.display = display_of(viewer)
        self.read_data()

    @property
    def source(self) -> Source:
        """The layer's finest level, with its statistics."""
        if self.layer.data is not self._data:  # napari moves its sliders before it tells of this.
            self.read_data()
        return self._source

    @property
    def arrays(self) -> list[AnyArray]:
        """Every level of the layer."""
        return [self.source.array, *self._coarser]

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
        return Shading(self.tone_map(program), program.recipe)

    def leaves_rounding(self, recipe: Recipe) -> bool:
        """Whether the viewer's table comes after these steps, and so rounds their result."""
        if not self.display.is_on_canvas or recipe.gives_driving_levels:
            return False
        return not layers.holds_driving_levels(self.layer)

    def new_shader(self, layer: Image) -> shader.LayerShader | None:
        """A shader for this layer or one made from it; None where there can be none."""
        if not shader.is_available(self.viewer):
            return None
        return shader.LayerShader(self.viewer, layer, self.shader_failed.emit)
