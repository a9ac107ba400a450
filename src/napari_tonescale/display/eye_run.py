"""Finding a display's curve without a meter, from matches of brightness and faint squares."""

from datetime import datetime
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from napari_tonescale.display.display import Display
from napari_tonescale.display.eye_model import Evidence, Fit
from napari_tonescale.display.measuring.by_eye import Answer, DatedRun, are_guesses, threshold
from napari_tonescale.display.measuring.runs import PLACES, Match, Run, Square
from napari_tonescale.errors import CurveError, ParameterError
from napari_tonescale.model import Frozen
from napari_tonescale.notes import warn

USUAL_WHITE = 250.0
DIMMEST_WHITE, BRIGHTEST_WHITE = 20.0, 3000.0
_USUAL_MATCHES, _MAX_MATCHES = 21, 24
_SQUARE_LEVELS = (150, 48, 14, 2)
"""The squares' backgrounds, from bright to dark so that the eye has adapted by black."""
_SQUARES_PER_LEVEL = 17
_SQUARES = len(_SQUARE_LEVELS) * _SQUARES_PER_LEVEL
_FIRST_INCREMENT = 6.0
"""An easy square, which shows what to look for."""
_GRID = (0, 6, 12, 18, 26, 36, 48, 62, 78, 96, 116, 136, 156, 176, 196, 216, 236, 255)
_PAIRS = np.array([(low, high) for low in _GRID for high in _GRID if high - low >= 12])
_FINE_ROWS, _WIDE_ROWS = 1, 8
_DARKENING_SUSPECTED, _DARKENING_CONFIRMED = 0.15, 0.2
"""Limits on how much darker fine stripes look than wide ones, as a fraction of half of white."""
_BIAS, _BIAS_OF_WIDE_STRIPES = 0.03, 0.08
"""The prior SD of an error that all matches share; see `Evidence`."""
_OUTLIER_SDS = 3.0
"""A match is asked again if its leave-one-out residual is larger than this."""
_CARELESS_NOISE_SCALE = 1.6
_MIN_LOG_BAYES_FACTOR = 1.0
"""The calibrated model is chosen only if its log marginal likelihood is higher by this much."""
_POSTERIOR_SAMPLES = 200
_RESCALED = (
    "Fine stripes looked darker than wide ones, so this desktop seems to rescale the picture. "
    "Wide stripes are used instead, and their table can be worse than none. Set the monitor to its "
    "own resolution, without a scaled mode, and repeat the run."
)

_Level = Annotated[int, Field(ge=0, le=255)]


class Matched(Frozen):
    """The ``gray`` that looked as bright as stripes of two levels, each ``rows`` pixels high."""

    low: _Level
    high: _Level
    rows: int = Field(ge=1, le=64)
    gray: float = Field(ge=0, le=255)


class SavedEyeRun(DatedRun):
    """The state from which an `EyeRun` can be resumed, or its display fitted again."""

    seed: int = Field(ge=0)
    white: float = Field(ge=DIMMEST_WHITE, le=BRIGHTEST_WHITE)
    matches: tuple[Matched, ...] = Field(default=(), max_length=_MAX_MATCHES)
    squares: tuple[Answer, ...] = Field(default=(), max_length=_SQUARES)

    @property
    def answers(self) -> tuple[Matched | Answer, ...]:
        """The matches and then the squares, in the order in which they were answered."""
        return *self.matches, *self.squares

    @property
    def is_finished(self) -> bool:
        """Whether every trial is answered."""
        return len(self.squares) == _SQUARES


class EyeRun(Run):
    """A calibration without a meter, which takes about five minutes.

    The user first adjusts a gray until it is as bright as fine stripes of two levels. Each pair of
    levels is the one that the answers so far leave most in doubt. A few faint squares then give
    the display's black with the room's light. There are at most 24 matches and 68 squares.

    A `trial` whose ``kind`` is ``"match"`` has the stripes' levels ``low`` and ``high``, and their
    height in ``rows``. Its answer is the level of the gray. One whose ``kind`` is ``"square"`` has
    a ``level``, an ``increment`` and a ``place``. Its answer is the place that the user names:
    ``"up"``, ``"right"``, ``"down"`` or ``"left"``.

    Parameters
    ----------
    seed : int, optional
        It fixes where the squares lie, and the gray at which each match begins.
    white : float, default: 250
        The display's white in cd/m², from 20 to 3000. An eye cannot measure it, but it need be
        right only within a half or so.

    Examples
    --------
    This observer sees a display with a gamma of 2.6, and squares of one level or more:

    >>> import napari_tonescale as ts
    >>> run = ts.EyeRun(seed=0)
    >>> while (trial := run.trial) is not None:
    ...     if trial.kind == "match":
    ...         run.answer(((trial.low**2.6 + trial.high**2.6) / 2) ** (1 / 2.6))
    ...     else:
    ...         run.answer(trial.place if trial.increment >= 1 else "none")
    >>> result = run.display().linearize(palette="dither")
    >>> least, most = result.assess().contrast_range
    """

    def __init__(self, seed: int | None = None, white: float = USUAL_WHITE) -> None:
        if not DIMMEST_WHITE <= white <= BRIGHTEST_WHITE:
            raise ParameterError(
                f"white must lie between {DIMMEST_WHITE:g} and {BRIGHTEST_WHITE:g} cd/m², "
                f"not {white}"
            )
        if seed is None:
            seed = int(np.random.default_rng().integers(2**32))
        self._state = _RunState(SavedEyeRun(started=datetime.now(), seed=seed, white=white))

    @classmethod
    def resumed(cls, saved: SavedEyeRun) -> Self:
        """Return a run that continues after the answers in ``saved``.

        Parameters
        ----------
        saved : SavedEyeRun
            The other run's `saved`.

        Returns
        -------
        EyeRun
            Its next trial is the one that the other would have shown.
        """
        run = cls()
        run._state = _RunState(saved)
        return run

    @property
    def saved(self) -> SavedEyeRun:
        """The answers so far, as a value that can be kept."""
        return self._state.saved

    @property
    def trial(self) -> Match | Square | None:
        """The match or the square to show now, or None at the end."""
        return self._state.trial

    @property
    def progress(self) -> tuple[int, int]:
        """How many trials have been answered, and how many there are likely to be."""
        match_count = len(self.saved.matches) + isinstance(self.trial, Match)
        return len(self.saved.answers), max(match_count, _USUAL_MATCHES) + _SQUARES

    @property
    def remark(self) -> str:
        """A notice that the desktop rescales the picture, or else empty."""
        if isinstance(self.trial, Match) and self._state.is_rescaled:
            return "This desktop seems to rescale the picture. Better stop, and turn scaling off."
        return ""

    def answer(self, given: float | str) -> None:
        """Record the answer to `trial`.

        Parameters
        ----------
        given : float or str
            For a match, the gray's level from 0 to 255. For a square, the place that was named.

        Raises
        ------
        ParameterError
            If the run has ended, or the answer is of the wrong kind.
        """
        trial = self.trial
        saved = self.saved
        if trial is None:
            raise ParameterError("the run has ended")
        if isinstance(trial, Square):
            if not isinstance(given, str):
                raise ParameterError(f"a square is answered with its place, not {given!r}")
            saved = saved.replace(squares=(*saved.squares, Answer.to(trial, given)))
        else:
            if isinstance(given, str) or not 0 <= given <= 255:
                raise ParameterError(f"a match is answered with a level of 0 to 255, not {given!r}")
            match = Matched(low=trial.low, high=trial.high, rows=trial.rows, gray=float(given))
            saved = saved.replace(matches=(*saved.matches, match))
        self._state = _RunState(saved)

    def take_back(self) -> None:
        """Forget the last answer, after a slip of the finger."""
        saved = self.saved
        if saved.squares:
            self._state = _RunState(saved.replace(squares=saved.squares[:-1]))
        else:
            self._state = _RunState(saved.replace(matches=saved.matches[:-1]))

    def display(self) -> Display:
        """Fit and return the display that best explains the answers.

        Returns
        -------
        Display
            Its origin is ``"by eye"``, and its luminances include the room's light. If it seems to
            follow the GSDF already, they are the GSDF's, so that its table changes nothing.

        Raises
        ------
        CurveError
            If the run has not ended.

        Warns
        -----
        TonescaleWarning
            If the desktop seems to rescale, or the answers are careless.
        """
        done, total = self.progress
        if self.trial is not None:
            raise CurveError(f"the run has about {total - done} trials left")
        state = self._state
        warnings = [_RESCALED] if state.is_rescaled else []
        evidence = state.evidence
        if are_guesses(self.saved.squares):
            warnings.append(
                "The squares were found no more often than by chance: black is a guess."
            )
        else:
            found = [(level, *threshold(self.saved.squares, level)) for level in _SQUARE_LEVELS]
            evidence = evidence._replace(thresholds=np.array(found))
        fit = Fit.of(evidence)
        calibrated = Fit.of(evidence, is_calibrated=True)
        if calibrated.log_marginal_likelihood > fit.log_marginal_likelihood + _MIN_LOG_BAYES_FACTOR:
            fit = calibrated
        if fit.noise_scale > _CARELESS_NOISE_SCALE:
            warnings.append(
                "The matches disagree more than is usual. A calmer run would do better."
            )
        for warning in warnings:
            warn(warning, stacklevel=2)
        how = (
            f"The curve is fitted to {len(evidence.matches)} matches and {_SQUARES} squares. White "
            f"was given as {evidence.white:g} cd/m², and black is estimated with the room's light."
        )
        name = f"Run by eye of {self.saved.when}"
        return Display(
            fit.luminance,
            0.0,
            name,
            "by eye",
            notes=(*warnings, how),
            possible=fit.posterior_samples(_POSTERIOR_SAMPLES),
        )


class _RunState:
    """The next trial and the evidence, derived from a saved run.

    They depend on the seed and the answers alone, so a run can be undone and resumed.
    """

    def __init__(self, saved: SavedEyeRun) -> None:
        self.saved = saved
        self._random = np.random.default_rng([saved.seed, len(saved.answers)])

    @cached_property
    def trial(self) -> Match | Square | None:
        if self.saved.is_finished:
            return None
        if not self.saved.squares and (match := self._next_match()):
            return match
        block, number = divmod(len(self.saved.squares), _SQUARES_PER_LEVEL)
        level = _SQUARE_LEVELS[block]
        increment = threshold(self.saved.squares, level)[0] if number else _FIRST_INCREMENT
        return Square(level, increment, PLACES[self._random.integers(len(PLACES))])

    @property
    def is_rescaled(self) -> bool:
        """Whether the desktop seems to resample the picture.

        Resampling averages levels rather than light, which darkens fine stripes most.
        """
        return self._rescaling_test_count == 4 and self._darkening(4) > _DARKENING_CONFIRMED

    @property
    def evidence(self) -> Evidence:
        """The usable matches, without thresholds."""
        matches = np.array([(one.low, one.high, one.gray) for one in self._usable_matches])
        bias = _BIAS_OF_WIDE_STRIPES if self.is_rescaled else _BIAS
        return Evidence(matches, np.empty((0, 3)), self.saved.white, bias)

    @property
    def _usable_matches(self) -> list[Matched]:
        """All matches, or only those of wide stripes if the desktop rescales."""
        is_rescaled = self.is_rescaled
        return [one for one in self.saved.matches if one.rows == _WIDE_ROWS or not is_rescaled]

    @property
    def _rescaling_test_count(self) -> int:
        """How many opening matches test for rescaling.

        Black and white are matched in fine and in wide stripes; twice, if those differ.
        """
        return 4 if self._darkening(2) > _DARKENING_SUSPECTED else 2

    def _darkening(self, count: int) -> float:
        """Return how much darker fine stripes looked than wide ones in ``count`` first matches."""
        if len(self.saved.matches) < count:
            return 0.0
        light = np.array([(one.gray / 255) ** 2.2 for one in self.saved.matches[:count]])
        return float(2 * (light[1::2].mean() - light[::2].mean()))

    def _next_match(self) -> Match | None:
        """Choose the next match: the rescaling test, the most informative pairs, then outliers."""
        count = len(self.saved.matches)
        if count < self._rescaling_test_count:
            return self._match(0, 255, _WIDE_ROWS if count % 2 else _FINE_ROWS)
        if count == _MAX_MATCHES:
            return None
        fit = Fit.of(self.evidence)
        asked = [(one.low, one.high) for one in self._usable_matches]
        if count < _USUAL_MATCHES:
            best_first = map(
                tuple, _PAIRS[np.argsort(-fit.expected_variance_reduction(_PAIRS))].tolist()
            )
            pairs = [pair for pair in best_first if pair not in asked]
        else:
            residuals = np.abs(fit.leave_one_out_residuals)
            worst_first = [i for i in np.argsort(-residuals) if residuals[i] > _OUTLIER_SDS]
            asked_again = [(one.low, one.high) for one in self.saved.matches[_USUAL_MATCHES:]]
            pairs = [asked[i] for i in worst_first if asked[i] not in asked_again]
        if not pairs:
            return None
        low, high = pairs[0]
        return self._match(low, high, _WIDE_ROWS if self.is_rescaled else _FINE_ROWS)

    def _match(self, low: int, high: int, rows: int) -> Match:
        """Make a match whose gray starts clearly too dark or too bright, to suggest no answer."""
        usual = ((low**2.2 + high**2.2) / 2) ** (1 / 2.2)
        offset = self._random.choice([-1, 1]) * self._random.uniform(0.1, 0.2) * (high - low)
        return Match(low, high, rows, float(usual + offset))
