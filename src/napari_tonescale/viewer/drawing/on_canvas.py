"""Where a layer's slice lies on the canvas, as vispy draws it."""

from typing import Any, NamedTuple

import numpy as np
from vispy.scene.widgets import ViewBox

from napari_tonescale.arrays import Array
from napari_tonescale.stack import averaging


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

    def pixels_under(self, size: tuple[int, ...], canvas: tuple[int, int]) -> tuple[range, range]:
        """The rows and columns of a canvas that a slice of this size reaches into."""
        outline = averaging.outline(size, self.origin, self.steps)
        low = np.floor(np.max([outline.min(axis=0), self.frame[0], (0, 0)], axis=0))
        high = np.ceil(np.min([outline.max(axis=0), self.frame[1], canvas], axis=0))
        if not np.all(low < high):  # That holds for NaN too.
            return range(0), range(0)
        return range(int(low[0]), int(high[0])), range(int(low[1]), int(high[1]))


def cell_of(node: Any) -> Any:
    """The vispy view that a node is drawn in: the whole canvas, or a cell of the grid."""
    while node is not None and not isinstance(node, ViewBox):
        node = node.parent
    return node


def placement(canvas: Any, node: Any, shape: tuple[int, ...]) -> SliceOnCanvas:
    """For a canvas that is drawn into ``shape`` device pixels."""
    device_pixels = np.divide(shape[:2], canvas.size[::-1])

    def on_canvas(part: Any, places: list[tuple[float, float]]) -> Array:
        x_and_y = np.fliplr(places)
        mapped = part.node_transform(canvas.scene).map(x_and_y)
        return np.asarray(np.fliplr(mapped[:, :2]) / mapped[:, 3:] * device_pixels, np.float64)

    far = 2.0**12  # vispy's transforms hold float32, which spoils the difference of near places.
    origin, down, across = on_canvas(node, [(0, 0), (far, 0), (0, far)])
    cell = cell_of(node)
    frame = on_canvas(cell, [(0, 0), cell.size[::-1]])
    return SliceOnCanvas(origin, np.array([down - origin, across - origin]) / far, frame)
