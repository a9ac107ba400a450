"""Orientation letters at the canvas's edges, and the window and the slice in its corners."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from napari.components import ViewerModel

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.io.images.resampling import grid_of
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.steps import Linearize, Pizer
from napari_tonescale.viewer.base import layers, napari_private, placing
from napari_tonescale.viewer.base.canvas_marks import CanvasLabel
from napari_tonescale.viewer.base.slices import SliceInView
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.comparison import comparison_in
from napari_tonescale.viewer.tools.compare.sides import as_seen
from napari_tonescale.viewer.tools.navigation import windowing

_LETTERS = ("LR", "PA", "IS")
"""For each axis of RAS: towards its negative end, and towards its positive one."""
_NOTICEABLE = 0.25
_EDGES = ("top_center", "bottom_center", "middle_left", "middle_right")


class CornerText:
    """What is written on a viewer's canvas, until `clear`."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._labels: dict[str, CanvasLabel] = {}
        self._texts: dict[str, str] = {}

    def show(self, session: Session | None, corners: bool) -> None:
        """Bring it up to date. Only layers from our reader get any."""
        texts = self._texts_for(session, corners) if session else {}
        if texts != self._texts:
            self._texts = texts
            self._write(texts)
            napari_private.export_figures_within(self._viewer, self._hidden if texts else None)

    def clear(self) -> None:
        """Take it all off the canvas."""
        self.show(None, False)
        while self._labels:
            self._labels.popitem()[1].remove()

    def _texts_for(self, session: Session, corners: bool) -> dict[str, str]:
        """The text for each place on the canvas."""
        viewer = self._viewer
        if session.layer not in viewer.layers or "presentation" not in layers.facts(session.layer):
            return {}
        if viewer.canvas.grid.enabled:  # One set of texts cannot speak for several pictures.
            return {}
        texts = letters(session)
        if corners and not comparison_in(viewer):
            texts["bottom_left"] = _tones(session)
            texts["bottom_right"] = _slice(session)
        return texts

    def _write(self, texts: dict[str, str]) -> None:
        for position in texts.keys() - self._labels.keys():
            self._labels[position] = CanvasLabel(self._viewer, position, size=9)
        for position, label in self._labels.items():
            label.say(texts.get(position, ""))

    @contextmanager
    def _hidden(self) -> Iterator[None]:
        """An exported figure has no margins, so the text would cover its pixels."""
        self._write({})
        try:
            yield
        finally:
            self._write(self._texts)


def letters(session: Session) -> dict[str, str]:
    """The patient's side at each edge of the canvas; nothing if that is not known."""
    viewer, camera = session.viewer, session.viewer.scene.camera
    if (place := placing.oriented_place(session.layer)) is None:
        return {}
    directions = placing.patient_directions(session.layer, place)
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
    return dict(zip(_EDGES, map(_named, (up, -up, -right, right)), strict=True))


def _named(direction: Array) -> str:
    """The letters for a direction in RAS: the main one first, as in PS3.3 C.7.6.1.1.1."""
    axes = [axis for axis in np.argsort(-np.abs(direction)) if abs(direction[axis]) > _NOTICEABLE]
    return "".join(_LETTERS[axis][int(direction[axis] > 0)] for axis in axes)


def _tones(session: Session) -> str:
    """The window, and below it how the stack linearizes."""
    step = Recipe(as_seen(session).steps).display_table
    if layers.holds_driving_levels(session.layer):
        display = "already made for a display"
    elif isinstance(step, Linearize):
        display = f"profile: {step.profile.name[:24]}"
    elif isinstance(step, Pizer):
        display = f"JND curve ({step.curve.origin})"
    else:
        display = "linearized" if step else "not linearized"
    unit = layers.facts(session.layer).get("unit", "")
    window = f"{windowing.present_window(session).summary()} {unit}".strip()
    return f"{window}\n{display}"


def _slice(session: Session) -> str:
    """Which volume and slice are in view, and where that is in the patient."""
    viewer, layer = session.viewer, session.layer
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
                lines.append(_position(session, place["axes"][space_axis], index, 2 - space_axis))
    return "\n".join(lines)


def _position(session: Session, scan_axis: int, index: int, ras_axis: int) -> str:
    """Where the middle of a slice truly lies, also among uneven ones."""
    grid = grid_of(placing.scan_of_layer(session.layer))
    corners = [[0, size - 1] for size in grid.shape]
    corners[scan_axis] = [index]
    z, y, x = corners
    mm = grid.to_mm(*np.ix_(x, y, z))[ras_axis].mean()
    return f"{_LETTERS[ras_axis][int(mm >= 0)]} {abs(mm):.1f} mm"
