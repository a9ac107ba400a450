"""Measuring a JND curve by eye: which of four places holds a slightly brighter square?

Each level has its own Bayesian staircase (Watson and Pelli's QUEST, 1983): a trial tests the
threshold that the answers so far make likeliest. The levels take turns in blocks, so that the eye
can adapt to each.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.runs import PLACES, Run, Square
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.errors import CurveError
from napari_tonescale.model import Frozen

LEVELS = (8, 32, 72, 128, 184, 232)
TRIALS_PER_LEVEL = 28
TRIALS = len(LEVELS) * TRIALS_PER_LEVEL
_THRESHOLDS = np.geomspace(0.03, 23, 200)
"""The grid of the posterior, in levels.

It stays below the smallest gap between `LEVELS`, so no curve is too steep for Pizer's method.
"""
_WEIBULL_SLOPE, _LAPSE_RATE = 3.0, 0.03
_FIRST_INCREMENTS = (8.0, 4.0)
"""Easy trials, which show what to look for while the eye adapts."""
_MIN_FRACTION_CORRECT = 0.45
_BACKGROUND_OFFSETS = (0, 3, -2, 1, -4, 4, -1, 2, -3)


class Answer(Frozen):
    """Whether a trial's square was found."""

    level: int
    increment: float = Field(gt=0, le=255)
    is_right: bool

    @classmethod
    def to(cls, square: Square, place: str) -> Self:
        """Return the answer of an observer who names ``place`` for ``square``."""
        return cls(level=square.level, increment=square.increment, is_right=place == square.place)


class DatedRun(Frozen):
    """A saved run, which is known by when it ``started``."""

    started: datetime

    @property
    def when(self) -> str:
        """The day and the minute at which it started."""
        return f"{self.started:%Y-%m-%d %H:%M}"


class ByEyeRun(DatedRun):
    """A run as it is saved: when it ``started``, and its ``answers`` so far."""

    answers: tuple[Answer, ...] = Field(default=(), max_length=TRIALS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, answer in enumerate(self.answers):
            level = LEVELS[index // TRIALS_PER_LEVEL]
            if answer.level != level:
                raise CurveError(f"answer {index + 1} must be at level {level}, not {answer.level}")
        return self

    @property
    def is_finished(self) -> bool:
        """Whether every trial is answered."""
        return len(self.answers) == TRIALS

    @property
    def is_guesswork(self) -> bool:
        """Whether too few answers are right for a curve."""
        return are_guesses(self.answers)

    def curve(self) -> JndCurve:
        """Return the run's JND curve, named after its date."""
        return Staircase(answers=self.answers).curve().replace(name=f"Run by eye of {self.when}")


def are_guesses(answers: Sequence[Answer]) -> bool:
    """Return whether too few answers are right to tell them from chance."""
    return sum(answer.is_right for answer in answers) < _MIN_FRACTION_CORRECT * len(answers)


def probability_correct(increment: float, threshold: Array | float) -> Array:
    """Return the probability of a right answer, by Weibull's psychometric function.

    p = g + (1 - g - lapse rate) · (1 - exp(-(increment / threshold) ** slope)), with the guess rate
    g = 1/4. That is 71 % at the threshold.
    """
    seen = -np.expm1(-((increment / np.asarray(threshold)) ** _WEIBULL_SLOPE))
    return 1 / len(PLACES) + (1 - 1 / len(PLACES) - _LAPSE_RATE) * seen


def threshold(
    answers: Sequence[Answer], level: int, grid: Array = _THRESHOLDS
) -> tuple[float, float]:
    """Return the posterior geometric mean of the threshold at ``level``, and its log SD."""
    logarithms = np.log(grid)
    posterior = np.exp(-0.5 * (logarithms / 1.5) ** 2)  # A log-normal prior with a median of 1.
    for answer in answers:
        if answer.level == level:
            p_correct = probability_correct(answer.increment, grid)
            posterior *= p_correct if answer.is_right else 1 - p_correct
    mean = np.average(logarithms, weights=posterior)
    variance = np.average((logarithms - mean) ** 2, weights=posterior)
    return float(np.exp(mean)), float(np.sqrt(variance))


class Staircase(Run):
    """A run of one QUEST staircase for each level, which gives a JND curve.

    Given the ``answers`` of an interrupted run, it continues after them. The background
    moves by a few levels from trial to trial, so that no threshold rests on one step of the panel.
    """

    _levels: Sequence[int] = LEVELS
    _trials_per_level = TRIALS_PER_LEVEL
    _thresholds = _THRESHOLDS
    _first_increments: Sequence[float] = _FIRST_INCREMENTS

    def __init__(self, seed: int | None = None, answers: Sequence[Answer] = ()) -> None:
        self._random = np.random.default_rng(seed)
        self.answers = list(answers)
        self.total = len(self._levels) * self._trials_per_level
        self._trial = self._next()

    @property
    def trial(self) -> Square | None:
        return self._trial

    @property
    def progress(self) -> tuple[int, int]:
        return self.done, self.total

    @property
    def done(self) -> int:
        """How many trials have been answered."""
        return len(self.answers)

    def answer(self, place: str) -> None:
        """Record where the observer saw, or guessed, the square."""
        if self.trial is not None:
            level = self._levels[self.done // self._trials_per_level]
            self.answers.append(Answer.to(self.trial, place).replace(level=level))
            self._trial = self._next()

    def take_back(self) -> None:
        """Forget the last answer, after a slip of the finger."""
        del self.answers[-1:]
        self._trial = self._next()

    def curve(self) -> JndCurve:
        """Return the thresholds as a JND curve, constant beyond the outermost tested levels."""
        if self.trial is not None:
            raise CurveError(f"the run has {self.total - self.done} trials left")
        if are_guesses(self.answers):
            raise CurveError("the answers are no better than guesses; repeat the run")
        levels = np.unique([0, *self._levels, 255])
        jnds = np.interp(levels, self._levels, [self._estimate(level) for level in self._levels])
        for index, gap in enumerate(np.diff(levels)):  # Pizer's method needs slopes above -1.
            jnds[index + 1] = max(jnds[index + 1], jnds[index] - 0.99 * gap)
        return JndCurve(levels=levels.tolist(), jnds=jnds.tolist(), name="by eye", origin="by eye")

    def _estimate(self, level: int) -> float:
        return threshold(self.answers, level, self._thresholds)[0]

    def _next(self) -> Square | None:
        if self.done == self.total:
            return None
        block, number = divmod(self.done, self._trials_per_level)
        level = self._levels[block]
        if number < len(self._first_increments):
            increment = self._first_increments[number]
        else:
            increment = self._estimate(level)
        background = int(
            np.clip(level + _BACKGROUND_OFFSETS[number % len(_BACKGROUND_OFFSETS)], 0, 254)
        )
        increment = min(increment, 255.0 - background)
        return Square(background, increment, PLACES[self._random.integers(len(PLACES))])
