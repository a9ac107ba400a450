"""What the outputs have in common."""

from typing import Protocol

from napari.layers import Image

from napari_tonescale.stack.program import Program


class Output(Protocol):
    """One way to show the stack of a `SourceLayer`."""

    @property
    def layer(self) -> Image | None:
        """The layer that shows the stack; None until `show` and after `remove`."""

    @property
    def program(self) -> Program | None:
        """What `layer` was last given to show."""

    def show(self, program: Program) -> Image:
        """Show a program in place of the one before, and return `layer`."""

    def remove(self) -> None:
        """Take back what `show` did."""
