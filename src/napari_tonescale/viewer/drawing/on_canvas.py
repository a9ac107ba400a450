"""The position of a layer's slice on the canvas, as vispy draws it."""

from typing import Any, NamedTuple

import numpy as np
from vispy.scene.widgets import ViewBox

from napari_tonescale.arrays import Array
from napari_tonescale.stack import averaging


class SliceOnCanvas(NamedTuple):
    """The affine from a layer's slice to the canvas: ``point @ steps + origin``.

    Points on the canvas are rows and columns of device pixels.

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

    def to_canvas(self, points: Array) -> Array:
        """Map points of the slice, one to a row, to the canvas."""
        return points @ self.steps + self.origin

    def to_slice(self, points: Array) -> Array:
        """Map points of the canvas to the slice; the inverse of `to_canvas`."""
        return (points - self.origin) @ np.linalg.inv(self.steps)

    def pixels_under(self, size: tuple[int, ...], canvas: tuple[int, int]) -> tuple[range, range]:
        """Return the canvas's rows and columns that a slice of ``size`` touches in its cell."""
        outline = averaging.outline(size, self.origin, self.steps)
        low = np.floor(np.max([outline.min(axis=0), self.frame[0], (0, 0)], axis=0))
        high = np.ceil(np.min([outline.max(axis=0), self.frame[1], canvas], axis=0))
        if not np.all(low < high):  # Written so that NaN also gives empty ranges.
            return range(0), range(0)
        return range(int(low[0]), int(high[0])), range(int(low[1]), int(high[1]))


def cell_of(node: Any) -> Any:
    """Return the vispy view that a node is drawn in: the whole canvas, or a cell of the grid."""
    while node is not None and not isinstance(node, ViewBox):
        node = node.parent
    return node


def placement(canvas: Any, node: Any, shape: tuple[int, ...]) -> SliceOnCanvas:
    """Return where a node's slice lies on a canvas that is drawn into ``shape`` device pixels."""
    pixel_ratio = np.divide(shape[:2], canvas.size[::-1])

    def to_device_pixels(item: Any, points: list[tuple[float, float]]) -> Array:
        x_and_y = np.fliplr(points)
        mapped = item.node_transform(canvas.scene).map(x_and_y)
        return np.asarray(np.fliplr(mapped[:, :2]) / mapped[:, 3:] * pixel_ratio, np.float64)

    # Take differences over a long baseline: vispy's float32 would cancel between near points.
    far = 2.0**12
    origin, down, across = to_device_pixels(node, [(0, 0), (far, 0), (0, far)])
    cell = cell_of(node)
    frame = to_device_pixels(cell, [(0, 0), cell.size[::-1]])
    return SliceOnCanvas(origin, np.array([down - origin, across - origin]) / far, frame)
