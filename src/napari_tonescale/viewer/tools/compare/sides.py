"""What a comparison shows on its two sides."""

from collections.abc import Callable
from typing import Literal

from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import ColourScale, FineGrays, Step
from napari_tonescale.viewer.base.shading import colour_scale
from napari_tonescale.viewer.session import Session

Sides = dict[str, Callable[[], Stack]]
"""The left and the right picture: a label, and how to get its stack after each edit."""
Reference = Literal["original", "unlinearized"]


def unlinearized(stack: Stack) -> Stack:
    """Without linearization, the fine grays that come with it, and the evening of colours."""
    if scale := _even_scale(stack):
        stack = stack.with_colours(scale.replace(even="none"))
    return Stack(step for step in stack.without_linearization() if not isinstance(step, FineGrays))


def reference(session: Session, against: Reference) -> Stack:
    """What to compare with: the layer as it was opened, or its stack without linearization."""
    return unlinearized(session.opening if against == "original" else session.stack)


def usual_reference(stack: Stack) -> Reference:
    """Linearization is compared by itself: another window would hide what it does."""
    is_linearized = Recipe(stack.steps).display_table or _even_scale(stack)
    return "unlinearized" if is_linearized else "original"


def _even_scale(stack: Stack) -> ColourScale | None:
    scale = colour_scale(Recipe(stack.steps))
    return scale if scale is not None and scale.even != "none" else None


def as_seen(session: Session) -> Stack:
    """The session's stack, ending in the viewer's table if that acts on it."""
    return session.image.display.ending(session.stack, session.layer)


def has_unlinearized_left(sides: Sides) -> bool:
    """Whether the viewer's table must leave the left side alone."""
    return next(iter(sides)) in ("original", "unlinearized", "native")


def against_reference(session: Session, against: Reference) -> Sides:
    """A reference, and the layer's stack."""
    only_linearization_differs = against == usual_reference(as_seen(session)) == "unlinearized"
    right_label = "linearized" if only_linearization_differs else "result"
    is_original = _enabled(reference(session, against)) == _enabled(reference(session, "original"))
    left_label = "original" if is_original else against
    return {
        left_label: lambda: reference(session, against),
        right_label: lambda: session.shown_stack,
    }


def _enabled(stack: Stack) -> list[Step]:
    return [step for step in stack if step.enabled]
