"""What a comparison shows on its two sides."""

from collections.abc import Callable
from typing import Literal

from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import FineGrays
from napari_tonescale.viewer.session import Session

Sides = dict[str, Callable[[], Stack]]
"""The left and the right picture: a label, and how to get its stack after each edit."""
Reference = Literal["original", "unlinearized"]


def unlinearized(stack: Stack) -> Stack:
    """Without linearization, and without the fine grays that come with it."""
    return Stack(step for step in stack.without_linearization() if not isinstance(step, FineGrays))


def reference(session: Session, against: Reference) -> Stack:
    """What to compare with: the layer as it was opened, or its stack without linearization."""
    return unlinearized(session.opening if against == "original" else session.stack)


def usual_reference(stack: Stack) -> Reference:
    """Linearization is compared by itself: another window would hide what it does."""
    return "unlinearized" if any(step.linearizes and step.enabled for step in stack) else "original"


def against_reference(session: Session, against: Reference) -> Sides:
    """A reference, and the layer's stack."""
    only_linearization_differs = against == usual_reference(session.stack) == "unlinearized"
    right_label = "linearized" if only_linearization_differs else "result"
    return {against: lambda: reference(session, against), right_label: lambda: session.stack}
