"""Warnings about layers that lie on each other, for the dock and for figures."""

from collections.abc import Sequence
from itertools import combinations

from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_tonescale.arrays import grouped
from napari_tonescale.io.images.meaning import why_not_fusable
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.session.controller import controller_of


def warning_in_view(viewer: ViewerModel) -> str:
    """Return `warning_for` the first cell of the grid that earns one, whatever is selected."""
    if sum("space" in layers.facts(layer) and layer.visible for layer in viewer.layers) < 2:
        return ""
    controller = controller_of(viewer)
    # Two compared layers are beside each other, and each is under the same overlays.
    sides = [pane.layer for one in controller.compared_sessions for pane in one.panes]
    labels = [layer for layer in viewer.layers if isinstance(layer, Labels) and layer.visible]
    seen = [layer for layer in visibility.images_in_view(viewer) if layer not in sides] + labels
    groups = [[side, *seen] for side in sides]
    groups = groups or visibility.by_cell(viewer, seen)
    return next(filter(None, (warning_for(viewer, group) for group in groups)), "")


def warning_for(viewer: ViewerModel, seen: Sequence[Layer]) -> str:
    """Return a sentence if two of some layers, lowest first, do not belong on each other."""
    scans = [layer for layer in seen if "space" in layers.facts(layer)]
    alike = grouped(scans, lambda one: (layers.space_of(one), repr(placing.oriented_place(one))))
    controller = controller_of(viewer)
    for (lower, *_), (upper, *_) in combinations(alike.values(), 2):
        if not visibility.overlap(viewer, lower, upper):
            continue
        upper_name, lower_name = (
            layers.quoted(controller.source_of(one)) for one in (upper, lower)
        )
        faults = []
        if reason := why_not_fusable(layers.space_of(upper), layers.space_of(lower)):
            faults.append(f"they are {reason}")
        if mm := placing.mm_out_of_place(upper, lower):
            distance = "in another plane" if mm == float("inf") else f"up to {mm:.1f} mm off"
            faults.append(f"it is drawn {distance}; Steps > Show as overlay aligns it")
        if faults:
            return f"{upper_name} lies on {lower_name}, but {', and '.join(faults)}."
    return ""
