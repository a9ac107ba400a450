"""A reference left of a draggable line, and the layer's own stack right of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_tonescale.viewer.drawing.canvas_marks import CanvasLine
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.tools.compare.comparison import Comparison

_GRAB_PIXELS = 12


class Split(Comparison):
    """Shows both sides in one view, divided by a line that can be dragged. It needs the shader.

    The line is fixed to the screen and not to the image, so it is in view at any zoom.
    """

    title = "Split"

    def on_begin(self) -> None:
        self.line = self._middle_of_image()
        self._divider = CanvasLine(self.controller.marks)
        self.viewer.mouse_drag_callbacks.append(self._drag)
        self.connections.add(self.session.drawn, self._blend_like_right)

    def on_end(self) -> None:
        self.viewer.mouse_drag_callbacks.remove(self._drag)
        self._divider.remove()
        super().on_end()

    def _blend_like_right(self) -> None:
        """Make the left side's temporary layer blend as the right side does.

        napari treats the lowest layer's blending specially, and only one side can be the lowest.
        """
        ours = [self.session.shown_layer, *self.added_layers]
        below, _ = visibility.neighbours(self.viewer, ours[0])
        is_lowest = all(layer in ours for layer in below)
        for layer in self.session.added_layers:
            layer.blending = "translucent_no_depth" if is_lowest else self.session.layer.blending

    def _middle_of_image(self) -> float:
        """Return the line's first position: the middle of the part of the image that is in view."""
        viewer, layer = self.viewer, self.session.layer
        lacks_horizontal_axis = viewer.dims.ndim - viewer.dims.displayed[-1] > layer.ndim
        if viewer.dims.ndisplay == 3 or lacks_horizontal_axis:
            return 0.5
        corners = layer.extent.world * layers.world_per_unit(viewer, layer)
        edges = [visibility.canvas_fraction_at(viewer, corner) for corner in corners]
        return float(np.clip(edges, 0.02, 0.98).mean())

    def _drag(self, viewer: Any, event: Any) -> Iterator[None]:
        camera, width = viewer.scene.camera, viewer.canvas.size[1]
        if event.modifiers or abs(event.pos[0] - self.line * width) > _GRAB_PIXELS:
            return
        could_pan = camera.mouse_pan
        camera.mouse_pan = False
        try:
            yield
            while event.type == "mouse_move":
                self.line = float(np.clip(event.pos[0] / width, 0.005, 0.995))
                self.controller.replan()
                yield
        finally:
            camera.mouse_pan = could_pan
