"""Stacks on napari layers: the three outputs, comparing, mouse and keys. No widgets."""

from napari_tonescale.viewer.api import reset, set_display, show

__all__ = ["reset", "set_display", "show"]
