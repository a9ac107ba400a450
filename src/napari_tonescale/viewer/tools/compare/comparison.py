"""The base class of all comparisons, and the two that use one view: `Hold` and `Split`."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
from napari.layers import Image, Layer

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.canvas_marks import CanvasLabel, CanvasLine
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.plan import Arrangement, Side, SideName
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session, controller_of, session_for, visibility

Sides = Callable[[], tuple[Side, Side]]
"""A callback that returns the left and the right side. It is called again for each plan."""

_GRAB_PIXELS = 12


class Comparison:
    """Shows two stacks on one image, or two images, until `close` or another image is selected.

    A viewer has at most one. A subclass says where the sides go, in `arrangement`, and the session
    draws them. It adds anything else, such as a dividing line, in `on_begin`, and removes that in
    `on_end`.

    Images that would cover the picture are hidden meanwhile. Labels and overlays stay in view.

    Attributes
    ----------
    sessions
        The left side's session if that is another layer's, and then the compared ``session``.
    line
        The fraction of the canvas's width at which the sides meet.
    started_by
        Any token by which the caller recognizes its own comparison.
    """

    title: ClassVar[str]
    grid: ClassVar[bool | None] = False
    """Whether it needs napari's grid on or off; None leaves that to the user."""

    def __init__(self, session: Session, sides: Sides, started_by: object = None) -> None:
        others = [session_for(session.viewer, side.layer) for side in sides() if side.layer]
        for side in sides():
            if side.layer is None:
                session.check(side.stack)
        self.sessions = [*others, session]
        self.session = session
        self.sides = sides
        self.started_by = started_by
        self.line = 0.5
        self.viewer = viewer = session.viewer
        self.controller = controller = controller_of(viewer)
        if controller.comparison is not None:
            controller.comparison.close()
        self._saved_selection = list(viewer.layers.selection)
        self._saved_grid = viewer.canvas.grid.model_dump()
        self._captions: dict[SideName, CanvasLabel] = {}
        self._uncover()
        self.connections = Connections()
        self.on_begin()
        controller.set_comparison(self)
        self.connections.add(controller.planned, self._write_captions)
        for one in self.sessions:
            self.connections.add(one.side_removed, lambda: soon(self.close))
        self.connections.add(controller.renderer.refused, self.close)
        self.connections.add(viewer.layers.selection.events.active, self._on_selected)
        self.connections.add_with_event(viewer.layers.events.removed, self._on_removed)
        self.connections.add_with_event(viewer.layers.events.inserted, self._on_inserted)
        self.connections.add(viewer.canvas.grid.events.enabled, self._on_grid_switched)
        self._write_captions()

    @property
    def is_open(self) -> bool:
        """Whether this is the viewer's current comparison."""
        return self.controller.comparison is self

    @property
    def added_layers(self) -> list[Image]:
        """The comparison's temporary layers, from left to right."""
        return [layer for session in self.sessions for layer in session.added_layers]

    def arrangement(self) -> Arrangement:
        """Return the sides and their layout, as input to `make_plan`."""
        return Arrangement(self.session.layer, self.sides(), self.line)

    def on_begin(self) -> None:
        """Prepare the viewer, before the sides are first drawn."""

    def on_end(self) -> None:
        """Remove the sides, and all that `on_begin` added."""
        self.controller.hiding.release(self)
        self.controller.set_comparison(None)

    def captioned_sides(self) -> int:
        """Return how many sides should have a caption so far."""
        return 2

    def close(self) -> None:
        """Restore the layers, the grid and the selection."""
        if not self.is_open:
            return
        viewer = self.viewer
        self.connections.clear()
        added = self.added_layers
        chosen = [layer for layer in viewer.layers.selection if layer not in added]
        for caption in self._captions.values():
            caption.remove()
        self.on_end()
        if napari_private.is_closing(viewer):
            return
        # If the user ended it by turning the grid on, that stays on.
        if self.grid is not None and not viewer.canvas.grid.enabled:
            viewer.canvas.grid.update(self._saved_grid)
        layers.select(viewer, chosen or self._saved_selection)

    def _uncover(self) -> None:
        """Reveal the compared layers, and hide the images that would cover them."""
        viewer = self.viewer
        ours = [session.shown_layer for session in self.sessions]
        self.controller.hiding.reveal(self, ours)
        in_the_way = [
            other
            for other in viewer.layers
            if other not in ours and any(self._is_in_the_way(other, layer) for layer in ours)
        ]
        if self.grid is not None:
            viewer.canvas.grid.enabled = False
        self.controller.hiding.hide(self, in_the_way)

    def _is_in_the_way(self, other: Layer, layer: Image) -> bool:
        """Whether ``other`` covers ``layer``, or might once the grid is switched off."""
        viewer = self.viewer
        if not other.visible:
            return False
        if visibility.cell_of(viewer, other) != visibility.cell_of(viewer, layer):
            return self.grid is not None and visibility.is_opaque(viewer, other)
        is_above = viewer.layers.index(other) > viewer.layers.index(layer)
        return is_above and visibility.covers(viewer, other, layer)

    def _write_captions(self) -> None:
        pictures = [one for session in self.sessions for one in session.plan.pictures]
        for picture in pictures[: self.captioned_sides()]:
            side = picture.side
            if side is None:
                continue
            if side not in self._captions:
                self._captions[side] = CanvasLabel(self.controller.marks, f"top_{side}", side=side)
            text = picture.caption
            if self.grid is None and self.viewer.canvas.grid.enabled:
                text = f"{self.session.layer.name[:24]}: {text}"  # It may be on another cell.
            self._captions[side].say(text)

    def _on_selected(self) -> None:
        """Close the comparison if the user has selected another image."""

        def close_if_elsewhere() -> None:
            active = self.viewer.layers.selection.active
            is_other = isinstance(active, Image) and active is not self.session.layer
            if is_other and not layers.facts(active).get("live"):
                self.close()

        soon(close_if_elsewhere)  # Adding and removing our layers moves the selection for a moment.

    def _on_grid_switched(self) -> None:
        if self.grid is not None and self.viewer.canvas.grid.enabled != self.grid:
            soon(self.close)

    def _on_removed(self, event: Any) -> None:
        """Close the comparison if a compared layer was removed.

        Closing removes layers too, so it waits until napari has finished changing its list.
        """
        if not self.viewer.layers:  # The window may be closing, so no later event may run.
            self.close()
        elif any(event.value is session.layer for session in self.sessions):
            soon(self.close)

    def _on_inserted(self, event: Any) -> None:
        if not layers.facts(event.value).get("live"):  # The user wants to see that one.
            soon(self.close)


class Hold(Comparison):
    """Shows the left side alone, in place of the result, while a key or a button is held."""

    title = "Hold to flip"
    grid = None

    def on_begin(self) -> None:
        self.line = 1.0
        if len(self.sessions) > 1:
            self.controller.hiding.hide(self, [self.session.layer])

    def arrangement(self) -> Arrangement:
        return Arrangement(self.session.layer, self.sides()[:1], self.line)


class Split(Comparison):
    """Shows both sides in one view, divided by a line that can be dragged. It needs the shader.

    The reference is left of the line, and the layer's own stack right of it.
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
