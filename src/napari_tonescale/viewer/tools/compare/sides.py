"""Building the two sides of a comparison."""

from dataclasses import replace
from typing import Literal

from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import ColourScale, FineGrays
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.session import Session, controller_of

Reference = Literal["original", "unlinearized"]
_MAX_CAPTION_LENGTH = 32


def unlinearized(stack: Stack) -> Stack:
    """Return the stack without linearization, fine grays, or the evening of its colour scale."""
    if scale := _even_scale(stack):
        stack = stack.with_colours(scale.replace(even="none"))
    return Stack(step for step in stack.without_linearization() if not isinstance(step, FineGrays))


def default_reference(session: Session) -> Reference:
    """Return the default reference: "unlinearized" if anything linearizes, or else "original".

    Against the original, a changed window would hide the effect of linearization.
    """
    # This runs while a plan is being made, so the session's plan may still hold the old table.
    plan = replace(session.plan, table=controller_of(session.viewer).table)
    is_linearized = plan.with_table(session.stack).recipe.display_table or _even_scale(
        session.stack
    )
    return "unlinearized" if is_linearized else "original"


def against_reference(session: Session, against: Reference | None = None) -> tuple[Side, Side]:
    """Return the sides that compare a reference (left) with the layer's stack (right).

    The reference is the opening stack or the current one, in both cases unlinearized.
    """
    usual = default_reference(session)
    against = against or usual
    reference = unlinearized(session.opening if against == "original" else session.stack)
    shows_table = against == usual == "unlinearized"
    right = Side("linearized" if shows_table else "result", session.stack, shows_table=shows_table)
    return Side("original", reference, is_unlinearized=True), right


def against_layer(session: Session, reference: Session) -> tuple[Side, Side]:
    """Return the sides that compare another layer (left) with this one, each with its own steps."""
    left = Side(reference.layer.name[:_MAX_CAPTION_LENGTH], reference.stack, layer=reference.layer)
    return left, Side(session.layer.name[:_MAX_CAPTION_LENGTH], session.stack)


def _even_scale(stack: Stack) -> ColourScale | None:
    scale = stack.recipe.colour_scale
    return scale if scale is not None and scale.even != "none" else None
