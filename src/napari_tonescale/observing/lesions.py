"""A blind test of two stacks: through which one is a fainter lesion found?

Each trial is a four-alternative forced choice (4AFC). Each stack, or "side", has its own Bayesian
staircase, in the manner of QUEST: a posterior over a grid of contrast thresholds sets the contrast
of that side's next trial.
"""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.runs import PLACES, Choice, Run
from napari_tonescale.errors import ParameterError
from napari_tonescale.io.files import PathLike, write_text
from napari_tonescale.observing.places import PlaceSampler
from napari_tonescale.stack.pipeline import Pipeline
from napari_tonescale.stack.pixels import rounding
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics.counting import Padding, is_image

_TRIALS_PER_SIDE = 48
_WEIBULL_SLOPES = np.array([1.5, 2.2, 3.3])[:, None, None]
_LAPSE_RATES = np.array([0.02, 0.08])[:, None]
"""Nuisance parameters, since people differ. Their axes broadcast as (slope, lapse, threshold)."""
_PLACEMENT_FACTOR = 1.15
"""A trial's contrast over the estimated threshold. An answer is most informative there."""
_POSTERIOR_CUTOFF = 0.955
"""The posterior probability of having the lower threshold above which a side is named better."""
_LABELS = ("TEST: INVENTED LESION", "INVENTED", "TEST")
_LABEL_HEIGHT = 14
_WHOLE_SLICE = (slice(None), slice(None))


@dataclass(frozen=True, eq=False)
class Lesion(Choice):
    """One trial: a disc of ``contrast`` at one of four ``places``, shown through stack ``name``."""

    kind: ClassVar[str] = "lesion"
    question = "Which of the four marked places holds a round spot?"
    name: str
    contrast: float
    place: str
    places: dict[str, tuple[int, int]]
    diameter: float
    plane: Array = field(repr=False)
    pipeline: Pipeline = field(repr=False)

    def picture(self) -> Array:
        """Return the slice in 8-bit gray or RGB, with the places marked, and labelled as a test."""
        return self._annotated(self._levels, 1, np.zeros(2, int))

    def on_screen(self, height: int, width: int) -> tuple[Array, Array]:
        room = np.array([0.85 * height, width], int)
        zoom = max(int(min(room // self.plane.shape)), 1)
        # A slice that is larger than the screen is cut down to the places.
        middle = np.mean(list(self.places.values()), axis=0).astype(int)
        corner = np.clip(middle - room // 2, 0, np.maximum(self.plane.shape - room, 0))
        part = self._levels[corner[0] : corner[0] + room[0], corner[1] : corner[1] + room[1]]
        return self._annotated(part, zoom, corner), np.zeros(3)

    @cached_property
    def _levels(self) -> Array:
        """The stack's unrounded output for the slice with the lesion added."""
        row, column = self.places[self.place]
        rows, columns = np.ogrid[: self.plane.shape[0], : self.plane.shape[1]]
        # The disc's edge is antialiased over one pixel.
        coverage = np.clip(self.diameter / 2 + 0.5 - np.hypot(rows - row, columns - column), 0, 1)
        return np.nan_to_num(self.pipeline(self.plane + self.contrast * coverage, _WHOLE_SLICE))

    def _annotated(self, levels: Array, zoom: int, corner: Array) -> Array:
        """Return ``levels`` zoomed and in 8 bits, with rings at the places and the label.

        ``corner`` is the row and column in the slice at which ``levels`` begins.
        """
        from PIL import Image, ImageDraw

        levels = levels.repeat(zoom, axis=0).repeat(zoom, axis=1)
        if self.pipeline.recipe.dithers:
            whole = rounding.dithered(
                rounding.rounded(levels, rounding.FIXED_POINT), _WHOLE_SLICE, (0, 1)
            )
        else:
            whole = rounding.rounded(levels, np.uint8)
        picture = Image.fromarray(whole)
        pen = ImageDraw.Draw(picture)
        radius = round(0.9 * self.diameter * zoom) + 1
        for place in self.places.values():
            y, x = ((np.subtract(place, corner) + 0.5) * zoom).astype(int).tolist()
            # Two rings, so that one shows on any tissue. A white one would dazzle.
            for r, colour in ((radius, "black"), (radius + 1, "darkgray")):
                pen.ellipse((x - r, y - r, x + r, y + r), outline=colour)
        fitting = (text for text in _LABELS if pen.textlength(text) < picture.width - 4)
        label = next(fitting, _LABELS[-1])
        pen.rectangle((0, 0, pen.textlength(label) + 4, _LABEL_HEIGHT - 1), "black")
        pen.text((2, 1), label, "white")
        return np.asarray(picture)


class Faintest(NamedTuple):
    """A side's threshold: the posterior median ``contrast`` and its 90 % credible interval.

    A lesion at the threshold is found about 7 times in 10. ``is_beyond_reach`` means that the
    interval nears the top of the grid, or that the answers look like guesses.
    """

    low: float
    contrast: float
    high: float
    is_beyond_reach: bool = False


class LesionResult(NamedTuple):
    """The ``faintest`` lesion of each side, and the name of the ``better`` one, if any is."""

    faintest: dict[str, Faintest]
    better: str | None

    def text(self, unit: str = "") -> str:
        """Return the result in plain sentences, with contrasts in ``unit``."""
        if all(one.is_beyond_reach for one in self.faintest.values()):
            return "Your answers were little better than guessing, so the test shows nothing."
        sentences = []
        for name, one in self.faintest.items():
            contrast = f"{one.contrast:.3g} {unit}".strip()
            if one.is_beyond_reach:
                sentences.append(f"With “{name}”, you did not reliably find any lesion.")
            else:
                sentences.append(
                    f"With “{name}”, the faintest lesion that you found had a contrast of about "
                    f"{contrast} ({one.low:.3g} to {one.high:.3g})."
                )
        if self.better is None:
            return " ".join([*sentences, "No difference was found, which is common in noise."])
        return " ".join([*sentences, f"You saw better with “{self.better}”."])


class _LesionAnswer(NamedTuple):
    name: str
    contrast: float
    place: str
    named: str


class LesionTest(Run):
    """Add a faint round lesion to a slice, and show it through one of two stacks at random.

    Show ``trial.picture()``, pass the place that the person names to `answer`, and go on until
    `trial` is None. A trial has its side's ``name``, the lesion's ``contrast`` in recorded units,
    its ``place``, and the row and column of all four ``places``. There are 96 trials, and each
    side's lesions get fainter until about 8 in 10 are found.

    Parameters
    ----------
    plane : (M, N) array_like
        Recorded values, which are never changed.
    stacks : mapping of str to Stack
        The two sides by name.
    seed : int, optional
        Fixes the order and the places.
    diameter : float, optional
        The lesion's diameter in pixels, at least 2. By default it is a fortieth of the slice's
        shorter side, and at least 4.
    region : (M, N) array_like of bool, optional
        Where the places may lie. By default that is wherever neither window clips.
    padding : (float, float), optional
        The least and the greatest value that is outside the image.
    volume : array_like, optional
        The volume whose histogram the steps count, if the slice is of one.

    Raises
    ------
    ParameterError
        If there are not two stacks, or there is no room for four places in similar tissue.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> plane = np.random.default_rng(0).normal(40, 5, (128, 128))
    >>> stacks = {str(width): ts.Stack([ts.Window(center=40, width=width)]) for width in (80, 400)}
    >>> test = ts.LesionTest(plane, stacks, seed=0)
    >>> while (trial := test.trial) is not None:
    ...     is_seen = trial.contrast > {"80": 4, "400": 12}[trial.name]
    ...     test.answer(trial.place if is_seen else "none")
    >>> test.result().better
    '80'
    """

    def __init__(
        self,
        plane: ArrayLike,
        stacks: Mapping[str, Stack],
        seed: int | None = None,
        *,
        diameter: float | None = None,
        region: ArrayLike | None = None,
        padding: Padding = None,
        volume: Source | ArrayLike | None = None,
    ) -> None:
        source = Source(np.asanyarray(plane), padding)
        self._plane = np.array(source.array, float)
        if self._plane.ndim != 2 or len(stacks) != 2:
            raise ParameterError("a blind test needs one gray slice, and two sets of steps")
        self._diameter = max(min(self._plane.shape) / 40, 4) if diameter is None else diameter
        if not 2 <= self._diameter <= max(self._plane.shape):
            raise ParameterError(f"a lesion of {self._diameter:.3g} pixels is too small or large")
        if volume is not None:
            source = volume if isinstance(volume, Source) else Source(volume, padding)
        self._pipelines = {
            name: replace(Program(stack.steps, source, np.float32).pipeline, axes=(0, 1))
            for name, stack in stacks.items()
        }
        spans = [one.tone_map_of(self._plane).window.span for one in self._pipelines.values()]
        self._place_sampler = PlaceSampler(
            self._plane, self._allowed_mask(region, source.padding, spans), self._diameter
        )
        widest = max(high - low for low, high in spans)
        narrowest = min(high - low for low, high in spans)
        self._thresholds = np.geomspace(narrowest / 5000, 2 * widest, 300)
        self._prior_median = np.sqrt(narrowest * widest) / 25
        self._seed = int(np.random.default_rng(seed).integers(2**32))
        self._answers: list[_LesionAnswer] = []
        self._trial = self._next_trial()

    @property
    def trial(self) -> Lesion | None:
        """The picture to show now, or None at the end."""
        return self._trial

    @property
    def progress(self) -> tuple[int, int]:
        """How many trials have been answered, and how many there are."""
        return len(self._answers), 2 * _TRIALS_PER_SIDE

    def answer(self, given: str) -> None:
        """Record the answer to `trial`.

        Parameters
        ----------
        given : {"up", "right", "down", "left"}
            The place that the person saw the lesion at, or guessed.

        Raises
        ------
        ParameterError
            If the test has ended.
        """
        if (trial := self._trial) is None:
            raise ParameterError("the test has ended")
        self._answers.append(_LesionAnswer(trial.name, trial.contrast, trial.place, given))
        self._trial = self._next_trial()

    def take_back(self) -> None:
        """Forget the last answer, after a slip of the finger."""
        del self._answers[-1:]
        self._trial = self._next_trial()

    def result(self) -> LesionResult:
        """Estimate each side's threshold from the answers so far, and compare the two.

        Returns
        -------
        LesionResult
            It has ``better``, a name or None; ``faintest``, for each name its ``contrast`` between
            ``low`` and ``high``; and ``text(unit)``, which says both.
        """
        posteriors = {name: self._posterior(name) for name in self._pipelines}
        faintest = {}
        for name, posterior in posteriors.items():
            low, median, high = np.interp(
                [0.05, 0.5, 0.95], posterior.cumsum(), self._thresholds
            ).tolist()
            is_beyond_reach = high > 0.8 * self._thresholds[-1] or self._has_guessed(name)
            faintest[name] = Faintest(low, median, high, is_beyond_reach)
        if all(one.is_beyond_reach for one in faintest.values()):
            return LesionResult(faintest, None)
        (first, first_posterior), (second, second_posterior) = posteriors.items()
        # P(first threshold < second threshold), for independent posteriors. Ties count half.
        p_first_lower = second_posterior @ (first_posterior.cumsum() - first_posterior / 2)
        better = None
        if p_first_lower > _POSTERIOR_CUTOFF:
            better = first
        elif p_first_lower < 1 - _POSTERIOR_CUTOFF:
            better = second
        return LesionResult(faintest, better)

    def write_csv(self, path: PathLike) -> None:
        """Write a row for each answer, atomically.

        Parameters
        ----------
        path : str or os.PathLike
            The file.
        """
        text = io.StringIO()
        rows = csv.writer(text, lineterminator="\n")
        rows.writerow(
            [
                "trial",
                "side",
                "contrast (recorded units)",
                "diameter (pixels)",
                "place",
                "answer",
                "is right",
            ]
        )
        for number, (name, contrast, place, named) in enumerate(self._answers, 1):
            figures = f"{contrast:.5g}", f"{self._diameter:.4g}"
            rows.writerow(
                [
                    number,
                    _escape_formula(name),
                    *figures,
                    place,
                    _escape_formula(named),
                    int(place == named),
                ]
            )
        write_text(path, text.getvalue())

    def _allowed_mask(
        self, region: ArrayLike | None, padding: Padding, spans: list[tuple[float, float]]
    ) -> Array:
        """Return the mask of pixels at which places may lie.

        They are image pixels below the label: those in ``region``, or without one, those whose
        local mean is inside both windows' ``spans``.
        """
        from scipy import ndimage

        allowed = is_image(self._plane, padding)
        if region is not None:
            if np.shape(region) != allowed.shape:
                raise ParameterError("the region must have the slice's shape")
            allowed &= np.asarray(region, bool)
        else:
            smooth = ndimage.uniform_filter(
                np.where(allowed, self._plane, 0), round(self._diameter)
            )
            for low, high in spans:
                margin = (high - low) / 50
                allowed &= (smooth > low + margin) & (smooth < high - margin)
        allowed[:_LABEL_HEIGHT] = False
        return allowed

    def _has_guessed(self, name: str) -> bool:
        """Return whether fewer than half of a side's answers are right.

        An observer who sees the lesions gets about 8 in 10 right, and one who guesses 1 in 4.
        """
        found = [one.named == one.place for one in self._answers if one.name == name]
        return sum(found) < len(found) / 2

    def _posterior(self, name: str) -> Array:
        """Return the posterior probability of each of ``_thresholds`` for the side ``name``.

        The likelihood is a Weibull psychometric function of the contrast c, with threshold t, slope
        b, lapse rate l and guess rate g = 1/4::

            P(correct) = g + (1 - g) (1 - l) (1 - exp(-(c / t) ** b))
        """
        # A wide log-normal prior, with an SD of 2 in ln(t). The grid is uniform in ln(t).
        posterior = np.exp(-0.5 * (np.log(self._thresholds / self._prior_median) / 2) ** 2)
        for answer in self._answers:
            if answer.name == name:
                p_detect = -np.expm1(-((answer.contrast / self._thresholds) ** _WEIBULL_SLOPES))
                p_correct = 1 / len(PLACES) + (1 - 1 / len(PLACES)) * (1 - _LAPSE_RATES) * p_detect
                posterior = posterior * (
                    p_correct if answer.named == answer.place else 1 - p_correct
                )
        # Marginalize over slope and lapse rate, which have uniform priors.
        posterior = posterior.reshape(-1, len(self._thresholds)).sum(axis=0)
        return np.asarray(posterior / posterior.sum())

    def _next_trial(self) -> Lesion | None:
        """Return the trial that follows the answers so far, or None at the end."""
        done, total = self.progress
        if done == total:
            return None
        # Each side comes twice in every four trials, so that tiredness harms both alike.
        order = np.random.default_rng([self._seed, done // 4]).permutation([0, 0, 1, 1])
        name = list(self._pipelines)[order[done % 4]]
        # The estimate is the posterior's geometric mean, exp(E[ln t]).
        contrast = _PLACEMENT_FACTOR * float(
            np.exp(self._posterior(name) @ np.log(self._thresholds))
        )
        if done < 4:  # Easy ones, which show what to look for.
            contrast *= 3
        # Seeded by the trial's number, so that `take_back` shows the same trial again.
        random = np.random.default_rng([self._seed, done, 1])
        place = PLACES[random.integers(len(PLACES))]
        return Lesion(
            name,
            contrast,
            place,
            self._place_sampler.draw(random),
            self._diameter,
            self._plane,
            self._pipelines[name],
        )


def _escape_formula(cell: str) -> str:
    """Return a CSV cell, led by an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
