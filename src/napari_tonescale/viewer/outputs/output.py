"""The interface of an output, and the output that leaves drawing to napari."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from napari.layers import Image

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.plan import Picture
from napari_tonescale.viewer.scene.source_layer import SourceLayer


class Pane(NamedTuple):
    """A `Picture` that is on the screen, with the program, layer and output that show it.

    Panes can be older than the plan, as while a layer's histogram is computed.
    """

    picture: Picture
    program: Program
    layer: Image
    output: "Output"


class Output(ABC):
    """One way to put the pictures of a `SourceLayer` on the screen.

    The plan chooses an output by its name, and the session then calls `show` for every change.
    The status, the readout and the colour bars use only what is declared here.

    Attributes
    ----------
    panes
        The pictures that the output shows now, from left to right.
    is_current
        False while a placeholder is on the screen, until a slow slice has been computed.
    """

    title: ClassVar[str]
    """The output's name in the status line."""
    computes_pixels: ClassVar[bool] = False
    """Whether napari gets finished pixels, so that its projections come after the steps."""

    def __init__(self, image: SourceLayer, renderer: Renderer) -> None:
        self._image = image
        self._renderer = renderer
        self.panes: list[Pane] = []
        self.is_current = True

    @abstractmethod
    def show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        """Replace what is shown by ``pictures``. ``programs`` holds the program of each."""

    def remove(self) -> None:
        """Undo `show`."""
        self.panes = []

    @property
    def has_own_contrast(self) -> bool:
        """Whether napari's controls act on top of the steps, instead of editing them."""
        return False

    def reset_contrast(self) -> None:  # noqa: B027
        """Reset the controls that `has_own_contrast` refers to, so that they change nothing."""


class NapariOutput(Output):
    """Leaves the layer to napari's own contrast limits, gamma and colormap."""

    title = "colormap"

    def show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        self.panes = [Pane(pictures[0], programs[0], self._image.layer, self)]
