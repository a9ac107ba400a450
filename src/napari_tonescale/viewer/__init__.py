"""Stacks on napari layers: the three outputs, comparing, mouse and keys. No widgets."""

from napari_tonescale.viewer.api import fidelity, reset, set_display, show
from napari_tonescale.viewer.session.status import Fidelity

__all__ = ["Fidelity", "fidelity", "reset", "set_display", "show"]
