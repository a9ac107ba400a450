"""Measuring the JND curve of a colour scale or a halftone, as Pizer did for his devices.

A "device" is the stack of steps that turns tones into what is on the screen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.tone import light_to_srgb, srgb_to_light
from napari_tonescale.display.measuring.by_eye import Staircase
from napari_tonescale.display.measuring.runs import Square
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.errors import ParameterError
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.stack.compose import sets_range
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import HistogramStep, Pizer, Stage, Window

DEFAULT_LEVELS = (6, 24, 56, 92, 128, 164, 200, 232)
DEFAULT_TARGET_SIDE = 96
_MAX_LEVELS = 32


@dataclass(frozen=True)
class DeviceSquare(Square):
    """A trial whose square is shown through ``device``, ``target`` screen pixels wide."""

    question = "Is the square that differs above, right of, below or left of the dot?"
    device: Stack = field(default_factory=Stack, repr=False)
    target: int = DEFAULT_TARGET_SIDE

    def picture(self, size: int) -> Array:
        """Return the trial in 8-bit gray or RGB. The square's side is a quarter of ``size``."""
        with collecting_warnings():  # The dock already shows a colour scale's warning.
            return np.asarray(self.device.apply(super().picture(size)))

    def on_screen(self, height: int, width: int) -> tuple[Array, Array]:
        picture = self.picture(min(4 * self.target, height, width))
        # The surround matches the background's mean in linear light, as the eye averages dots.
        corner = np.atleast_3d(picture)[: len(picture) // 4, : len(picture) // 4] / 255
        return picture, 255 * light_to_srgb(srgb_to_light(corner).mean(axis=(0, 1))) * np.ones(3)


class JndRun(Staircase):
    """Find the faintest squares that someone can see through a colour scale or a halftone.

    Show ``trial.picture(size)``, pass the place that the person names to `answer`, and go on until
    `trial` is None. A trial's ``level`` and ``increment`` are the device's input, from 0 to 255.
    Then `curve` gives the curve for a `Pizer` step ahead of that device.

    Parameters
    ----------
    device : Stack, optional
        The steps from tones to the screen, without a window. By default it is plain gray.
    seed : int, optional
        Fixes where the squares lie.
    levels : sequence of int, optional
        From 2 to 32 inputs to test, between 0 and 250; by default eight. Each takes 24 trials.
    target : int, default: 96
        The square's side on the full screen, from 8 to 512 pixels.

    Raises
    ------
    ParameterError
        If the device has a window, a filter or a step that counts a histogram.

    Examples
    --------
    This observer sees squares of two levels or more, wherever they are on the scale:

    >>> import napari_tonescale as ts
    >>> scale = ts.dicom_palette("Hot Iron")
    >>> run = ts.JndRun(device=ts.Stack([scale]), seed=0)
    >>> run.trial.picture(64).shape
    (64, 64, 3)
    >>> while (trial := run.trial) is not None:
    ...     run.answer(trial.place if trial.increment >= 2 else "none")
    >>> stack = ts.Stack([ts.Pizer(curve=run.curve()), scale])
    """

    _trials_per_level = 24
    _thresholds = np.geomspace(0.03, 100, 240)
    _first_increments = (20.0, 8.0)

    def __init__(
        self,
        device: Stack | None = None,
        seed: int | None = None,
        levels: Sequence[int] = DEFAULT_LEVELS,
        target: int = DEFAULT_TARGET_SIDE,
    ) -> None:
        device = device or Stack()
        for step in device:
            if sets_range(step) or isinstance(step, HistogramStep) or step.stage < Stage.TONE:
                raise ParameterError(f"{step.title} belongs to an image, and not to a device")
        self._levels = sorted(set(levels))
        are_valid = all(level == int(level) and 0 <= level <= 250 for level in self._levels)
        if not are_valid or not 2 <= len(self._levels) <= _MAX_LEVELS:
            raise ParameterError(f"give 2 to {_MAX_LEVELS} whole levels between 0 and 250")
        if not 8 <= target <= 512:
            raise ParameterError(f"the target must be 8 to 512 pixels wide, not {target}")
        self._device = Stack([Window.from_range(0, 255), *device]).with_fine_grays()
        self._target = int(target)
        super().__init__(seed)

    def curve(self) -> JndCurve:
        """Return the thresholds as a JND curve that is named after the device.

        Raises
        ------
        CurveError
            If the run has not ended, or its answers are no better than guesses.
        """
        recipe = self._device.recipe
        names = [step.title for step in recipe.devices]
        if recipe.colour_scale is not None:
            names.insert(0, recipe.colour_scale.name or recipe.colour_scale.title)
        return super().curve().replace(name=", ".join(names) or "gray")

    def _next(self) -> Square | None:
        square = super()._next()
        if square is None:
            return None
        return DeviceSquare(
            square.level, square.increment, square.place, self._device, self._target
        )


def device_of(stack: Stack) -> Stack:
    """Return a stack's colour scale and all later steps, else its halftone, else an empty stack.

    A halftone's curve takes the place of the display's table, so that is switched off.
    """
    recipe = stack.recipe
    if recipe.colour_index is not None:
        return Stack(stack.steps[recipe.colour_index :])
    if not recipe.devices:
        return Stack()
    return Stack(step for step in stack.without_linearization() if step.stage > Stage.TONE)


def with_jnd_curve_before_device(stack: Stack, curve: JndCurve) -> Stack:
    """Return ``stack`` with a `Pizer` step for ``curve`` just ahead of its device.

    The step replaces any earlier linearization of that device.
    """
    recipe = stack.recipe
    if recipe.colour_index is not None:
        ahead = [step for step in stack.steps[: recipe.colour_index] if not step.linearizes]
        return Stack([*ahead, Pizer(curve=curve), *stack.steps[recipe.colour_index :]])
    if not recipe.devices:
        raise ParameterError(f"This curve is that of {curve.name}, which the layer does not have.")
    # A profile stays, switched off, since the halftone may read its measured luminances.
    kept = Stack(step for step in stack.without_linearization() if not isinstance(step, Pizer))
    return kept.added(Pizer(curve=curve))
