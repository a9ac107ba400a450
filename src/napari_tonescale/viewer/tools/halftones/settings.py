"""Finding a stack's halftone, and setting its δ."""

from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    LightStep,
    Linearize,
    Stage,
)
from napari_tonescale.viewer.session import Session


def halftone_of(stack: Stack) -> LightStep | None:
    """The stack's halftone or CRT correction."""
    halftones = (step for step in stack if step.stage == Stage.HALFTONE)
    return next((step for step in halftones if isinstance(step, LightStep)), None)


def set_delta(session: Session, delta: float) -> DisplayProfile | None:
    """Give the stack's halftone and its display profile this δ, and return that profile."""
    stack = session.stack
    profile = None
    for index, step in enumerate(stack):
        if step.stage == Stage.HALFTONE:
            stack = stack.replaced(index, step.replace(delta=delta))
        elif isinstance(step, Linearize):
            profile = step.profile.replace(delta=delta)
            stack = stack.replaced(index, step.replace(profile=profile))
    session.edit(stack)
    return profile
