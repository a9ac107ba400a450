"""Read back what the GPU draws for some layers, without touching what is on the screen."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Image
from vispy import gloo

from napari_tonescale.arrays import Array
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.last_pass import new_framebuffer
from napari_tonescale.viewer.drawing.on_canvas import SliceOnCanvas, placement
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.drawing.shader import float_texture


class Readback(NamedTuple):
    """The result of drawing only some layers.

    Attributes
    ----------
    pixels
        The canvas's RGB levels.
    placements
        Where each of the layers lies on the canvas.
    below
        The levels that the layers were blended over, before the viewer's table; None if not asked.
    """

    pixels: Array
    placements: list[SliceOnCanvas]
    below: Array | None = None


def draw_now(viewer: ViewerModel) -> None:
    """Make the canvas draw any pending frame now."""
    if widget := napari_private.canvas_widget(viewer):
        widget.grabFramebuffer()


def read(
    viewer: ViewerModel,
    renderer: Renderer,
    layers: list[Image],
    below: Sequence[Image] | None = None,
) -> Readback | None:
    """Draw ``layers`` off screen, over any ``below`` them, and return that; None on failure."""
    canvas = renderer.canvas
    if canvas is None or 0 in canvas.size:
        return None
    try:
        canvas.set_current()
        renderer.prepare_frame()  # napari chooses a pyramid's level only after a frame.
        pixels = _draw_only(viewer, renderer, [*layers, *(below or ())])
        under = None if below is None else _draw_only(viewer, renderer, below, with_table=False)
        nodes = [napari_private.layer_node(viewer, layer) for layer in layers]
        return Readback(pixels, [placement(canvas, node, pixels.shape) for node in nodes], under)
    except Exception:  # Another napari or an old driver can raise anything.
        logging.getLogger(__name__).info("The canvas could not be read back", exc_info=True)
        return None


def _draw_only(
    viewer: ViewerModel, renderer: Renderer, layers: Sequence[Image], with_table: bool = True
) -> Array:
    """Draw only ``layers`` into an off-screen buffer, and return its RGB levels.

    Captions and other layers are left out, since the plain pipeline does not predict them.
    """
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
    buffer = new_framebuffer(float_texture(shape) if keeps_fractions else gloo.RenderBuffer(shape))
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
