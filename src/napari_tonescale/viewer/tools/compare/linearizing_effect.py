"""What a stack's linearization and colour scale do, for the dock to show."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Window
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.sides import unlinearized


class Effect(NamedTuple):
    """The mapping without linearization and with it, and how many distinct grays each gives."""

    plain: ToneMap
    linearized: ToneMap
    grays_before: int
    grays_after: int


def effect(session: Session) -> Effect | None:
    """What linearizing changes; None unless the stack or the viewer's table does it."""
    stack = session.plan.as_seen
    if Recipe(stack.steps).display_table is None:
        return None
    values = session.source.overview().values
    plain, grays_before = _tone_map_and_grays(session, unlinearized(stack), values)
    linearized, grays_after = _tone_map_and_grays(session, stack, values)
    return Effect(plain, linearized, grays_before, grays_after)


def _tone_map_and_grays(session: Session, stack: Stack, values: Array) -> tuple[ToneMap, int]:
    """A stack's mapping, and how many distinct grays or colours it gives these values."""
    program = Program(stack.steps, session.source, preview=True)
    tone_map = session.image.tone_map(program)
    tones = tone_map(values)
    has_fractions = program.recipe.fine_grays
    levels = fine_grays.fixed_point(tones) if has_fractions else rounded(tones, np.uint8)
    if levels.ndim > 1:  # One number for each colour, since rows are slow to sort.
        levels = levels.astype(np.int64) @ [2**40, 2**20, 1]
    return tone_map, len(np.unique(levels))


def ramp_stacks(stack: Stack) -> tuple[Stack, Stack]:
    """What a ramp of tones from 0 to 1 goes through, before evening and linearizing and after."""
    window = Window.from_range(0, 1)
    scale = Recipe(stack.steps).colour_scale
    given = [] if scale is None else [scale.replace(even="none")]
    shown = [step for step in stack if step is scale or step.linearizes or step.keeps_fractions]
    return Stack([window, *given]), Stack([window, *shown])


def ramp(stack: Stack, width: int, height: int) -> Array:
    """Tones from 0 to 1 through a stack, as RGB."""
    # A scale's caveat is written beside its ramp.
    with collecting_warnings():
        levels = stack.apply(np.tile(np.linspace(0, 1, width), (height, 1)))
    return np.ascontiguousarray(levels if levels.ndim == 3 else np.dstack([levels] * 3))
