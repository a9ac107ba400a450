"""The draggable line of a split view."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Vectors

from napari_tonescale.arrays import Array
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.outputs.live import LiveOutput

_GRAB_PIXELS = 12


class Divider:
    """Cuts the ``left`` layer, which covers the right one, at a line that follows the mouse."""

    def __init__(self, viewer: ViewerModel, source: Image, left: LiveOutput) -> None:
        self._viewer, self._source, self._left, self._share = viewer, source, left, 0.5
        self.line = Vectors(
            self._vector(),
            name="split line",
            edge_color="orange",
            vector_style="line",
            opacity=1,
            blending="translucent_no_depth",
            **layers.placement(source),
        )
        layers.add_quietly(viewer, self.line)
        viewer.mouse_drag_callbacks.append(self._drag)
        self._connections = Connections()
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        for event in (dims.point, dims.order, camera.zoom):
            self._connections.add(event, self.place)
        self.place()

    def place(self) -> None:
        """Draw the line, two screen pixels wide, and cut the left layer at it."""
        if self._source not in self._viewer.layers or self._left.layer is None:
            return
        self._left.layer.opacity, self._left.layer.blending = 1, "translucent_no_depth"
        self._left.cut(self._across, self._share)
        if not np.array_equal(vector := self._vector(), self.line.data):
            self.line.data = vector
        self.line.edge_width = 2 / self._screen_pixels_per_column

    def remove(self) -> None:
        """Take the line and its callbacks away."""
        self._connections.clear()
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        layers.remove_quietly(self._viewer, self.line)

    @property
    def _across(self) -> int:
        return layers.slice_axes(self._viewer, self._source)[1]

    @property
    def _screen_pixels_per_column(self) -> float:
        return self._viewer.scene.camera.zoom * abs(self._source.scale[self._across])

    def _vector(self) -> Array:
        down, across = layers.slice_axes(self._viewer, self._source)
        shape, key = self._source.data.shape, layers.slice_key(self._viewer, self._source)
        start = [0.0 if isinstance(at, slice) else at for at in key]
        start[across] = min(max(1, round(self._share * shape[across])) - 0.5, shape[across] - 1)
        return np.array([[start, np.eye(len(start))[down] * (shape[down] - 1)]])

    def _drag(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        camera, columns = viewer.scene.camera, self._source.data.shape[self._across]

        def share() -> float:
            return float(self._source.world_to_data(event.position)[self._across] + 0.5) / columns

        pixels_away = abs(share() - self._share) * columns * self._screen_pixels_per_column
        if event.modifiers or pixels_away > _GRAB_PIXELS:
            return
        could_pan, camera.mouse_pan = camera.mouse_pan, False
        try:
            yield
            while event.type == "mouse_move":
                self._share = min(max(share(), 0.0), 1.0)
                self.place()
                yield
        finally:
            camera.mouse_pan = could_pan
