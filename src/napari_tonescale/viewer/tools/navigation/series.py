"""Viewing a study one series at a time.

A series has a role: "anatomy", "scout" (a localizer), or "paperwork" (such as a dose report or a
screen capture).
"""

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
    """Return the series that our reader opened, sorted by role (anatomy first), then by name."""
    # A Labels layer converted from a series keeps its metadata, so the type must be checked.
    images = [layer for layer in viewer.layers if isinstance(layer, Image)]
    replaced = controller_of(viewer).originals.values()
    scans = [one for one in images if "presentation" in layers.facts(one) and one not in replaced]
    order = ("anatomy", "scout", "paperwork")
    return sorted(scans, key=lambda one: (order.index(role_of(one)), natural_order(one.name)))


def role_of(layer: Layer) -> str:
    """Return a series' role: "anatomy", "scout" or "paperwork". Other layers count as anatomy."""
    facts = layers.facts(layer)
    return facts["series"]["role"] if "series" in facts else "anatomy"


def neighbour(viewer: ViewerModel, layer: Layer, step: int) -> Image | None:
    """Return the series ``step`` places after ``layer``, wrapping around and skipping paperwork."""
    others = [one for one in listed(viewer) if role_of(one) != "paperwork" or one is layer]
    if layer not in others or len(others) < 2:
        return None
    return others[(others.index(layer) + step) % len(others)]


def show_alone(viewer: ViewerModel, layer: Image, keeps_place: bool = True) -> None:
    """Show a series under any overlays and labels, and hide the other images.

    With ``keeps_place``, the slice position and the camera stay if the series is of the same visit
    and plane as the last. An unread series is decoded first. If that fails or is cancelled, the
    view stays as it is.
    """
    show = partial(_show_alone, viewer, layer, keeps_place)
    controller_of(viewer).late_reads.read(layer, show, slot=show_alone)


def _show_alone(viewer: ViewerModel, layer: Image, keeps_place: bool) -> None:
    """Do the work of `show_alone`, once the layer is decoded."""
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
    # The position carries over only between anatomical series of one visit, in the same plane.
    visits = {layers.space_of(one).visit for one in (*before, layer)}
    is_comparable = len(visits) == 1 and plane == plane_before and role_of(layer) == "anatomy"
    was_anatomy = bool(before) and not any(map(placing.is_fitted, before))
    keeps_view = (
        keeps_place and is_comparable and was_anatomy and visibility.is_in_slice(viewer, layer)
    )
    if keeps_view:
        index = np.rint(layers.to_data(viewer, layer, viewer.dims.point))
    else:
        index = (np.array(layer.data.shape[: layer.ndim]) - 1) // 2  # The middle voxel.
        index[:-3] = 0  # The first time point.
    place = layers.to_world(viewer, layer, index).tolist()
    study.fit_sliders((*viewer.dims.point[: -layer.ndim], *place))
    if not keeps_view:
        fit_to(viewer, [layer])


def show_over_anatomy(session: Session) -> Image | None:
    """Show and select an overlay, with its anatomy visible below it. Return that anatomy."""
    viewer = session.viewer
    anatomy = anatomy_for(session)
    session.set_visible(True)

    def show_both() -> None:
        if anatomy is not None and not shown_layer(viewer, anatomy).visible:
            _show_alone(viewer, anatomy, keeps_place=True)
        all_layers = viewer.layers
        for own in dict.fromkeys([session.shown_layer, session.layer]):
            under = shown_layer(viewer, anatomy or own)
            if all_layers.index(own) < all_layers.index(under):
                all_layers.move(all_layers.index(own), all_layers.index(under) + 1)
        layers.select(viewer, [session.layer])

    controller_of(viewer).late_reads.read(anatomy or session.layer, show_both, slot=show_alone)
    return anatomy


def anatomy_for(session: Session) -> Image | None:
    """Return the anatomy for an overlay: the topmost opaque image, or the largest hidden one."""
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
        elif seen.blending in coverage.COVERING_BLENDS and seen.opacity == 1:
            shown.append(layer)
    if shown:
        return shown[-1]
    return max(hidden, key=lambda layer: np.prod(layer.data.shape[-3:]), default=None)


def shown_layer(viewer: ViewerModel, layer: Image) -> Image:
    """Return a layer's live layer if it has one, or else the layer itself."""
    session = find_session(viewer, layer)
    return session.shown_layer if session else layer


def step_through(viewer: ViewerModel, layer: Layer | None, axis: int, steps: int) -> None:
    """Move the slider of ``axis`` by ``steps`` slices, in the layer's own slice spacing."""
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
    """Finish setting up a layer of our reader, once it is in a viewer and has its pixels."""
    facts = layers.facts(layer)
    # napari's contrast slider would span only the file's window. It is widened to the range of the
    # slice in view, so that no other slice has to be read.
    if isinstance(layer, Image) and not layer.rgb and "presentation" in facts:
        in_view = napari_private.drawn_slice(layer)
        if in_view is not None:
            layers.widen_slider(layer, *Source(in_view, facts.get("padding")).overview().range)
    show_file_presentation(viewer, layer)


class StudyInView:
    """Fits the sliders to a study's visible series, and prepares each series as it is shown.

    The sliders are also fitted under an aligned overlay, whose hidden original has another grid.
    ``is_arriving`` is True while napari adds the study's layers and selects each in turn.
    """

    def __init__(self, controller: ViewerController) -> None:
        self._viewer = viewer = controller.viewer
        self._controller = controller
        self.is_arriving = False
        self._has_hidden_scale_bar = False
        self._assigned_plane: planes.Plane | None = None
        """The plane that `plane_for` last returned. If another is in view, the user chose it."""
        self._user_plane: planes.Plane | None = None
        self._is_fitting = OwnChange()
        self._connections = Connections()
        self._connections.add_with_event(viewer.layers.events, self._on_layer_event)
        self._point_before_snap: tuple[float, ...] | None = None
        """The sliders' position from before napari snapped it to a new range, until restored."""
        self._last_emitted_point = viewer.dims.point
        self._connections.add(viewer.dims.events.point, self._on_point)
        viewer.dims.events.range.connect(self._on_range, position="first")

    def on_arrival(self, layer: Image) -> None:
        """Note that a study's layer was added. If it is visible, show it alone afterwards."""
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
            self._user_plane = None
        elif in_view != (self._assigned_plane or self._plane_of_lowest()):
            self._user_plane = in_view
        is_volume = planes.has_planes(layer) and min(layer.data.shape[: layer.ndim][-3:]) > 1
        can_reslice = is_volume and role_of(layer) == "anatomy"
        self._assigned_plane = (can_reslice and self._user_plane) or planes.acquired_plane(layer)
        return self._assigned_plane

    def close(self) -> None:
        """Disconnect from the viewer, and leave the sliders to napari."""
        self._connections.clear()
        self._viewer.dims.events.range.disconnect(self._on_range)

    def _plane_of_lowest(self) -> planes.Plane | None:
        """Return the lowest volume's acquired plane, in which separately opened files are shown."""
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
            if (
                layer.visible
                and layers.is_unread(layer)
                and layer not in self._controller.late_reads.jobs.slots
            ):
                self._controller.late_reads.read(layer, partial(prepare, self._viewer, layer))
            self._update_placement(layer)
        self._hide_false_scale_bar()
        self.fit_sliders()

    def _update_placement(self, layer: Layer) -> None:
        """Give a scout its true placement while it is shown, and its shrunken one while hidden."""
        facts = layers.facts(layer)
        if not {"series", "own_placement", "place"} <= facts.keys():
            return
        is_in_mm = (
            placing.mm_per(layer.units[-1]) == 1 and facts["own_placement"]["units"][-1] == "mm"
        )
        is_shown = shown_layer(self._viewer, layer).visible
        placement = facts["own_placement"] if is_shown else facts["fitted_placement"]
        if (
            is_in_mm
            and is_shown == placing.is_fitted(layer)
            and len(placement["scale"]) == layer.ndim
        ):
            layer.scale = placement["scale"]
            layer.translate = placement["translate"]

    def _hide_false_scale_bar(self) -> None:
        """Hide the scale bar while a shrunken layer is shown, since its size in mm is false."""
        bar = self._viewer.canvas.overlays.scale_bar
        is_false = any(one.visible and placing.is_fitted(one) for one in self._viewer.layers)
        if is_false and bar.visible:
            self._has_hidden_scale_bar = True
            bar.visible = False
        elif not is_false and self._has_hidden_scale_bar:
            self._has_hidden_scale_bar = False
            bar.visible = True

    def _on_range(self) -> None:
        """Fit the sliders again after napari has reset their ranges.

        That must wait for the event to end: napari's sliders miss a range that is set while they
        handle another.
        """
        if not self._is_fitting:
            # napari has snapped the point to the new steps, but has not yet emitted that event.
            self._point_before_snap = self._point_before_snap or self._last_emitted_point
            after_event(self.fit_sliders)

    def _on_point(self) -> None:
        """Forget the saved position after a real move, so that `fit_sliders` does not undo it.

        Snapping moves a slider by at most half a step, so anything more is a real move.
        """
        dims = self._viewer.dims
        self._last_emitted_point = dims.point
        if (
            self._point_before_snap is None
            or len(self._point_before_snap) != len(dims.point)
            or np.any(
                np.abs(np.subtract(self._point_before_snap, dims.point))
                > 0.501 * np.array([one.step for one in dims.range])
            )
        ):
            self._point_before_snap = None

    def fit_sliders(self, point: tuple[float, ...] | None = None) -> None:
        """Set the sliders' ranges and steps from the visible layers only, and go to ``point``.

        napari would span every layer, hidden or not, in the finest step of any. By default the
        position stays.
        """
        viewer = self._viewer
        point = point or self._point_before_snap or viewer.dims.point
        self._point_before_snap = None
        if napari_private.is_closing(viewer) or len(point) != viewer.dims.ndim:
            return
        is_study = any("series" in layers.facts(one) for one in viewer.layers)
        if not (is_study or self._controller.originals):
            return
        shown = [layer for layer in viewer.layers if layer.visible]
        if not any(isinstance(layer, Image) for layer in shown):
            return
        extent = viewer.layers.get_extent(shown)
        ndim = max(layer.ndim for layer in shown)
        starts, stops, steps = np.array([*extent.world, extent.step])[:, -ndim:]
        # The steps must pass through the point, or the sliders would move it.
        inside = np.clip(point[-ndim:], starts, stops)
        starts = inside - np.rint((inside - starts) / steps) * steps
        stops = inside + np.rint((stops - inside) / steps) * steps
        shown_ranges = np.transpose([starts, stops, steps]).tolist()
        # An axis that only hidden series have gets no slider.
        unused_ranges = [(0, 0, 1)] * (viewer.dims.ndim - ndim)
        if (
            len(unused_ranges) + ndim != viewer.dims.ndim
        ):  # napari is in the middle of adding a layer.
            return
        with self._is_fitting:
            viewer.dims.range = (*unused_ranges, *map(tuple, shown_ranges))
            viewer.dims.point = point  # A slider that loses steps jumps to its end.


def _is_overlay(controller: ViewerController, layer: Image) -> bool:
    """Whether a layer is visible and translucent."""
    shown = shown_layer(controller.viewer, layer)
    return shown.visible and not visibility.is_opaque(controller.viewer, shown)


def _move_below_the_rest(controller: ViewerController, layer: Image) -> None:
    """Move a layer and its live layer below all other visible layers."""
    all_layers = controller.viewer.layers
    for own in dict.fromkeys([shown_layer(controller.viewer, layer), layer]):
        lowest = next(index for index, one in enumerate(all_layers) if one.visible or one is own)
        if all_layers[lowest] is not own:
            all_layers.move(all_layers.index(own), lowest)
