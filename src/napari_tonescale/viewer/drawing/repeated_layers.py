"""Draw the layers of a grid's first cell in its second cell too.

napari draws a layer in one cell only. A copy of the layer would be slow to add and would not follow
edits, so its own nodes are drawn once more, with OpenGL's viewport moved over to the other cell.
"""

from collections.abc import Callable, Iterator
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from vispy import gloo
from vispy.scene import Node

from napari_tonescale.viewer import napari_private

BELOW = -1
ABOVE = 10**5
"""Values of vispy's drawing order that lie below and above every layer in a cell."""


class RepeatedLayers(Node):
    """A vispy node that draws ``layers()`` again in the second cell, at its ``order``."""

    def __init__(self, viewer: ViewerModel, layers: Callable[[], list[Layer]], order: int) -> None:
        self._viewer = viewer
        self._layers = layers
        super().__init__()
        self.order = order

    def attach(self) -> None:
        """Attach the node to the second cell, if there is one.

        This must be repeated: napari makes new cells after a time with no visible layer.
        """
        cells = napari_private.grid_cells(self._viewer)
        self.parent = cells[1].scene if len(cells) == 2 else None

    def remove(self) -> None:
        """Detach the node, so that the layers are not repeated."""
        self.parent = None

    def draw(self) -> None:
        """Draw the layers' nodes, shifted into the second cell. vispy calls this in each frame."""
        first, second = napari_private.grid_cells(self._viewer)
        nodes: list[Any] = []
        for layer in self._layers():
            node = napari_private.layer_node(self._viewer, layer)
            if node is not None and node.parent is first.scene:
                nodes += _in_drawing_order(node)
        if not nodes:
            return
        height, width = napari_private.target_shape(self.canvas)
        shift = (second.pos[0] - first.pos[0]) * width / self.canvas.size[0]
        clipper = napari_private.clipper_of(first)
        own_bounds = clipper.bounds
        clipper.bounds = napari_private.clipper_of(second).bounds
        gloo.set_viewport(round(shift), 0, width, height)
        try:
            for node in nodes:
                node.draw()
        finally:
            gloo.set_viewport(0, 0, width, height)
            clipper.bounds = own_bounds


def _in_drawing_order(node: Any) -> Iterator[Any]:
    """Yield a node and its descendants that are visible and drawable, in vispy's order."""
    if not node.visible:
        return
    if hasattr(node, "draw"):
        yield node
    for child in sorted(node.children, key=lambda child: child.order):
        yield from _in_drawing_order(child)
