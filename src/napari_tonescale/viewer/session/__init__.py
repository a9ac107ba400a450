"""Each layer's stack, with its history and status, and the controller of their viewer."""

from napari_tonescale.viewer.session.controller import (
    ViewerController,
    controller_of,
    find_session,
    session_for,
    show_file_presentation,
)
from napari_tonescale.viewer.session.session import Session

__all__ = [
    "Session",
    "ViewerController",
    "controller_of",
    "find_session",
    "session_for",
    "show_file_presentation",
]
