"""Show stacks on napari layers: outputs, comparisons, mouse and keys. It holds no widgets.

To follow a stack to the screen, read `plan` (what is to be drawn), `session` (which applies the
plan), `outputs` (a colormap or a live layer) and `drawing` (shaders and the canvas), in that order.
"""

from napari_tonescale.viewer.api import fidelity, reset, set_display, show
from napari_tonescale.viewer.session.status import Fidelity

__all__ = ["Fidelity", "fidelity", "reset", "set_display", "show"]
