"""A stack's result as a layer of its own."""

from collections.abc import Callable
from functools import partial

from napari.layers import Image

from napari_tonescale.arrays import AnyArray
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.source_layer import SourceLayer
from napari_tonescale.viewer.outputs.opacity import RgbaProgram, has_opacity


class NewLayerOutput:
    """An `Output` that puts computed pixels over their source, with the stack in the metadata."""

    def __init__(self, image: SourceLayer) -> None:
        self._image = image
        self.layer: Image | None = None
        self.program: Program | None = None

    def show(self, program: Program) -> Image:
        """Compute every level and add the layer. Lazy levels stay lazy."""
        return self.prepare(program)()

    def prepare(self, program: Program) -> Callable[[], Image]:
        """The slow half of `show`, for any thread. It returns the other half, for the UI thread."""
        if has_opacity(program):
            program = RgbaProgram(program, self._image.source)
        arrays = [program.run(array, to_view=True) for array in self._image.arrays]
        return partial(self._add, program, arrays)

    def remove(self) -> None:
        """Take the layer out of the viewer."""
        if self.layer is not None:
            layers.remove_quietly(self._image.viewer, self.layer)
        self.layer = self.program = None

    def _add(self, program: Program, arrays: list[AnyArray]) -> Image:
        self.remove()
        self.program = program
        self.layer = layers.result_layer(
            self._image.layer,
            arrays,
            f"{self._image.layer.name} [toned]",
            metadata=layers.result_metadata(
                self._image.layer, {"stack": layers.applied(self._image.layer, program.steps)}
            ),
        )
        layers.add_quietly(self._image.viewer, self.layer)
        return self.layer
