"""Adding the result of a session's stack as a new layer."""

from collections.abc import Callable

from napari.layers import Image

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.outputs.new_layer import NewLayerOutput
from napari_tonescale.viewer.session import Session


def add_in_background(session: Session, added: Callable[[Image], object]) -> None:
    """Compute the present stack with progress, and add it when it is done."""
    steps = session.result_stack().steps
    output = NewLayerOutput(session.image)

    def compute() -> Callable[[], Image]:
        return output.prepare(Program(steps, session.source))

    def finish(add_layer: Callable[[], Image]) -> None:
        added(add_layer())

    session.jobs.submit("new layer", compute, finish, patience=0.2)
