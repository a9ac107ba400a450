"""The pictures that a session has on screen: its own, or the two of a comparison."""

from typing import NamedTuple

from napari.layers import Image

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.outputs.colormap import ColormapOutput
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.session.session import Session


class Pane(NamedTuple):
    """One picture of a session's layer.

    Attributes
    ----------
    label
        It is empty for the layer's own stack.
    part
        The picture lies between these shares of the canvas's width.
    """

    label: str
    layer: Image
    program: Program
    output: ColormapOutput | LiveOutput
    part: tuple[float, float] = (0.0, 1.0)

    @property
    def is_live(self) -> bool:
        """Whether a live layer shows it."""
        return isinstance(self.output, LiveOutput)

    @property
    def dithers_image_pixels(self) -> bool:
        """Whether fine grays are in the layer's own pixels. Only the shader knows the screen's."""
        return self.is_live and self.program.recipe.dithers and not self.output.has_shader


def own_pane(session: Session) -> Pane:
    """What the session's output shows, or else its untouched layer."""
    output = session.colormap if session.live.layer is None else session.live
    program = output.program or Program(session.opening.steps, session.source, preview=True)
    view = session.temporary_view
    label = "reference" if view is not None and view.kind == "reference" else ""
    return Pane(label, session.shown_layer, program, output)
