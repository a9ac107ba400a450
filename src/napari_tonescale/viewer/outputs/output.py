"""What a way of drawing a layer must offer, and the one that leaves it to napari."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from napari.layers import Image

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.plan import Picture
from napari_tonescale.viewer.scene.source_layer import SourceLayer


class Pane(NamedTuple):
    """A picture of the plan as it is on the screen, which can lag behind the plan."""

    picture: Picture
    program: Program
    layer: Image
    output: "Output"


class Output(ABC):
    """One way to put the pictures of a `SourceLayer` on the screen.

    The plan chooses an output by its name, and the session then calls `show` for every change.
    The status, the readout and the colour bars ask it only what is declared here.

    Attributes
    ----------
    panes
        What it shows now, from left to right.
    is_current
        False while a stand-in is on the screen.
    """

    title: ClassVar[str]
    """What the status line calls it."""
    computes_pixels: ClassVar[bool] = False
    """Whether napari gets finished pixels, so that its projections come after the steps."""

    def __init__(self, image: SourceLayer, renderer: Renderer) -> None:
        self._image = image
        self._renderer = renderer
        self.panes: list[Pane] = []
        self.is_current = True

    @abstractmethod
    def show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        """Show pictures, each with the program of its stack, in place of those before."""

    def remove(self) -> None:
        """Take back what `show` did."""
        self.panes = []

    @property
    def has_own_contrast(self) -> bool:
        """Whether napari's controls act on top of the steps, instead of editing them."""
        return False

    def reset_contrast(self) -> None:  # noqa: B027
        """Put those controls back."""


class NapariOutput(Output):
    """The layer as its own controls draw it."""

    title = "colormap"

    def show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        self.panes = [Pane(pictures[0], programs[0], self._image.layer, self)]
