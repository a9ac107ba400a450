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
from napari_tonescale.volume.directions import orientation_letters, position_in_words

_EDGES = ("top_center", "bottom_center", "middle_left", "middle_right")
_MAX_NAME_LENGTH = 24
_NEW_GLYPHS_PER_EVENT = 8
_LAYER_EVENTS = (
    "inserted", "removed", "reordered", "visible", "opacity", "blending", "contrast_limits", "name",
)  # fmt: skip
_LabelKey = tuple[Image | None, str]
"""Where a label goes: a layer whose grid cell it is in (None for the canvas), and a position."""


class CornerText:
    """Writes orientation letters and corner annotations on a viewer's canvas, until `clear`.

    napari is slow to create a text overlay and to render each new glyph. A label's first text is
    therefore revealed a few characters at a time, in separate events.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._controller = controller_of(viewer)
        self._labels: dict[_LabelKey, CanvasLabel | CellLabel] = {}
        self._texts: dict[_LabelKey, str] = {}
        self._session: Session | None = None
        self._shows_corners = False
        self._is_update_scheduled = False
        self._connections = Connections()
        self._jobs = Jobs()
        self._revealed_counts: dict[_LabelKey, int] = {}
        """The number of characters shown by each label that is still being revealed."""
        self._rendered_glyphs: set[str] = set()

    def show(self, session: Session | None, corners: bool) -> None:
        """Annotate the session's layer, or the image that is seen in its place.

        Only layers from our reader, and those derived from them, get any text. Without ``corners``,
        only the orientation letters are shown.
        """
        if session is None:
            self._connections.clear()
        elif self._session is None:
            self._connections.add_with_event(self._viewer.layers.events, self._on_layer_event)
        self._session = session
        self._shows_corners = corners
        self._update()

    def _on_layer_event(self, event: Any) -> None:
        """Schedule an update for any layer's change, since the dock follows only its own layer."""
        if event.type in _LAYER_EVENTS and not self._is_update_scheduled:
            self._is_update_scheduled = True
            after_event(self._update_unless_closed)

    def _update_unless_closed(self) -> None:
        self._is_update_scheduled = False
        if not napari_private.is_closing(self._viewer):  # Closing a viewer removes its layers.
            self._update()

    def _update(self) -> None:
        texts = self._texts_for(self._session) if self._session else {}
        if texts != self._texts:
            self._texts = texts
            self._write(texts)
            napari_private.export_figures_within(
                self._viewer, self._labels_hidden if texts else None
            )

    def clear(self) -> None:
        """Remove all labels from the canvas."""
        self.show(None, False)
        while self._labels:
            self._labels.popitem()[1].remove()

    def _texts_for(self, selected: Session) -> dict[_LabelKey, str]:
        """Return the text for each label position."""
        viewer = self._viewer
        if selected.layer not in viewer.layers:
            return {}
        compared = [session.layer for session in self._controller.compared_sessions]
        # `Hold` puts the line at the right edge, so that one picture fills the canvas.
        is_held = self._controller.plan.line == 1
        if compared and not is_held:
            return self._letters_of_sides()
        is_grid = viewer.canvas.grid.actual_shape(viewer.layers) != (1, 1)
        texts = {}
        for seen in visibility.by_cell(viewer, visibility.images_in_view(viewer)):
            for position, text in self._describe(seen, selected, is_grid).items():
                texts[seen[0] if is_grid else None, position] = text
        return texts

    def _letters_of_sides(self) -> dict[_LabelKey, str]:
        """Return a comparison's orientation letters: around the canvas, or around each side."""
        sessions = self._controller.compared_sessions
        cells: list[tuple[Image | None, Image]] = [(None, sessions[-1].layer)]
        if self._controller.plan.is_side_by_side:
            cells = [(added, one.layer) for one in sessions for added in one.added_layers]
        return {
            (cell, position): text
            for cell, layer in cells
            for position, text in letters(self._viewer, layer).items()
        }

    def _describe(self, seen: list[Image], selected: Session, is_grid: bool) -> dict[str, str]:
        """Return the texts, by position, for the images that are seen in one grid cell."""
        viewer = self._viewer
        plans = self._controller.plan.layers
        layer = _described_layer(seen, selected)
        if layer is None or layer not in plans:
            return {}
        session = find_session(viewer, layer)
        texts = letters(viewer, layer)
        if self._shows_corners:
            picture = plans[layer].pictures[-1]
            lines = [_window_text(layer, session, picture), _linearization_text(plans[layer])]
            if is_grid or session is not selected:
                lines.insert(0, layer.name[:_MAX_NAME_LENGTH])
            texts["bottom_left"] = "\n".join(filter(None, lines))
            # In a grid cell, a text at the bottom right would overlap napari's scale bar.
            texts["top_right" if is_grid else "bottom_right"] = _slice_text(viewer, layer)
        return texts

    def _write(self, texts: dict[_LabelKey, str]) -> None:
        """Update the existing labels, and schedule more of the first one that is unfinished."""
        for key in [key for key in self._labels if key[0] is not None and key not in texts]:
            self._labels.pop(key).remove()
        for key, label in self._labels.items():
            label.say(texts.get(key, "")[: self._revealed_counts.get(key)])
        self._jobs.cancel()
        unfinished = [one for one in texts if texts[one] and self._is_unfinished(one)]
        if unfinished and self._controller.renderer.canvas is None:  # No window to keep responsive.
            self._reveal_more(unfinished[0])
        elif unfinished:
            self._jobs.queue_on_ui_thread(self, partial(self._reveal_more, unfinished[0]))

    def _is_unfinished(self, key: _LabelKey) -> bool:
        return key not in self._labels or key in self._revealed_counts

    def _reveal_more(self, key: _LabelKey) -> None:
        """Create a label if needed, and reveal its text up to a budget of new glyphs."""
        if napari_private.is_closing(self._viewer):
            return
        layer, position = key
        rank = 1 if position in _EDGES else 2  # After the captions of a comparison.
        is_new = key not in self._labels
        if is_new and layer is None:
            self._labels[key] = CanvasLabel(self._controller.marks, position, "", 9, rank)
        elif is_new:
            self._labels[key] = CellLabel(layer, position, 9)
        text = self._texts[key]
        count = self._revealed_counts.pop(key, 0)
        budget = _NEW_GLYPHS_PER_EVENT if count else 2
        while count < len(text) and (budget or text[count] in self._rendered_glyphs):
            budget -= text[count] not in self._rendered_glyphs
            self._rendered_glyphs.add(text[count])
            count += 1
        # The background box has its own shaders to compile, so it waits for the next event.
        self._labels[key].overlay.box = not is_new
        if is_new or count < len(text):
            self._revealed_counts[key] = count
        self._write(self._texts)

    @contextmanager
    def _labels_hidden(self) -> Iterator[None]:
        """Hide the labels while napari exports a figure, which has no margins to hold them."""
        self._write({})
        try:
            yield
        finally:
            self._write(self._texts)


def _is_from_a_scan(layer: Image) -> bool:
    return bool(layers.facts(layer).keys() & {"presentation", "place"})


def _described_layer(images: list[Image], selected: Session) -> Image | None:
    """Return the scan to annotate: the selected one if it is seen, or else the lowest one."""
    seen = map(controller_of(selected.viewer).source_of, images)
    scans = [layer for layer in seen if _is_from_a_scan(layer)]
    if selected.layer in scans:
        return selected.layer
    return next(iter(scans), None)


def letters(viewer: ViewerModel, layer: Image) -> dict[str, str]:
    """Return the patient's direction, such as "R" or "A", for each edge of the canvas.

    The result is empty if the orientation is not known.
    """
    camera = viewer.scene.camera
    if (place := placing.oriented_place(layer)) is None:
        return {}
    directions = placing.patient_directions(layer, place)
    shown = np.subtract(viewer.dims.displayed, viewer.dims.ndim - directions.shape[1])
    if shown.min() < 0:
        return {}
    # Each column is a displayed axis, as a direction in the patient.
    directions = directions[:, shown]
    if viewer.dims.ndisplay == 3:
        up = directions @ camera.up_direction
        right = np.cross(directions @ camera.view_direction, up)
        if (np.linalg.det(directions) > 0) != (camera.handedness == "right"):  # It is mirrored.
            right = -right
    else:
        up = directions[:, 0] * (1 if camera.orientation[1] == "up" else -1)
        right = directions[:, 1] * (1 if camera.orientation[2] == "right" else -1)
    named = [
        orientation_letters(one, layers.space_of(layer).is_animal)
        for one in (up, -up, -right, right)
    ]
    return dict(zip(_EDGES, named, strict=True))


def _window_text(layer: Image, session: Session | None, picture: Picture) -> str:
    """Return the window's width and centre, for the picture on screen."""
    facts = layers.facts(layer)
    if session is None:
        window = Window.from_range(*layer.contrast_limits)
    else:
        window = windowing.current_window(session, picture.stack)
    text = f"{window.summary()} {facts.get('unit', '')}".strip()
    if "stack" in facts and "unit" not in facts:  # A result holds levels, not recorded values.
        is_as_made = session is None or session.stack == session.opening
        return "" if is_as_made else f"{text}, of gray levels"
    return text


def _linearization_text(plan: LayerPlan) -> str:
    """Return a line on how a layer is linearized. It is empty if there is no curve, on or off."""
    picture = plan.pictures[-1]
    if picture.linearized is Linearized.IN_PIXELS:
        return naming.result_name(plan.state.made_with.steps) if plan.state.made_with else ""
    step = picture.display_step
    if isinstance(step, Linearize):
        return f"linearized: {step.profile.name[:_MAX_NAME_LENGTH]}"
    if isinstance(step, Pizer):
        origin = "" if step.curve.origin == "unstated" else f" ({step.curve.origin})"
        return f"linearized: JND curve{origin}"
    if step is not None:
        return "linearized"
    has_curve = plan.table.step is not None or any(one.linearizes for one in plan.state.stack)
    return "not linearized" if has_curve else ""


def _slice_text(viewer: ViewerModel, layer: Image) -> str:
    """Return lines with the volume and slice numbers in view, and the position in the patient."""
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
                lines.append(
                    _position_text(layer, place["axes"][space_axis], index, 2 - space_axis)
                )
    return "\n".join(lines)


def _position_text(layer: Image, scan_axis: int, index: int, ras_axis: int) -> str:
    """Return the patient coordinate of a slice's centre as text, also for uneven slices."""
    grid = grid_of(placing.scan_of_layer(layer))
    corners = [[0, size - 1] for size in grid.shape]
    corners[scan_axis] = [index]
    z, y, x = corners
    # The centre is the mean of the slice's four corners.
    mm = grid.to_mm(*np.ix_(x, y, z))[ras_axis].mean()
    return position_in_words(mm, ras_axis, layers.space_of(layer).is_animal)
