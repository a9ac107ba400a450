"""One layer's stack, with its history and status."""

from napari_tonescale.viewer.session.registry import (
    find_session,
    session_for,
    set_viewer_table,
    show_file_presentation,
)
from napari_tonescale.viewer.session.session import Session, State, TemporaryView

__all__ = [
    "Session",
    "State",
    "TemporaryView",
    "find_session",
    "session_for",
    "set_viewer_table",
    "show_file_presentation",
]
