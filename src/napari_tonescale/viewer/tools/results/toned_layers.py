"""Adding the result of a session's stack as a new layer."""

from collections.abc import Callable
from weakref import WeakKeyDictionary, WeakSet

from napari.layers import Image

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.outputs.new_layer import NewLayerOutput
from napari_tonescale.viewer.session import Session, visibility

_results: WeakKeyDictionary[Session, WeakSet[Image]] = WeakKeyDictionary()
"""The layers that were made of each session's steps."""


def add_in_background(session: Session, added: Callable[[Image], object]) -> None:
    """Compute the present stack with progress, and add and select it when it is done."""
    steps = session.result_stack().steps
    output = NewLayerOutput(session.image)

    def compute() -> Callable[[], Image]:
        return output.prepare(Program(steps, session.source))

    def finish(add_layer: Callable[[], Image]) -> None:
        viewer = session.viewer
        layer = add_layer()
        _results.setdefault(session, WeakSet()).add(layer)
        if _shares_cell(session, layer) and not visibility.is_opaque(layer):
            session.shown_layer.visible = False  # It would shine through its result.
        if viewer.layers.selection.active in (session.layer, session.shown_layer):
            layers.select(viewer, [layer])
        added(layer)

    session.jobs.submit("new layer", compute, finish, patience=0.2)


def uncover_source(session: Session) -> list[Image]:
    """Hide the session's own results that stand in its place, so that an edit can be seen.

    Returns those that were hidden.
    """
    viewer = session.viewer
    in_the_way = [
        layer
        for layer in _results.get(session, ())
        if layer in viewer.layers
        and layer.visible
        and _shares_cell(session, layer)
        and (not session.shown_layer.visible or _covers(session, layer))
    ]
    for layer in in_the_way:
        layer.visible = False
    if in_the_way:
        session.shown_layer.visible = True
    return in_the_way


def _shares_cell(session: Session, layer: Image) -> bool:
    viewer = session.viewer
    return visibility.cell_of(viewer, layer) == visibility.cell_of(viewer, session.shown_layer)


def _covers(session: Session, layer: Image) -> bool:
    _, above = visibility.neighbours(session.viewer, session.shown_layer)
    return layer in above and visibility.covers(session.viewer, layer, session.shown_layer)
