"""Keeping a session's result, as a layer or as a file."""

from collections.abc import Callable
from pathlib import Path

from napari.layers import Image

from napari_tonescale.io.images import exports
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.outputs.new_layer import NewLayerOutput
from napari_tonescale.viewer.session import Session


def add_in_background(session: Session, added: Callable[[Image], object]) -> None:
    """Compute the present stack with progress, and add it when it is done."""
    steps, output = session.stack.steps, NewLayerOutput(session.image)

    def compute() -> Callable[[], Image]:
        return output.prepare(Program(steps, session.source))

    session.jobs.submit("new layer", compute, lambda add: added(add()), 0.2)


def exporter(session: Session, path: Path) -> Callable[[], None]:
    """Work for another thread: write the slice in view as PNG, or else all slices."""
    steps, source, rgb = session.stack.steps, session.source, session.layer.rgb
    array, one_slice = source.array, exports.format_of(path) == "png"
    key = layers.slice_key(session.viewer, session.layer)

    def export() -> None:
        program = Program(steps, source)
        block = tuple(at if isinstance(at, slice) else slice(at, at + 1) for at in key)
        result = program(array[block]) if one_slice else program.run(array)
        ahead = [axis for axis in range(len(key)) if axis not in program.axes]
        result = result.transpose(*ahead, *program.axes, *range(len(key), result.ndim))
        result = result[(0,) * len(ahead)] if one_slice else result
        recipe = program.recipe
        exports.write_image(
            path, exports.Picture(result, rgb or recipe.adds_rgb, recipe.is_bilevel)
        )

    return export
