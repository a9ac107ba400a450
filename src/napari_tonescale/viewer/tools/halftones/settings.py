"""Finding a stack's halftone step, and setting its CRT light loss δ."""

from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    LightStep,
    Linearize,
    Stage,
)
from napari_tonescale.viewer.session import Session


def halftone_of(stack: Stack) -> LightStep | None:
    """Return the stack's halftone or CRT correction, enabled or not, or None."""
    halftones = (step for step in stack if step.stage == Stage.HALFTONE)
    return next((step for step in halftones if isinstance(step, LightStep)), None)


def set_delta(session: Session, delta: float) -> DisplayProfile | None:
    """Set δ in the stack's halftone and display profile, and return the changed profile."""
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
