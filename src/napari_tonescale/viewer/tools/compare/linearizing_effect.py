"""The effect of a stack's linearization and colour scale, as figures and ramps for the dock."""

from typing import NamedTuple, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.display.patterns.visual import low_contrast_targets
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.observing.visible import DisplayResponse
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Window
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.sides import unlinearized

_TARGETS_LAYER_NAME = "low-contrast targets"


class Effect(NamedTuple):
    """The tone map without and with linearization, and how many distinct grays each gives."""

    plain: ToneMap
    linearized: ToneMap
    grays_before: int
    grays_after: int


def effect(session: Session) -> Effect | None:
    """Return what linearization changes, or None if neither the stack nor the viewer has any."""
    stack = session.plan.as_seen
    if stack.recipe.display_table is None:
        return None
    values = session.source.overview().values
    plain, grays_before = _tone_map_and_grays(session, unlinearized(stack), values)
    linearized, grays_after = _tone_map_and_grays(session, stack, values)
    return Effect(plain, linearized, grays_before, grays_after)


def _tone_map_and_grays(session: Session, stack: Stack, values: Array) -> tuple[ToneMap, int]:
    """Return a stack's tone map, and how many distinct grays or colours it gives ``values``."""
    program = Program(stack.steps, session.source, preview=True)
    tone_map = session.image.tone_map(program)
    tones = tone_map(values)
    has_fractions = program.recipe.fine_grays
    levels = fine_grays.fixed_point(tones) if has_fractions else rounded(tones, np.uint8)
    if levels.ndim > 1:  # Pack RGB into one integer, since `unique` is slow on rows.
        levels = levels.astype(np.int64) @ [2**40, 2**20, 1]
    return tone_map, len(np.unique(levels))


def ramp_stacks(stack: Stack) -> tuple[Stack, Stack]:
    """Return the stacks for two preview ramps: without and with evening and linearization."""
    window = Window.from_range(0, 1)
    scale = stack.recipe.colour_scale
    given = [] if scale is None else [scale.replace(even="none")]
    shown = [step for step in stack if step is scale or step.linearizes or step.keeps_fractions]
    return Stack([window, *given]), Stack([window, *shown])


def ramp(stack: Stack, width: int, height: int) -> Array:
    """Return an RGB image of a horizontal ramp of tones from 0 to 1, through a stack."""
    # Warnings are dropped, since the dock writes a scale's caveat beside its ramp.
    with collecting_warnings():
        levels = stack.apply(np.tile(np.linspace(0, 1, width), (height, 1)))
    return np.ascontiguousarray(levels if levels.ndim == 3 else np.dstack([levels] * 3))


def low_contrast_layer(viewer: ViewerModel, over: Image) -> Image:
    """Return the layer of low-contrast targets, and add it on top of ``over`` if needed."""
    if _TARGETS_LAYER_NAME in viewer.layers:
        return viewer.layers[_TARGETS_LAYER_NAME]
    pixels = low_contrast_targets()
    low, high = over.extent.world[:, -2:]
    return viewer.add_image(
        pixels,
        name=_TARGETS_LAYER_NAME,
        contrast_limits=(0, 255),
        scale=[max(max(high - low), 1) / len(pixels)] * 2,
        translate=low,
        units=over.units[-2:],
    )


class VisibleDifference(NamedTuple):
    """The size of one JND in a layer's recorded units.

    Attributes
    ----------
    sight
        The model of what is visible on the display.
    shown, plain
        The tone map on screen, and the one without linearization (None if there is none to remove).
    unit
        The unit of the recorded values.
    """

    sight: DisplayResponse
    shown: ToneMap
    plain: ToneMap | None
    unit: str

    @classmethod
    def of(cls, session: Session) -> Self | None:
        """Return the JND model of a session, or None if it has colour or spatial steps."""
        stack = session.plan.as_seen
        recipe = stack.recipe
        if session.layer.rgb or recipe.colour_scale or recipe.is_spatial:
            return None

        def tone_map(of: Stack) -> ToneMap:
            return session.image.tone_map(Program(of.steps, session.source, preview=True))

        plain = tone_map(unlinearized(stack).with_fine_grays()) if recipe.display_table else None
        sight = DisplayResponse.of(stack, session.plan.table.profile)
        return cls(sight, tone_map(stack), plain, layers.facts(session.layer).get("unit", ""))

    def words_at(self, value: float) -> str:
        """Return a phrase such as "1 JND is 0.4 HU here, and was 1.1 before linearizing"."""
        at = np.array([value], float)
        (size,) = self.sight.smallest_difference(self.shown, at)
        if np.isinf(size):
            return "no difference shows here"
        words = " ".join(filter(None, ("1 JND is", _two_digits(size), self.unit, "here")))
        if self.plain is None:
            return words
        (before,) = self.sight.smallest_difference(self.plain, at)
        return f"{words}, and was {_two_digits(before)} before linearizing"


def _two_digits(size: float) -> str:
    """Format a number to two significant digits, as "120" and not "1.2e+02"."""
    return f"{float(f'{size:.2g}'):g}"
