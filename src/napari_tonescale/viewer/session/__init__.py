"""One layer's stack, with its history and status."""

from napari_tonescale.viewer.session.registry import find_session, session_for
from napari_tonescale.viewer.session.session import Interlude, Session, State

__all__ = ["Interlude", "Session", "State", "find_session", "session_for"]
