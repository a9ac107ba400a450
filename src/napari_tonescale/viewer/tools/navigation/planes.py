"""Axial, coronal and sagittal views, the right way up and in the radiological convention."""

from typing import Literal, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.errors import ParameterError
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.events.jobs import after_event
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.session import ViewerController, controller_of

Plane = Literal["axial", "coronal", "sagittal"]


class _View(NamedTuple):
    """The ``order`` of napari's last three axes, and the camera's ``orientation``, for a plane."""

    order: tuple[int, int, int]
    orientation: tuple[str, str, str]


# The depth direction matters in 3D, where napari's own would show the patient mirrored.
_VIEWS: dict[Plane, _View] = {
    "axial": _View((0, 1, 2), ("away", "down", "right")),
    "coronal": _View((1, 0, 2), ("away", "up", "right")),
    "sagittal": _View((2, 0, 1), ("towards", "up", "right")),
}
PLANES = tuple(_VIEWS)
KEYS = {plane: f"Alt+{number}" for number, plane in enumerate(PLANES, 1)}


def has_planes(layer: Layer | None) -> bool:
    """Whether a layer is a volume with a known patient orientation."""
    return layer is not None and layer.ndim > 2 and placing.oriented_place(layer) is not None


def plane_in_view(viewer: ViewerModel) -> Plane | None:
    """Return the anatomical plane in view, or None if the axes are in any other order."""
    return next((name for name in PLANES if _order(viewer, name) == viewer.dims.order), None)


def show_plane(viewer: ViewerModel, plane: Plane) -> None:
    """Set the axis order and the camera for an anatomical plane. In 3D, look along its normal."""
    if not any(map(has_planes, viewer.layers)):
        raise ParameterError("Planes need a volume whose file says which way the patient lies.")
    camera = viewer.scene.camera
    zoom = camera.zoom
    was_in_view = plane_in_view(viewer) == plane
    viewer.dims.order = _order(viewer, plane)
    camera.orientation = _VIEWS[plane].orientation
    if viewer.dims.ndisplay == 3:
        viewer.reset_view()
    elif was_in_view:
        camera.zoom = zoom


def look_from_above(viewer: ViewerModel) -> None:
    """Point the 3D camera down at the top of the patient's head, with the face upwards."""
    show_plane(viewer, "axial")
    viewer.scene.camera.set_view_direction((-1, 0, 0), (0, -1, 0))


def acquired_plane(layer: Layer) -> Plane:
    """Return the plane in which a volume was acquired, or "axial" for any other layer."""
    if not has_planes(layer):
        return "axial"
    return PLANES[layers.facts(layer)["place"]["axes"].index(0)]  # That axis runs across slices.


def show_acquired_plane(viewer: ViewerModel, layer: Layer) -> None:
    """Show a viewer's first volume in the plane that it was acquired in, and keep it upright."""
    if not keep_upright(viewer, layer):
        return
    is_alone = not any(isinstance(other, Image) for other in viewer.layers if other is not layer)
    acquired = acquired_plane(layer)
    order = viewer.dims.order

    def turn() -> None:
        if layer not in viewer.layers or viewer.dims.order != order:  # The user has changed it.
            return
        if is_alone:
            show_plane(viewer, acquired)
        else:
            show_plane(viewer, plane_in_view(viewer) or "axial")

    after_event(turn)


def keep_upright(viewer: ViewerModel, layer: Layer) -> bool:
    """Start keeping the patient's head up, if the layer is a volume.

    Return True only if this call started it.
    """
    return has_planes(layer) and controller_of(viewer).part(_KeepUpright).begin()


def _order(viewer: ViewerModel, plane: Plane) -> tuple[int, ...]:
    """Return napari's ``dims.order`` for a plane. Leading axes, such as time, stay first."""
    leading_count = viewer.dims.ndim - 3
    return (*range(leading_count), *(leading_count + axis for axis in _VIEWS[plane].order))


class _KeepUpright:
    """Keeps the head up when napari's own buttons change the axes, while there is a volume."""

    def __init__(self, controller: ViewerController) -> None:
        self._viewer = controller.viewer
        self._connections = Connections()
        self._is_on = False

    def begin(self) -> bool:
        """Start following the axis order. Return False if that has already begun."""
        if self._is_on:
            return False
        viewer = self._viewer
        self._is_on = True
        self._original_orientation = viewer.scene.camera.orientation
        self._plane = plane_in_view(viewer)
        self._connections.add(viewer.dims.events.order, self._on_order)
        self._connections.add(viewer.layers.events.removed, self._on_removed)
        self._on_order()
        return True

    def close(self) -> None:
        """Stop following the axis order."""
        self._is_on = False
        self._connections.clear()

    def _on_order(self) -> None:
        viewer = self._viewer
        order = viewer.dims.order
        if len(order) < 3:
            return
        previous_plane = self._plane
        self._plane = plane_in_view(viewer)
        if self._plane is not None:
            viewer.scene.camera.orientation = _VIEWS[self._plane].orientation
        elif (
            previous_plane is not None
            and len(order) == 3
            and order == tuple(np.roll(_order(viewer, previous_plane), 1))
        ):
            # napari's roll button would lay the patient sideways, so go on to a standard plane.
            next_plane = PLANES[PLANES.index(previous_plane) - 1]

            def turn() -> None:
                if viewer.dims.order == order:
                    show_plane(viewer, next_plane)

            after_event(turn)
        else:
            rows_run_to_head = order[-2] == len(order) - 3
            vertical = "up" if rows_run_to_head else "down"
            viewer.scene.camera.orientation2d = (vertical, "right")

    def _on_removed(self) -> None:
        viewer = self._viewer
        if not any(map(has_planes, viewer.layers)):
            self.close()
            viewer.scene.camera.orientation = self._original_orientation
