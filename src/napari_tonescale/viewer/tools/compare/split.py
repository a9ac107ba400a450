"""A reference left of a draggable line, and the layer's own stack right of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Image

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers, shader
from napari_tonescale.viewer.base.canvas_marks import CanvasLabel, CanvasLine
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.session import Session, TemporaryView, visibility
from napari_tonescale.viewer.session.panes import Pane, own_pane
from napari_tonescale.viewer.tools.compare.sides import Sides, has_unlinearized_left

_GRAB_PIXELS = 12


class Split:
    """The line belongs to the screen, not to the image, so it is in view at any zoom.

    Where both sides are colormaps, the layer's shader draws both. Otherwise the reference is a live
    layer, and each of the two layers is cut off at the line.
    """

    def __init__(self, session: Session, sides: Sides) -> None:
        self._session, self._viewer, self.sides = session, session.viewer, sides
        self._live: LiveOutput | None = None
        self._right_cut: shader.LayerShader | None = None
        self._cut_layer: Image | None = None
        self._labels = [CanvasLabel(self._viewer, place) for place in ("top_left", "top_right")]
        self._line = CanvasLine(self._viewer, self._middle_of_image())
        self._viewer.mouse_drag_callbacks.append(self._drag)
        session.set_temporary_view(TemporaryView("split"))
        self.update()

    @property
    def added_layers(self) -> list[Any]:
        """The layers that are there only for this."""
        return [self._live.layer] if self._live and self._live.layer else []

    def panes(self) -> list[Pane]:
        """The left and the right picture; only the right while the left is being counted."""
        left_label, right_label = self.sides
        left_part = (0.0, self._line.share)
        right = own_pane(self._session)._replace(label=right_label, part=(self._line.share, 1.0))
        live = self._live
        if live and live.layer and live.program:
            return [Pane(left_label, live.layer, live.program, live, left_part), right]
        colormap = self._session.colormap
        if colormap.left:
            return [Pane(left_label, right.layer, colormap.left, colormap, left_part), right]
        return [right]

    def pane_at_cursor(self) -> Pane:
        """The picture under the cursor."""
        on_left = self._share_at(self._viewer.cursor.position) < self._line.share
        return self.panes()[0 if on_left else -1]

    def update(self) -> None:
        """Ask the left side for its stack again."""
        for label, text in zip(self._labels, self.sides, strict=True):
            label.say(text)
        left_stack, _ = self.sides.values()
        self._session.prepare(self, left_stack(), self._show_left)

    def remove(self) -> None:
        """Take the left side, the line and the labels away."""
        self._session.jobs.cancel(self)
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        self._line.remove()
        for label in self._labels:
            label.remove()
        self._remove_live()
        self._session.colormap.show_left(None)
        self._session.image.display.leave_out_left_of(0)

    def _show_left(self, program: Program) -> None:
        session = self._session
        if session.live.layer is None and not session.wants_live(program):
            self._remove_live()
            session.colormap.show_left(program)
        else:
            session.colormap.show_left(None)
            if self._live is None:
                self._live = LiveOutput(session.image, "reference", over=session.shown_layer)
            self._live.jobs = session.background_jobs
            self._blend_like_right(self._live.show(program))
            self._cut_off(session.shown_layer)
        self._move(self._line.share)

    def _blend_like_right(self, left: Image) -> None:
        right = self._session.shown_layer
        left.opacity = right.opacity
        below, _ = visibility.neighbours(self._viewer, right)
        # napari does not mix the lowest layer with the background, whatever its blending.
        left.blending = right.blending if below else "translucent_no_depth"

    def _cut_off(self, layer: Image | None) -> None:
        """Keep the right side's layer from showing through the left; with None, stop that."""
        if layer is self._cut_layer:
            return
        if self._right_cut is not None:
            self._right_cut.remove()
        self._cut_layer = layer
        self._right_cut = None if layer is None else self._session.image.new_shader(layer)

    def _remove_live(self) -> None:
        self._cut_off(None)
        live, self._live = self._live, None
        if live:
            live.remove()

    def _move(self, share: float) -> None:
        self._line.move(share)
        self._labels[0].part = (0.0, share)
        self._labels[1].part = (share, 1.0)
        if has_unlinearized_left(self.sides):
            self._session.image.display.leave_out_left_of(share)
        self._session.colormap.move_line(share)
        if self._live and self._live.shader:
            self._live.shader.set_line(share, cuts="right")
        if self._right_cut:
            self._right_cut.set_line(share, cuts="left")

    def _share_at(self, position: Any) -> float:
        """How far across the canvas a point of the 2D world lies."""
        camera, axis = self._viewer.scene.camera, self._viewer.dims.displayed[-1]
        offset = (position[axis - self._viewer.dims.ndim] - camera.center[-1]) * camera.zoom
        direction = 1 if camera.orientation2d[-1] == "right" else -1
        return float(0.5 + direction * offset / self._viewer.canvas.size[1])

    def _middle_of_image(self) -> float:
        """Where the line starts: halfway across the part of the image that is in view."""
        viewer, layer = self._viewer, self._session.layer
        lacks_horizontal_axis = viewer.dims.ndim - viewer.dims.displayed[-1] > layer.ndim
        if viewer.dims.ndisplay == 3 or lacks_horizontal_axis:
            return 0.5
        corners = layer.extent.world * layers.world_per_unit(viewer, layer)
        edges = [self._share_at(corner) for corner in corners]
        return float(np.clip(edges, 0.02, 0.98).mean())

    def _drag(self, viewer: Any, event: Any) -> Iterator[None]:
        camera, width = viewer.scene.camera, viewer.canvas.size[1]
        if event.modifiers or abs(event.pos[0] - self._line.share * width) > _GRAB_PIXELS:
            return
        could_pan = camera.mouse_pan
        camera.mouse_pan = False
        try:
            yield
            while event.type == "mouse_move":
                self._move(float(np.clip(event.pos[0] / width, 0.005, 0.995)))
                yield
        finally:
            camera.mouse_pan = could_pan
