"""Reading a study one series at a time."""

from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.io.images.dicom.series import natural_order
from napari_tonescale.stack.source import Source
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections, OwnChange
from napari_tonescale.viewer.events.jobs import after_event
from napari_tonescale.viewer.scene import coverage, layers, placing
from napari_tonescale.viewer.scene.view import fit_to
from napari_tonescale.viewer.session import (
    Session,
    ViewerController,
    controller_of,
    find_session,
    show_file_presentation,
    visibility,
)
from napari_tonescale.viewer.tools.navigation import planes

KEYS = {"PageUp": -1, "PageDown": 1}
_MAP_MODALITIES = ("SEG", "RTDOSE")


def listed(viewer: ViewerModel) -> list[Image]:
    """The layers that our reader made, the anatomy first and then by name."""
    # napari's conversions to labels keep our facts.
    images = [layer for layer in viewer.layers if isinstance(layer, Image)]
    replaced = controller_of(viewer).originals.values()
    scans = [one for one in images if "presentation" in layers.facts(one) and one not in replaced]
    order = ("anatomy", "scout", "paperwork")
    return sorted(scans, key=lambda one: (order.index(role_of(one)), natural_order(one.name)))


def role_of(layer: Layer) -> str:
    """See `Scan`."""
    noted = layers.facts(layer)
    return noted["series"]["role"] if "series" in noted else "anatomy"


def neighbour(viewer: ViewerModel, layer: Layer, step: int) -> Image | None:
    """The series after or before a layer. Paperwork is shown only when it is asked for by name."""
    others = [one for one in listed(viewer) if role_of(one) != "paperwork" or one is layer]
    if layer not in others or len(others) < 2:
        return None
    return others[(others.index(layer) + step) % len(others)]


def show_alone(viewer: ViewerModel, layer: Image, keeps_place: bool = True) -> None:
    """Show a series under any overlays and labels, and hide the other images.

    If it ``keeps_place``, a series of the same visit and plane is shown where the last one was.
    An unread series is decoded first. If that fails or is cancelled, the view stays as it is.
    """
    show = partial(_show_alone, viewer, layer, keeps_place)
    controller_of(viewer).late_reads.read(layer, show, slot=show_alone)


def _show_alone(viewer: ViewerModel, layer: Image, keeps_place: bool) -> None:
    controller = controller_of(viewer)
    study = controller.part(StudyInView)
    if controller.comparison is not None:
        controller.comparison.close()
    if (session := controller.sessions.get(layer)) and session.stack.recipe.opacities:
        show_over_anatomy(session)
        return
    before = visibility.images_in_view(viewer)
    plane_before = planes.plane_in_view(viewer)
    controller.hiding.set_wanted(layer, True)
    prepare(viewer, layer)
    for other in list(viewer.layers):
        is_own = other is layer or layers.facts(other).get("live")
        if isinstance(other, Image) and not is_own and not _is_overlay(controller, other):
            controller.hiding.set_wanted(other, False)
    _move_below_the_rest(controller, layer)
    layers.select(viewer, [layer])
    plane = study.plane_for(layer, is_new_study=not keeps_place)
    if any(map(planes.has_planes, viewer.layers)):
        planes.keep_upright(viewer, next(filter(planes.has_planes, viewer.layers)))
        planes.show_plane(viewer, plane)
    visits = {layers.space_of(one).visit for one in (*before, layer)}
    is_alike = len(visits) == 1 and plane == plane_before and role_of(layer) == "anatomy"
    was_anatomy = bool(before) and not any(map(placing.is_fitted, before))
    is_kept = keeps_place and is_alike and was_anatomy and visibility.is_in_slice(viewer, layer)
    if is_kept:
        index = np.rint(layers.to_data(viewer, layer, viewer.dims.point))
    else:
        index = (np.array(layer.data.shape[: layer.ndim]) - 1) // 2
        index[:-3] = 0  # The first time point.
    place = layers.to_world(viewer, layer, index).tolist()
    study.fit_sliders((*viewer.dims.point[: -layer.ndim], *place))
    if not is_kept:
        fit_to(viewer, [layer])


def show_over_anatomy(session: Session) -> Image | None:
    """Show and select an overlay, with the anatomy under it, which is returned."""
    viewer = session.viewer
    anatomy = anatomy_for(session)
    session.set_visible(True)

    def move_above() -> None:
        every = viewer.layers
        for own in dict.fromkeys([session.shown_layer, session.layer]):
            under = shown_layer(viewer, anatomy or own)
            if every.index(own) < every.index(under):
                every.move(every.index(own), every.index(under) + 1)
        layers.select(viewer, [session.layer])

    def show_both() -> None:
        if anatomy is not None and not shown_layer(viewer, anatomy).visible:
            _show_alone(viewer, anatomy, keeps_place=True)
        move_above()

    controller_of(viewer).late_reads.read(anatomy or session.layer, show_both, slot=show_alone)
    return anatomy


def anatomy_for(session: Session) -> Image | None:
    """Return the uppermost opaque image that is shown, or else the largest hidden one."""
    viewer = session.viewer
    shown = []
    hidden = []
    for layer in viewer.layers:
        is_other_image = isinstance(layer, Image) and layer is not session.layer
        if not is_other_image or layers.facts(layer).get("live") or role_of(layer) != "anatomy":
            continue
        owner = find_session(viewer, layer)
        is_map = layers.value_kind_of(layer).name != "measurement"
        is_map |= layers.facts(layer).get("modality") in _MAP_MODALITIES
        if is_map or (owner is not None and owner.stack.recipe.opacities):
            continue
        seen = shown_layer(viewer, layer)
        if not seen.visible:
            hidden.append(layer)
        elif seen.blending in coverage.COVERING and seen.opacity == 1:
            shown.append(layer)
    if shown:
        return shown[-1]
    return max(hidden, key=lambda layer: np.prod(layer.data.shape[-3:]), default=None)


def shown_layer(viewer: ViewerModel, layer: Image) -> Image:
    """Return the live layer that stands for a layer, or else the layer itself."""
    session = find_session(viewer, layer)
    return session.shown_layer if session else layer


def step_through(viewer: ViewerModel, layer: Layer | None, axis: int, steps: int) -> None:
    """Move one of the viewer's sliders by some of a layer's own slices."""
    dims = viewer.dims
    own_axis = axis - dims.ndim
    if not isinstance(layer, Image) or -own_axis > layer.ndim:
        dims.set_current_step(axis, dims.current_step[axis] + steps)
        return
    per_unit = layers.world_per_unit(viewer, layer)
    first, last = (layer.extent.world * per_unit)[:, own_axis]
    step = (layer.extent.step * per_unit)[own_axis]
    index = round((dims.point[axis] - first) / step) + steps
    dims.set_point(axis, float(np.clip(first + index * step, first, last)))


def prepare(viewer: ViewerModel, layer: Layer) -> None:
    """Give a layer of our reader what needs its viewer and its pixels."""
    noted = layers.facts(layer)
    # napari's slider would span only the file's window. No other slice is read to mend that.
    if isinstance(layer, Image) and not layer.rgb and "presentation" in noted:
        in_view = napari_private.drawn_slice(layer)
        if in_view is not None:
            layers.widen_slider(layer, *Source(in_view, noted.get("padding")).overview().range)
    show_file_presentation(viewer, layer)


class StudyInView:
    """Keeps a study's hidden series out of the sliders, and readies each one as it is shown.

    It ``is_arriving`` while napari adds the layers, and selects each in turn.
    """

    def __init__(self, controller: ViewerController) -> None:
        self._viewer = viewer = controller.viewer
        self._reads = controller.late_reads
        self.is_arriving = False
        self._has_hidden_scale_bar = False
        self._given_plane: planes.Plane | None = None
        self._chosen_plane: planes.Plane | None = None
        self._is_fitting = OwnChange()
        self._connections = Connections()
        self._connections.add_with_event(viewer.layers.events, self._on_layer_event)
        self._point: tuple[float, ...] | None = None
        self._told_point = viewer.dims.point
        self._connections.add(viewer.dims.events.point, self._on_point)
        viewer.dims.events.range.connect(self._on_range, position="first")

    def on_arrival(self, layer: Image) -> None:
        """One of a study's layers has been added."""
        if not self.is_arriving:
            self.is_arriving = True
            after_event(self._end_arrival)
        if layer.visible:
            prepare(self._viewer, layer)
            after_event(lambda: self._show_main(layer))

    def plane_for(self, layer: Image, is_new_study: bool) -> planes.Plane:
        """Return the plane to show a series in: the one that the user chose, or else its own."""
        in_view = planes.plane_in_view(self._viewer)
        if is_new_study:
            self._chosen_plane = None
        elif in_view != (self._given_plane or self._plane_of_lowest()):
            self._chosen_plane = in_view
        is_volume = planes.has_planes(layer) and min(layer.data.shape[: layer.ndim][-3:]) > 1
        can_be_cut = is_volume and role_of(layer) == "anatomy"
        self._given_plane = (can_be_cut and self._chosen_plane) or planes.acquired_plane(layer)
        return self._given_plane

    def close(self) -> None:
        """Leave the sliders to napari."""
        self._connections.clear()
        self._viewer.dims.events.range.disconnect(self._on_range)

    def _plane_of_lowest(self) -> planes.Plane | None:
        """Files that were opened one by one are shown in the plane of the first."""
        volumes = filter(planes.has_planes, self._viewer.layers)
        return next(map(planes.acquired_plane, volumes), None)

    def _end_arrival(self) -> None:
        self.is_arriving = False

    def _show_main(self, layer: Image) -> None:
        if layer in self._viewer.layers and layer.visible:
            show_alone(self._viewer, layer, keeps_place=False)

    def _on_layer_event(self, event: Any) -> None:
        if event.type not in ("removed", "visible") or napari_private.is_closing(self._viewer):
            return
        for layer in list(self._viewer.layers):
            if layer.visible and layers.is_unread(layer) and layer not in self._reads.jobs.slots:
                self._reads.read(layer, partial(prepare, self._viewer, layer))
            self._place(layer)
        self._hide_false_scale_bar()
        self.fit_sliders()

    def _place(self, layer: Layer) -> None:
        """Put a scout at its true place for as long as it is shown."""
        noted = layers.facts(layer)
        if not {"series", "own_placement", "place"} <= noted.keys():
            return
        is_in_mm = (
            placing.mm_per(layer.units[-1]) == 1 and noted["own_placement"]["units"][-1] == "mm"
        )
        is_shown = shown_layer(self._viewer, layer).visible
        placement = noted["own_placement"] if is_shown else noted["fitted_placement"]
        if (
            is_in_mm
            and is_shown == placing.is_fitted(layer)
            and len(placement["scale"]) == layer.ndim
        ):
            layer.scale = placement["scale"]
            layer.translate = placement["translate"]

    def _hide_false_scale_bar(self) -> None:
        """A page has no size in mm."""
        bar = self._viewer.canvas.overlays.scale_bar
        is_false = any(one.visible and placing.is_fitted(one) for one in self._viewer.layers)
        if is_false and bar.visible:
            self._has_hidden_scale_bar = True
            bar.visible = False
        elif not is_false and self._has_hidden_scale_bar:
            self._has_hidden_scale_bar = False
            bar.visible = True

    def _on_range(self) -> None:
        """napari's sliders miss a range that is set while they are told of another."""
        if not self._is_fitting:
            # napari has snapped the point to the new steps, but has not yet told of that.
            self._point = self._point or self._told_point
            after_event(self.fit_sliders)

    def _on_point(self) -> None:
        """A move of more than half a step is no snapping, and must not be taken back."""
        dims = self._viewer.dims
        self._told_point = dims.point
        if (
            self._point is None
            or len(self._point) != len(dims.point)
            or np.any(
                np.abs(np.subtract(self._point, dims.point))
                > 0.501 * np.array([one.step for one in dims.range])
            )
        ):
            self._point = None

    def fit_sliders(self, point: tuple[float, ...] | None = None) -> None:
        """napari's sliders would run over every layer, in the finest steps of any."""
        viewer = self._viewer
        point = point or self._point or viewer.dims.point
        self._point = None
        if napari_private.is_closing(viewer) or len(point) != viewer.dims.ndim:
            return
        if not any("series" in layers.facts(one) for one in viewer.layers):
            return
        shown = [layer for layer in viewer.layers if layer.visible]
        if not any(isinstance(layer, Image) for layer in shown):
            return
        extent = viewer.layers.get_extent(shown)
        count = max(layer.ndim for layer in shown)
        starts, stops, steps = np.array([*extent.world, extent.step])[:, -count:]
        # The steps must pass through the point, or the sliders would move it.
        inside = np.clip(point[-count:], starts, stops)
        starts = inside - np.rint((inside - starts) / steps) * steps
        stops = inside + np.rint((stops - inside) / steps) * steps
        own = np.transpose([starts, stops, steps]).tolist()
        # An axis that only hidden series have gets no slider.
        others = [(0, 0, 1)] * (viewer.dims.ndim - count)
        if len(others) + count != viewer.dims.ndim:  # napari is in the middle of adding a layer.
            return
        with self._is_fitting:
            viewer.dims.range = (*others, *map(tuple, own))
            viewer.dims.point = point  # A slider that loses steps jumps to its end.


def _is_overlay(controller: ViewerController, layer: Image) -> bool:
    shown = shown_layer(controller.viewer, layer)
    return shown.visible and not visibility.is_opaque(controller.viewer, shown)


def _move_below_the_rest(controller: ViewerController, layer: Image) -> None:
    every = controller.viewer.layers
    for own in dict.fromkeys([shown_layer(controller.viewer, layer), layer]):
        lowest = next(index for index, one in enumerate(every) if one.visible or one is own)
        if every[lowest] is not own:
            every.move(every.index(own), lowest)
