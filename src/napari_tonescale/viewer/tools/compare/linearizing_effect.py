"""What a stack's linearization and colour scale do, for the dock to show."""

from typing import NamedTuple, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.display.patterns.visual import low_contrast_targets
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.observing.visible import Sight
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Window
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.sides import unlinearized

_TARGETS = "low-contrast targets"


class Effect(NamedTuple):
    """The mapping without linearization and with it, and how many distinct grays each gives."""

    plain: ToneMap
    linearized: ToneMap
    grays_before: int
    grays_after: int


def effect(session: Session) -> Effect | None:
    """What linearizing changes; None unless the stack or the viewer's table does it."""
    stack = session.plan.as_seen
    if stack.recipe.display_table is None:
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
    scale = stack.recipe.colour_scale
    given = [] if scale is None else [scale.replace(even="none")]
    shown = [step for step in stack if step is scale or step.linearizes or step.keeps_fractions]
    return Stack([window, *given]), Stack([window, *shown])


def ramp(stack: Stack, width: int, height: int) -> Array:
    """Tones from 0 to 1 through a stack, as RGB."""
    # A scale's caveat is written beside its ramp.
    with collecting_warnings():
        levels = stack.apply(np.tile(np.linspace(0, 1, width), (height, 1)))
    return np.ascontiguousarray(levels if levels.ndim == 3 else np.dstack([levels] * 3))


def low_contrast_layer(viewer: ViewerModel, over: Image) -> Image:
    """Return the viewer's layer of faint targets. A new one is laid where another layer is."""
    if _TARGETS in viewer.layers:
        return viewer.layers[_TARGETS]
    pixels = low_contrast_targets()
    low, high = over.extent.world[:, -2:]
    return viewer.add_image(
        pixels,
        name=_TARGETS,
        contrast_limits=(0, 255),
        scale=[max(max(high - low), 1) / len(pixels)] * 2,
        translate=low,
        units=over.units[-2:],
    )


class VisibleDifference(NamedTuple):
    """One JND in a layer's recorded units: as it is shown, and ``plain`` without linearizing."""

    sight: Sight
    shown: ToneMap
    plain: ToneMap | None
    unit: str

    @classmethod
    def of(cls, session: Session) -> Self | None:
        """None unless the picture is plain grays, whose visibility alone is known."""
        stack = session.plan.as_seen
        recipe = stack.recipe
        if session.layer.rgb or recipe.colour_scale or recipe.is_spatial:
            return None

        def tone_map(of: Stack) -> ToneMap:
            return session.image.tone_map(Program(of.steps, session.source, preview=True))

        plain = tone_map(unlinearized(stack).with_fine_grays()) if recipe.display_table else None
        sight = Sight.of(stack, session.plan.table.profile)
        return cls(sight, tone_map(stack), plain, layers.facts(session.layer).get("unit", ""))

    def words_at(self, value: float) -> str:
        """Such as "1 JND is 0.4 HU here, and was 1.1 before linearizing"."""
        at = np.array([value], float)
        (size,) = self.sight.smallest_difference(self.shown, at)
        if np.isinf(size):
            return "no difference shows here"
        words = " ".join(filter(None, ("1 JND is", _short(size), self.unit, "here")))
        if self.plain is None:
            return words
        (before,) = self.sight.smallest_difference(self.plain, at)
        return f"{words}, and was {_short(before)} before linearizing"


def _short(size: float) -> str:
    return f"{float(f'{size:.2g}'):g}"
