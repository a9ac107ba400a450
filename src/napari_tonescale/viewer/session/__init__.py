"""One layer's stack, with its history and status."""

from napari_tonescale.viewer.session.registry import adopt, find_session, session_for
from napari_tonescale.viewer.session.session import Interlude, Session, State

__all__ = ["Interlude", "Session", "State", "adopt", "find_session", "session_for"]
