"""Which session belongs to which layer."""

from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.errors import ParameterError, TonescaleError
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import FineGrays, Window
from napari_tonescale.viewer.base import colormaps, layers, napari_private
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.viewer_display import DisplayStep, display_of
from napari_tonescale.viewer.session.layer_events import LayerEvents
from napari_tonescale.viewer.session.session import Session, State

_sessions: WeakSet[Session] = WeakSet()


def find_session(viewer: ViewerModel, layer: Layer) -> Session | None:
    """The session of a layer, or of the layer whose live layer it is."""
    viewer, layer = napari_private.unproxied(viewer), napari_private.unproxied(layer)
    for session in sessions_of(viewer):
        if layer is session.layer or layer is session.live.layer:
            return session
    return None


def sessions_of(viewer: ViewerModel) -> list[Session]:
    """Every session of a viewer."""
    return [session for session in _sessions if session.viewer is viewer and session.is_open]


def session_for(viewer: ViewerModel, layer: Layer) -> Session:
    """Find a layer's session, or begin one. Beginning one leaves the picture as it is."""
    viewer, layer = napari_private.unproxied(viewer), napari_private.unproxied(layer)
    if not isinstance(layer, Image):
        raise ParameterError(f"steps need an image layer, not {type(layer).__name__}")
    if layer not in viewer.layers:
        raise ParameterError("the layer is not in this viewer")
    session = find_session(viewer, layer)
    if session is None:
        session = Session(viewer, layer)
        _sessions.add(session)
        LayerEvents(session)  # Its connections keep both alive.
        duplicates = Connections()
        duplicates.add_with_event(viewer.layers.events.inserted, partial(_on_inserted, session))
        duplicates.add(session.closed, duplicates.clear)
        if session.image.display.is_on:
            session.refresh()
    return session


def set_viewer_table(viewer: ViewerModel, step: DisplayStep | None, note: str = "") -> None:
    """Linearize the whole viewer with a step, or stop that."""
    viewer = napari_private.unproxied(viewer)
    display = display_of(viewer)
    display.fall_back = partial(_begin_every_session, viewer)
    display.set_step(step, note)


def _begin_every_session(viewer: ViewerModel) -> None:
    """Without the pass over the canvas, only a session can linearize a layer."""
    for layer in list(viewer.layers):
        if isinstance(layer, Image) and not layers.facts(layer).get("live"):
            with suppress(TonescaleError):  # Such as complex numbers, which no stack takes.
                session_for(viewer, layer)


def show_file_presentation(viewer: ViewerModel, layer: Layer) -> None:
    """Draw a layer through a session, if its file asks for more than napari alone can show."""
    if not isinstance(layer, Image) or layer.rgb:
        return
    presentation = layers.facts(layer).get("presentation")
    if presentation is None:
        return
    # The reader gives a layer one of our colormaps only where limits and gamma are not enough.
    has_curves = colormaps.is_ours(layer.colormap)
    if has_curves or any(isinstance(step, FineGrays) for step in Stack.from_dict(presentation)):
        session = session_for(viewer, layer)
        if session.state is State.UNTOUCHED:
            session.show_opening_stack()


def _on_inserted(session: Session, event: Any) -> None:
    """Make a duplicate of the session's layer, or of its live layer, look like its original."""
    layer = event.value
    if not isinstance(layer, Image):
        return
    parent = layer.source.parent() if layer.source.parent else None  # It is a weak reference.
    if parent is not None and parent is session.live.layer and session.live.program:
        noted: layers.Facts = {"stack": layers.applied(session.layer, session.live.program.steps)}
        if layer.dtype == np.uint16:  # It holds fractions of a level, which need the dither.
            noted["presentation"] = Stack([Window.from_range(0, 65535), FineGrays()]).to_dict()
        layer.metadata = {**layer.metadata, **layers.result_metadata(parent, noted)}
        show_file_presentation(session.viewer, layer)
        return
    is_duplicate = parent is session.layer or layer.colormap is session.controls.own
    if is_duplicate and session.colormap.layer:
        session_for(session.viewer, layer).copy_from(session)
