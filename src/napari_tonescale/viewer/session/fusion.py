"""Warnings about overlaid scans that are not registered, for the dock and for figures."""

from collections.abc import Sequence
from itertools import combinations

from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_tonescale.arrays import grouped
from napari_tonescale.io.images.meaning import fusion_obstacle
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.session.controller import controller_of


def warning_in_view(viewer: ViewerModel) -> str:
    """Return the first fusion warning of any grid cell or compared side, or an empty string.

    It does not depend on which layer is selected.
    """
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
    """Return a warning if two overlapping scans should not be fused, or an empty string.

    That is so if `fusion_obstacle` objects to their spaces, or if they are drawn out of register.
    ``seen`` lists the layers from the lowest up.
    """
    scans = [layer for layer in seen if "space" in layers.facts(layer)]
    # Scans with the same space and geometry agree, so one of each group is enough to test.
    by_geometry = grouped(
        scans, lambda one: (layers.space_of(one), repr(placing.oriented_place(one)))
    )
    controller = controller_of(viewer)
    for (lower, *_), (upper, *_) in combinations(by_geometry.values(), 2):
        if not visibility.overlap(viewer, lower, upper):
            continue
        upper_name, lower_name = (
            layers.quoted(controller.source_of(one)) for one in (upper, lower)
        )
        faults = []
        if reason := fusion_obstacle(layers.space_of(upper), layers.space_of(lower)):
            faults.append(f"they are {reason}")
        if mm := placing.mm_out_of_place(upper, lower):
            distance = "in another plane" if mm == float("inf") else f"up to {mm:.1f} mm off"
            faults.append(f"it is drawn {distance}; Steps > Show as overlay aligns it")
        if faults:
            return f"{upper_name} lies on {lower_name}, but {', and '.join(faults)}."
    return ""
