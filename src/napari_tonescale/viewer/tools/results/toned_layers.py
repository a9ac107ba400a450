"""Adding the result of a session's stack as a new layer."""

from collections.abc import Callable

from napari.layers import Image

from napari_tonescale.stack import naming
from napari_tonescale.stack.opacity import RgbaProgram
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session, visibility


def computing(
    session: Session, stack: Stack, is_named_for_steps: bool = False
) -> Callable[[], Callable[[], Image]]:
    """Return a job that applies a stack to every pyramid level. Lazy arrays stay lazy.

    The job can run on any thread. It returns a function for the UI thread, which adds the layer.
    """
    image = session.image
    steps = session.plan.for_new_layer(stack).steps
    is_translucent = session.plan.for_figure(Side("", stack), with_table=False).is_translucent

    def compute() -> Callable[[], Image]:
        program = Program(steps, image.source)
        if is_translucent:
            program = RgbaProgram(program, image.source)
        arrays = [program.run(array, to_view=True) for array in image.input_of(program)]

        def add() -> Image:
            source = image.layer
            result_facts: layers.Facts = {
                "stack": layers.applied(source, steps),
                "legend": image.legend(program),
            }
            metadata = layers.result_metadata(source, result_facts)
            label = "toned"
            if is_named_for_steps:
                label = layers.unused_name(
                    naming.result_name(steps),
                    lambda one: f"{source.name} [{one}]" in image.viewer.layers,
                )
            layer = layers.result_layer(
                source, arrays, f"{source.name} [{label}]", metadata=metadata
            )
            layers.add_keeping_selection(image.viewer, layer)
            return layer

        return add

    return compute


def add_in_background(session: Session, added: Callable[[Image], object]) -> None:
    """Compute the current stack in a job, and then add and select the new layer."""

    def finish(add_layer: Callable[[], Image]) -> None:
        viewer = session.viewer
        layer = add_layer()
        # It goes just above its source and earlier results, so that overlays and labels stay in
        # view.
        under = [one for one in (session.shown_layer, *session.results) if one in viewer.layers]
        viewer.layers.move(viewer.layers.index(layer), max(map(viewer.layers.index, under)) + 1)
        session.results.add(layer)
        if _shares_cell(session, layer) and not visibility.is_opaque(viewer, layer):
            # The source would show through a translucent result.
            session.set_visible(False)
        if viewer.layers.selection.active in (session.layer, session.shown_layer):
            layers.select(viewer, [layer])
        added(layer)

    work = computing(session, session.stack, is_named_for_steps=True)
    session.jobs.submit("new layer", work, finish, patience=0.2)


def uncover_source(session: Session) -> list[Image]:
    """Hide the result layers that cover or replace a session's layer, and return them.

    Otherwise an edit of the steps could not be seen.
    """
    viewer = session.viewer
    in_the_way = [
        layer
        for layer in session.results
        if layer in viewer.layers
        and layer.visible
        and _shares_cell(session, layer)
        and (not session.shown_layer.visible or _covers(session, layer))
    ]
    for layer in in_the_way:
        session.hiding.set_wanted(layer, False)
    if in_the_way:
        session.set_visible(True)
    return in_the_way


def _shares_cell(session: Session, layer: Image) -> bool:
    viewer = session.viewer
    return visibility.cell_of(viewer, layer) == visibility.cell_of(viewer, session.shown_layer)


def _covers(session: Session, layer: Image) -> bool:
    _, above = visibility.neighbours(session.viewer, session.shown_layer)
    return layer in above and visibility.covers(session.viewer, layer, session.shown_layer)
