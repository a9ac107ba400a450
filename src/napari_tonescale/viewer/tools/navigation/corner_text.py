"""Orientation letters at the canvas's edges, and the window and the slice in its corners."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.errors import ParameterError
from napari_tonescale.io.images.resampling import grid_of
from napari_tonescale.stack import naming
from napari_tonescale.stack.steps import Linearize, Pizer, Window
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.canvas_marks import CanvasLabel, CellLabel
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.events.jobs import Jobs, after_event
from napari_tonescale.viewer.plan import LayerPlan, Linearized, Picture
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.scene.view import SliceInView
from napari_tonescale.viewer.session import Session, controller_of, find_session, visibility
from napari_tonescale.viewer.tools.navigation import windowing
from napari_tonescale.volume.directions import letters_for, position_in_words

_EDGES = ("top_center", "bottom_center", "middle_left", "middle_right")
_LONGEST_NAME = 24
_NEW_LETTERS_AT_ONCE = 8
_LAYER_EVENTS = (
    "inserted", "removed", "reordered", "visible", "opacity", "blending", "contrast_limits", "name",
)  # fmt: skip
_Spot = tuple[Image | None, str]
"""A place on the canvas, or in the grid cell of a layer."""


class CornerText:
    """What is written on a viewer's canvas, until `clear`."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._controller = controller_of(viewer)
        self._labels: dict[_Spot, CanvasLabel | CellLabel] = {}
        self._texts: dict[_Spot, str] = {}
        self._session: Session | None = None
        self._shows_corners = False
        self._is_due = False
        self._connections = Connections()
        self._turns = Jobs()
        self._written: dict[_Spot, int] = {}
        self._known_letters: set[str] = set()

    def show(self, session: Session | None, corners: bool) -> None:
        """Describe the session's layer, or the image that is seen in its place.

        Only layers from our reader, and those made of them, get any text.
        """
        if session is None:
            self._connections.clear()
        elif self._session is None:
            self._connections.add_with_event(self._viewer.layers.events, self._on_layer_event)
        self._session = session
        self._shows_corners = corners
        self._update()

    def _on_layer_event(self, event: Any) -> None:
        """The dock follows only its own layer, and another may be the one in view."""
        if event.type in _LAYER_EVENTS and not self._is_due:
            self._is_due = True
            after_event(self._update_unless_closed)

    def _update_unless_closed(self) -> None:
        self._is_due = False
        if not napari_private.is_closing(self._viewer):  # Closing a viewer removes its layers.
            self._update()

    def _update(self) -> None:
        texts = self._texts_for(self._session) if self._session else {}
        if texts != self._texts:
            self._texts = texts
            self._write(texts)
            napari_private.export_figures_within(self._viewer, self._hidden if texts else None)

    def clear(self) -> None:
        """Take it all off the canvas."""
        self.show(None, False)
        while self._labels:
            self._labels.popitem()[1].remove()

    def _texts_for(self, selected: Session) -> dict[_Spot, str]:
        """The text for each place on the canvas."""
        viewer = self._viewer
        if selected.layer not in viewer.layers:
            return {}
        compared = [session.layer for session in self._controller.compared_sessions]
        is_held = self._controller.plan.line == 1
        if compared and not is_held:
            return self._letters_of_sides()
        is_grid = viewer.canvas.grid.actual_shape(viewer.layers) != (1, 1)
        texts = {}
        for seen in visibility.by_cell(viewer, visibility.images_in_view(viewer)):
            for position, text in self._describe(seen, selected, is_grid).items():
                texts[seen[0] if is_grid else None, position] = text
        return texts

    def _letters_of_sides(self) -> dict[_Spot, str]:
        """The orientation letters of a comparison: around the canvas, or around each side."""
        sessions = self._controller.compared_sessions
        cells: list[tuple[Image | None, Image]] = [(None, sessions[-1].layer)]
        if self._controller.plan.are_apart:
            cells = [(added, one.layer) for one in sessions for added in one.added_layers]
        return {
            (cell, position): text
            for cell, layer in cells
            for position, text in letters(self._viewer, layer).items()
        }

    def _describe(self, seen: list[Image], selected: Session, is_grid: bool) -> dict[str, str]:
        """The texts for the images that are seen in one cell."""
        viewer = self._viewer
        plans = self._controller.plan.layers
        layer = _described_layer(seen, selected)
        if layer is None or layer not in plans:
            return {}
        session = find_session(viewer, layer)
        texts = letters(viewer, layer)
        if self._shows_corners:
            picture = plans[layer].pictures[-1]
            lines = [_window(layer, session, picture), _linearization(plans[layer])]
            if is_grid or session is not selected:
                lines.insert(0, layer.name[:_LONGEST_NAME])
            texts["bottom_left"] = "\n".join(filter(None, lines))
            # In a cell, a text would not give way to napari's scale bar.
            texts["top_right" if is_grid else "bottom_right"] = _slice(viewer, layer)
        return texts

    def _write(self, texts: dict[_Spot, str]) -> None:
        for spot in [spot for spot in self._labels if spot[0] is not None and spot not in texts]:
            self._labels.pop(spot).remove()
        for spot, label in self._labels.items():
            label.say(texts.get(spot, "")[: self._written.get(spot)])
        self._turns.cancel()
        unfinished = [one for one in texts if texts[one] and self._is_unfinished(one)]
        if unfinished and self._controller.renderer.canvas is None:  # No window waits for it.
            self._write_more(unfinished[0])
        elif unfinished:
            self._turns.in_turn(self, partial(self._write_more, unfinished[0]))

    def _is_unfinished(self, spot: _Spot) -> bool:
        return spot not in self._labels or spot in self._written

    def _write_more(self, spot: _Spot) -> None:
        """napari is slow to make a text and each new letter, so a first text comes in pieces."""
        if napari_private.is_closing(self._viewer):
            return
        layer, position = spot
        rank = 1 if position in _EDGES else 2  # After the captions of a comparison.
        is_new = spot not in self._labels
        if is_new and layer is None:
            self._labels[spot] = CanvasLabel(self._controller.marks, position, "", 9, rank)
        elif is_new:
            self._labels[spot] = CellLabel(layer, position, 9)
        text = self._texts[spot]
        count = self._written.pop(spot, 0)
        budget = _NEW_LETTERS_AT_ONCE if count else 2
        while count < len(text) and (budget or text[count] in self._known_letters):
            budget -= text[count] not in self._known_letters
            self._known_letters.add(text[count])
            count += 1
        # Its box has shaders of its own to compile, and so waits for the next turn.
        self._labels[spot].overlay.box = not is_new
        if is_new or count < len(text):
            self._written[spot] = count
        self._write(self._texts)

    @contextmanager
    def _hidden(self) -> Iterator[None]:
        """An exported figure has no margins, so the text would cover its pixels."""
        self._write({})
        try:
            yield
        finally:
            self._write(self._texts)


def _is_from_a_scan(layer: Image) -> bool:
    return bool(layers.facts(layer).keys() & {"presentation", "place"})


def _described_layer(images: list[Image], selected: Session) -> Image | None:
    """The selected scan if it is seen, or else the lowest that is: others are overlays on that."""
    seen = map(controller_of(selected.viewer).source_of, images)
    scans = [layer for layer in seen if _is_from_a_scan(layer)]
    if selected.layer in scans:
        return selected.layer
    return next(iter(scans), None)


def letters(viewer: ViewerModel, layer: Image) -> dict[str, str]:
    """The patient's side at each edge of the canvas; nothing if that is not known."""
    camera = viewer.scene.camera
    if (place := placing.oriented_place(layer)) is None:
        return {}
    directions = placing.patient_directions(layer, place)
    shown = np.subtract(viewer.dims.displayed, viewer.dims.ndim - directions.shape[1])
    if shown.min() < 0:
        return {}
    directions = directions[:, shown]
    if viewer.dims.ndisplay == 3:
        up = directions @ camera.up_direction
        right = np.cross(directions @ camera.view_direction, up)
        if (np.linalg.det(directions) > 0) != (camera.handedness == "right"):  # It is mirrored.
            right = -right
    else:
        up = directions[:, 0] * (1 if camera.orientation[1] == "up" else -1)
        right = directions[:, 1] * (1 if camera.orientation[2] == "right" else -1)
    named = [letters_for(one, layers.space_of(layer).is_animal) for one in (up, -up, -right, right)]
    return dict(zip(_EDGES, named, strict=True))


def _window(layer: Image, session: Session | None, picture: Picture) -> str:
    """The window of the picture on the screen."""
    facts = layers.facts(layer)
    if session is None:
        window = Window.from_range(*layer.contrast_limits)
    else:
        window = windowing.present_window(session, picture.stack)
    text = f"{window.summary()} {facts.get('unit', '')}".strip()
    if "stack" in facts and "unit" not in facts:  # Its values are no longer the recorded ones.
        is_as_made = session is None or session.stack == session.opening
        return "" if is_as_made else f"{text}, of gray levels"
    return text


def _linearization(plan: LayerPlan) -> str:
    """Return how a layer is linearized; nothing if it has no curve, be that on or off."""
    picture = plan.pictures[-1]
    if picture.linearized is Linearized.IN_PIXELS:
        return naming.result_name(plan.state.made_with.steps) if plan.state.made_with else ""
    step = picture.display_step
    if isinstance(step, Linearize):
        return f"linearized: {step.profile.name[:_LONGEST_NAME]}"
    if isinstance(step, Pizer):
        origin = "" if step.curve.origin == "unstated" else f" ({step.curve.origin})"
        return f"linearized: JND curve{origin}"
    if step is not None:
        return "linearized"
    has_curve = plan.table.step is not None or any(one.linearizes for one in plan.state.stack)
    return "not linearized" if has_curve else ""


def _slice(viewer: ViewerModel, layer: Image) -> str:
    """Which volume and slice are in view, and where that is in the patient."""
    if viewer.dims.ndisplay == 3:
        return ""
    place = placing.oriented_place(layer)
    lines = []
    for axis, index in enumerate(SliceInView.of(viewer, layer).key):
        if isinstance(index, slice):
            continue
        count = layer.data.shape[axis]
        space_axis = axis - (layer.ndim - 3)  # The last three axes are in space.
        if space_axis < 0:
            lines.append(f"volume {index + 1} of {count}")
            continue
        if place and place["flips"][space_axis]:  # Count in the scan's own order.
            index = count - 1 - index
        lines.append(f"slice {index + 1} of {count}")
        if place:
            with suppress(ParameterError):
                lines.append(_position(layer, place["axes"][space_axis], index, 2 - space_axis))
    return "\n".join(lines)


def _position(layer: Image, scan_axis: int, index: int, ras_axis: int) -> str:
    """Where the middle of a slice truly lies, also among uneven ones."""
    grid = grid_of(placing.scan_of_layer(layer))
    corners = [[0, size - 1] for size in grid.shape]
    corners[scan_axis] = [index]
    z, y, x = corners
    mm = grid.to_mm(*np.ix_(x, y, z))[ras_axis].mean()
    return position_in_words(mm, ras_axis, layers.space_of(layer).is_animal)
