"""Which session belongs to which layer."""

from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import FineGrays, Window
from napari_tonescale.viewer.base import layers, napari_private
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.source_layer import OUR_COLORMAPS
from napari_tonescale.viewer.session.layer_events import LayerEvents
from napari_tonescale.viewer.session.session import Session, State

_sessions: WeakSet[Session] = WeakSet()


def find_session(viewer: ViewerModel, layer: Layer) -> Session | None:
    """The session of a layer, or of the layer whose live layer it is."""
    viewer, layer = napari_private.unproxied(viewer), napari_private.unproxied(layer)
    return next((s for s in sessions_of(viewer) if layer is s.layer or layer is s.live.layer), None)


def sessions_of(viewer: ViewerModel) -> list[Session]:
    """Every session of a viewer."""
    return [session for session in _sessions if session.viewer is viewer and session.is_open]


def session_for(viewer: ViewerModel, layer: Layer) -> Session:
    """Find a layer's session, or begin one. Beginning one changes nothing on screen."""
    viewer, layer = napari_private.unproxied(viewer), napari_private.unproxied(layer)
    if not isinstance(layer, Image):
        raise ParameterError(f"a stack needs an image layer, not {type(layer).__name__}")
    if layer not in viewer.layers:
        raise ParameterError("the layer is not in this viewer")
    if (session := find_session(viewer, layer)) is None:
        _sessions.add(session := Session(viewer, layer))
        LayerEvents(session)  # Its connections keep both alive.
        duplicates = Connections()
        duplicates.add_with_event(viewer.layers.events.inserted, partial(_on_inserted, session))
        duplicates.add(session.closed, duplicates.clear)
    return session


def adopt(viewer: ViewerModel, layer: Layer) -> None:
    """Take over a layer whose file asks for more than napari's own colormaps can show."""
    if not isinstance(layer, Image) or "presentation" not in layers.facts(layer) or layer.rgb:
        return
    asks_for_more = layer.colormap.name.startswith(OUR_COLORMAPS) or any(
        isinstance(step, FineGrays) for step in Stack.from_dict(layers.facts(layer)["presentation"])
    )
    if asks_for_more and (session := session_for(viewer, layer)).state is State.UNTOUCHED:
        session.adopt()


def _on_inserted(session: Session, event: Any) -> None:
    """A duplicate looks as its original does now, and then goes its own way."""
    layer = event.value
    if not isinstance(layer, Image):
        return
    parent = layer.source.parent and layer.source.parent()
    if parent is not None and parent is session.live.layer and session.live.program:
        noted: layers.Facts = {"stack": Stack(session.live.program.steps).to_dict()}
        if layer.dtype == np.uint16:
            noted["presentation"] = Stack([Window.from_range(0, 65535), FineGrays()]).to_dict()
        layer.metadata = {**layer.metadata, **layers.result_metadata(parent, noted)}
        adopt(session.viewer, layer)
    elif session.colormap.layer and (
        parent is session.layer or layer.colormap is session.controls.own
    ):
        session_for(session.viewer, layer).take_over(session)
