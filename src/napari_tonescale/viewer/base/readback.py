"""Reading back what the GPU draws for some layers, without touching what is on the screen."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from vispy import gloo
from vispy.scene.widgets import ViewBox

from napari_tonescale.arrays import Array
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.base.last_pass import new_buffer
from napari_tonescale.viewer.base.renderer import Renderer
from napari_tonescale.viewer.base.shader import float_texture


class SliceOnCanvas(NamedTuple):
    """Where a layer's slice lies on the canvas. Places are rows and columns of device pixels.

    Attributes
    ----------
    origin
        The outer corner of the slice's first pixel.
    steps
        Two rows: the move on the canvas for one row of the slice, and for one column.
    frame
        Two rows: the upper left and lower right corner of the layer's cell of the grid.
    """

    origin: Array
    steps: Array
    frame: Array

    def to_canvas(self, places: Array) -> Array:
        """Places in the slice, one to a row, as places on the canvas."""
        return places @ self.steps + self.origin

    def to_slice(self, places: Array) -> Array:
        """The inverse of `to_canvas`."""
        return (places - self.origin) @ np.linalg.inv(self.steps)


class Readback(NamedTuple):
    """The canvas's RGB with only some layers on it, and where each of them lies.

    ``below`` is what they were blended with, in levels ahead of the viewer's table.
    """

    pixels: Array
    placements: list[SliceOnCanvas]
    below: Array | None = None


def draw_now(viewer: ViewerModel) -> None:
    """Have the canvas draw the frame that it may be waiting to draw."""
    if widget := napari_private.canvas_widget(viewer):
        widget.grabFramebuffer()


def read(
    viewer: ViewerModel,
    renderer: Renderer,
    layers: list[Image],
    below: Sequence[Image] | None = None,
) -> Readback | None:
    """Draw these layers once more, off screen, over any that lie ``below``. None if that fails."""
    canvas = renderer.canvas
    if canvas is None:
        return None
    try:
        pixels = _draw_only(viewer, renderer, [*layers, *(below or ())])
        under = None if below is None else _draw_only(viewer, renderer, below, with_table=False)
        nodes = [napari_private.layer_node(viewer, layer) for layer in layers]
        return Readback(pixels, [_placement(canvas, node, pixels.shape) for node in nodes], under)
    except Exception:  # Another napari or an old driver can raise anything.
        logging.getLogger(__name__).info("The canvas could not be read back", exc_info=True)
        return None


def _draw_only(
    viewer: ViewerModel, renderer: Renderer, layers: Sequence[Image], with_table: bool = True
) -> Array:
    """Captions and other layers are left out, since the mathematics says nothing of them."""
    canvas = renderer.canvas
    bottom_first = [layer for layer in viewer.layers if layer in layers]
    nodes = [node for layer in bottom_first for node in napari_private.image_nodes(viewer, layer)]

    def draw_nodes() -> None:
        # vispy's own `draw_visual` makes the canvas current, which forgets the buffer below, and
        # the last pass would then draw onto the screen.
        gloo.clear(color=canvas.bgcolor, depth=True)
        for node in nodes:
            node.draw()

    shape = napari_private.target_shape(canvas)
    canvas.set_current()
    # vispy's own `render` would change the scene's transforms, and so ask for another frame.
    keeps_fractions = not with_table and renderer.plan.canvas_table is not None
    buffer = new_buffer(float_texture(shape) if keeps_fractions else gloo.RenderBuffer(shape))
    with buffer:
        gloo.set_viewport(0, 0, shape[1], shape[0])
        if keeps_fractions:
            draw_nodes()
            pixels: Array = 255 * gloo.read_pixels((0, 0, shape[1], shape[0]), out_type="float")
        else:
            renderer.draw(draw_nodes)
            pixels = buffer.read(alpha=True)
    canvas.context.flush_commands()
    return pixels[..., :3]


def _placement(canvas: Any, node: Any, shape: tuple[int, ...]) -> SliceOnCanvas:
    device_pixels = np.divide(shape[:2], canvas.size[::-1])

    def on_canvas(part: Any, places: list[tuple[float, float]]) -> Array:
        x_and_y = np.fliplr(places)
        mapped = part.node_transform(canvas.scene).map(x_and_y)
        return np.asarray(np.fliplr(mapped[:, :2]) / mapped[:, 3:] * device_pixels, np.float64)

    far = 2.0**12  # vispy's transforms hold float32, which spoils the difference of near places.
    origin, down, across = on_canvas(node, [(0, 0), (far, 0), (0, far)])
    cell = node
    while not isinstance(cell, ViewBox):
        cell = cell.parent
    frame = on_canvas(cell, [(0, 0), cell.size[::-1]])
    return SliceOnCanvas(origin, np.array([down - origin, across - origin]) / far, frame)
