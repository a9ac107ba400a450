"""Which session belongs to which layer."""

from weakref import WeakSet

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.errors import ParameterError
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.session.layer_events import LayerEvents
from napari_tonescale.viewer.session.session import Session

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
    return session
