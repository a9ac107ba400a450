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
    """What linearizing changes; None unless the stack linearizes."""
    if usual_reference(session.stack) != "unlinearized":
        return None
    values = session.source.overview().values
    plain, grays_before = _tone_map_and_grays(session, unlinearized(session.stack), values)
    _, grays_after = _tone_map_and_grays(session, session.stack, values)
    return Effect(plain, grays_before, grays_after)


def _tone_map_and_grays(session: Session, stack: Stack, values: Array) -> tuple[ToneMap, int]:
    """A stack's mapping, and how many distinct grays it gives these values."""
    program = Program(stack.steps, session.source, preview=True)
    tone_map = session.image.tone_map(program)
    tones = tone_map(values)
    has_fractions = program.recipe.fine_grays
    levels = fine_grays.fixed_point(tones) if has_fractions else rounded(tones, np.uint8)
    axis = 0 if levels.ndim > 1 else None  # A near-gray is a row of red, green and blue.
    return tone_map, len(np.unique(levels, axis=axis))


def linearizing_part(stack: Stack) -> Stack:
    """The steps that a ramp of tones from 0 to 1 goes through to be linearized."""
    steps = [step for step in stack if step.linearizes or isinstance(step, FineGrays)]
    return Stack([Window.from_range(0, 1), *steps])


def ramp(stack: Stack, width: int, height: int) -> Array:
    """Tones from black to white through a stack, as RGB."""
    levels = stack.apply(np.tile(np.linspace(0, 1, width), (height, 1)))
    return np.ascontiguousarray(levels if levels.ndim == 3 else np.dstack([levels] * 3))
