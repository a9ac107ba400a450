"""What a layer is compared with."""

from dataclasses import replace
from typing import Literal

from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import ColourScale, FineGrays
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.session import Session, controller_of

Reference = Literal["original", "unlinearized"]
_LONGEST_CAPTION = 32


def unlinearized(stack: Stack) -> Stack:
    """Without linearization, the fine grays that come with it, and the evening of colours."""
    if scale := _even_scale(stack):
        stack = stack.with_colours(scale.replace(even="none"))
    return Stack(step for step in stack.without_linearization() if not isinstance(step, FineGrays))


def usual_reference(session: Session) -> Reference:
    """Linearization is compared by itself: another window would hide what it does."""
    # The plan for a new table asks for the sides, so the session's plan may not have it yet.
    plan = replace(session.plan, table=controller_of(session.viewer).table)
    is_linearized = plan.with_table(session.stack).recipe.display_table or _even_scale(
        session.stack
    )
    return "unlinearized" if is_linearized else "original"


def against_reference(session: Session, against: Reference | None = None) -> tuple[Side, Side]:
    """The layer as it was opened, or its stack unlinearized; and its stack."""
    usual = usual_reference(session)
    against = against or usual
    reference = unlinearized(session.opening if against == "original" else session.stack)
    shows_table = against == usual == "unlinearized"
    right = Side("linearized" if shows_table else "result", session.stack, shows_table=shows_table)
    return Side("original", reference, is_unlinearized=True), right


def against_layer(session: Session, reference: Session) -> tuple[Side, Side]:
    """Another layer with its own steps, and this one."""
    left = Side(reference.layer.name[:_LONGEST_CAPTION], reference.stack, layer=reference.layer)
    return left, Side(session.layer.name[:_LONGEST_CAPTION], session.stack)


def _even_scale(stack: Stack) -> ColourScale | None:
    scale = stack.recipe.colour_scale
    return scale if scale is not None and scale.even != "none" else None
