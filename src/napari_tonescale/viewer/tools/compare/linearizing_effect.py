"""What a stack's linearization does, for the dock to show."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import FineGrays, Window
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.sides import unlinearized, usual_reference


class Effect(NamedTuple):
    """The mapping without linearization, and how many distinct grays the layer's values get."""

    plain: ToneMap
    grays_before: int
    grays_after: int


def effect(session: Session) -> Effect | None:
    """None unless the stack linearizes."""
    if usual_reference(session.stack) != "unlinearized":
        return None
    values, counts, maps = session.source.overview().values, [], []
    for stack in (unlinearized(session.stack), session.stack):
        program = Program(stack.steps, session.source, preview=True)
        maps.append(session.image.tone_map(program))
        levels = maps[-1](values)
        levels = (
            fine_grays.fixed_point(levels)
            if program.recipe.fine_grays
            else rounded(levels, np.uint8)
        )
        counts.append(len(np.unique(levels, axis=0 if levels.ndim > 1 else None)))
    return Effect(maps[0], *counts)


def linearizing_part(stack: Stack) -> Stack:
    """The steps that a ramp of tones from 0 to 1 goes through to be linearized."""
    steps = [step for step in stack if step.linearizes or isinstance(step, FineGrays)]
    return Stack([Window.from_range(0, 1), *steps])


def ramp(stack: Stack, width: int, height: int) -> Array:
    """Tones from black to white through a stack, as RGB."""
    levels = stack.apply(np.tile(np.linspace(0, 1, width), (height, 1)))
    return np.ascontiguousarray(levels if levels.ndim == 3 else np.dstack([levels] * 3))
