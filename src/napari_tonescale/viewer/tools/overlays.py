"""Laying a map over anatomy."""

import numpy as np
from napari.layers import Image

from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.overlay import overlay_steps
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import layers, placing
from napari_tonescale.viewer.session import Session, find_session, visibility
from napari_tonescale.viewer.tools.navigation import planes, series


def show_as_overlay(session: Session) -> Image | None:
    """Give a layer the steps of an overlay, and put it on the anatomy, which is returned."""
    viewer = session.viewer
    if session.layer.rgb:
        raise ParameterError("An overlay needs a grayscale map, and this layer is RGB.")
    # Filters stay, but a display's table belongs to the blend.
    filters = [
        step for step in Recipe(session.stack.steps).enhancers if step.kind != "match-histogram"
    ]
    session.edit(Stack([*filters, *overlay_steps(session.source.overview())]))
    session.layer.blending = "translucent_no_depth"
    session.layer.opacity = 1
    session.set_visible(True)
    anatomy = _anatomy_for(session)
    if anatomy is None:
        return None
    owner = find_session(viewer, anatomy)
    if not (owner.shown_layer if owner else anatomy).visible:
        series.show_alone(viewer, anatomy)
    under = owner.shown_layer if owner else anatomy
    every = viewer.layers
    for own in dict.fromkeys([session.shown_layer, session.layer]):
        if every.index(own) < every.index(under):
            every.move(every.index(own), every.index(under) + 1)
    layers.select(viewer, [session.layer])
    return anatomy


def anatomy_on_another_grid(session: Session) -> Image | None:
    """The volume under an overlay, if resampling would put the overlay on its voxels."""
    layer = session.layer
    if not Recipe(session.stack.steps).opacities or not planes.has_planes(layer):
        return None
    anatomy = _anatomy_for(session)
    if anatomy is None or not planes.has_planes(anatomy):
        return None
    return None if placing.share_grid(layer, anatomy) else anatomy


def _anatomy_for(session: Session) -> Image | None:
    """The uppermost opaque image that is shown, or else the largest of those that are hidden."""
    viewer = session.viewer
    shown = []
    hidden = []
    for layer in viewer.layers:
        if (
            not isinstance(layer, Image)
            or layers.facts(layer).get("live")
            or layer is session.layer
        ):
            continue
        owner = find_session(viewer, layer)
        seen = owner.shown_layer if owner else layer
        is_overlay = owner is not None and Recipe(owner.stack.steps).opacities
        if is_overlay or series.role_of(layer) != "anatomy":
            continue
        if not seen.visible:
            hidden.append(layer)
        elif seen.blending in visibility.COVERING and seen.opacity == 1:
            shown.append(layer)
    if shown:
        return shown[-1]
    return max(hidden, key=lambda layer: np.prod(layer.data.shape[-3:]), default=None)
