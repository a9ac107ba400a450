"""A blind test of two sets of steps: through which is a fainter lesion found?"""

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
from napari_tonescale.observing.places import Places
from napari_tonescale.stack.pipeline import Pipeline
from napari_tonescale.stack.pixels import rounding
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics.counting import Padding, is_image

_TRIALS_PER_SIDE = 48
_SLOPES = np.array([1.5, 2.2, 3.3])[:, None, None]
_LAPSES = np.array([0.02, 0.08])[:, None]
"""People differ in how sharply they begin to see, and in how often they slip. All are weighed."""
_TELLING = 1.15
"""An answer says most at a contrast this far above the threshold."""
_SURE = 0.955
"""A side is named as better if the answers make that this likely."""
_LABELS = ("TEST: INVENTED LESION", "INVENTED", "TEST")
_LABEL_HEIGHT = 14
_WHOLE = (slice(None), slice(None))


@dataclass(frozen=True, eq=False)
class Lesion(Choice):
    """A disc of some ``contrast`` at one of four ``places``, through the steps of that ``name``."""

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
        """The slice in whole gray or RGB levels, with the places marked, and labelled as a test."""
        return self._finished(self._levels, 1, np.zeros(2, int))

    def on_screen(self, height: int, width: int) -> tuple[Array, Array]:
        room = np.array([0.85 * height, width], int)
        zoom = max(int(min(room // self.plane.shape)), 1)
        # A slice that is larger than the screen is cut down to the places.
        middle = np.mean(list(self.places.values()), axis=0).astype(int)
        corner = np.clip(middle - room // 2, 0, np.maximum(self.plane.shape - room, 0))
        part = self._levels[corner[0] : corner[0] + room[0], corner[1] : corner[1] + room[1]]
        return self._finished(part, zoom, corner), np.zeros(3)

    @cached_property
    def _levels(self) -> Array:
        row, column = self.places[self.place]
        rows, columns = np.ogrid[: self.plane.shape[0], : self.plane.shape[1]]
        covered = np.clip(self.diameter / 2 + 0.5 - np.hypot(rows - row, columns - column), 0, 1)
        return np.nan_to_num(self.pipeline(self.plane + self.contrast * covered, _WHOLE))

    def _finished(self, levels: Array, zoom: int, corner: Array) -> Array:
        from PIL import Image, ImageDraw

        levels = levels.repeat(zoom, axis=0).repeat(zoom, axis=1)
        if self.pipeline.recipe.dithers:
            whole = rounding.dithered(
                rounding.rounded(levels, rounding.FIXED_POINT), _WHOLE, (0, 1)
            )
        else:
            whole = rounding.rounded(levels, np.uint8)
        picture = Image.fromarray(whole)
        pen = ImageDraw.Draw(picture)
        radius = round(0.9 * self.diameter * zoom) + 1
        for place in self.places.values():
            y, x = ((np.subtract(place, corner) + 0.5) * zoom).astype(int).tolist()
            # Two rings, so that one shows on any tissue. A white one would dazzle.
            for reach, colour in ((radius, "black"), (radius + 1, "darkgray")):
                pen.ellipse((x - reach, y - reach, x + reach, y + reach), outline=colour)
        fitting = [text for text in _LABELS if pen.textlength(text) < picture.width - 4]
        label = next(iter(fitting), _LABELS[-1])
        pen.rectangle((0, 0, pen.textlength(label) + 4, _LABEL_HEIGHT - 1), "black")
        pen.text((2, 1), label, "white")
        return np.asarray(picture)


class Faintest(NamedTuple):
    """The ``contrast`` that is found about 7 times in 10, and its range, which holds 9 in 10."""

    low: float
    contrast: float
    high: float
    is_beyond_reach: bool = False


class LesionResult(NamedTuple):
    """The ``faintest`` lesion of each side, and the name of the ``better`` one, if any is."""

    faintest: dict[str, Faintest]
    better: str | None

    def text(self, unit: str = "") -> str:
        """In plain words."""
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
    its ``place``, and the row and column of all four ``places``. There are 96, and each side's get
    fainter until about 8 in 10 are found.

    Parameters
    ----------
    plane : (M, N) array_like
        Recorded values, which are never changed.
    stacks : mapping of str to Stack
        The two sides by name.
    seed : int, optional
        It fixes the order and the places.
    diameter : float, optional
        Of the lesion in pixels, at least 2; by default a fortieth of the slice, and at least 4.
    region : (M, N) array_like of bool, optional
        Where the places may lie. By default that is wherever neither window clips.
    padding : (float, float), optional
        The least and the greatest value that is outside the image.
    volume : array_like, optional
        The volume whose histogram the steps count, if the slice is of one.

    Raises
    ------
    ParameterError
        If there are not two stacks, or there is no room for four places in like tissue.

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
        own = Source(np.asanyarray(plane), padding)
        self._plane = np.array(own.array, float)
        if self._plane.ndim != 2 or len(stacks) != 2:
            raise ParameterError("a blind test needs one gray slice, and two sets of steps")
        self._diameter = max(min(self._plane.shape) / 40, 4) if diameter is None else diameter
        if not 2 <= self._diameter <= max(self._plane.shape):
            raise ParameterError(f"a lesion of {self._diameter:.3g} pixels is too small or large")
        if volume is not None:
            own = volume if isinstance(volume, Source) else Source(volume, padding)
        self._pipelines = {
            name: replace(Program(stack.steps, own, np.float32).pipeline, axes=(0, 1))
            for name, stack in stacks.items()
        }
        spans = [one.tone_map_of(self._plane).window.span for one in self._pipelines.values()]
        self._places = Places(
            self._plane, self._allowed(region, own.padding, spans), self._diameter
        )
        widest = max(high - low for low, high in spans)
        narrowest = min(high - low for low, high in spans)
        self._contrasts = np.geomspace(narrowest / 5000, 2 * widest, 300)
        self._usual = np.sqrt(narrowest * widest) / 25
        self._seed = int(np.random.default_rng(seed).integers(2**32))
        self._answers: list[_LesionAnswer] = []
        self._trial = self._next()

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
        self._trial = self._next()

    def take_back(self) -> None:
        """Forget the last answer, after a slip of the finger."""
        del self._answers[-1:]
        self._trial = self._next()

    def result(self) -> LesionResult:
        """What the answers so far show.

        Returns
        -------
        LesionResult
            It has ``better``, a name or None; ``faintest``, for each name its ``contrast`` between
            ``low`` and ``high``; and ``text(unit)``, which says both.
        """
        beliefs = {name: self._belief(name) for name in self._pipelines}
        faintest = {}
        for name, belief in beliefs.items():
            low, middle, high = np.interp(
                [0.05, 0.5, 0.95], belief.cumsum(), self._contrasts
            ).tolist()
            is_beyond_reach = high > 0.8 * self._contrasts[-1] or self._has_guessed(name)
            faintest[name] = Faintest(low, middle, high, is_beyond_reach)
        if all(one.is_beyond_reach for one in faintest.values()):
            return LesionResult(faintest, None)
        (first, of_first), (second, of_second) = beliefs.items()
        first_is_lower = of_second @ (of_first.cumsum() - of_first / 2)
        better = None
        if first_is_lower > _SURE:
            better = first
        elif first_is_lower < 1 - _SURE:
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
                [number, _as_text(name), *figures, place, _as_text(named), int(place == named)]
            )
        write_text(path, text.getvalue())

    def _allowed(
        self, region: ArrayLike | None, padding: Padding, spans: list[tuple[float, float]]
    ) -> Array:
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
        """Whoever sees the lesions finds about 8 in 10, and chance finds 1 in 4."""
        found = [one.named == one.place for one in self._answers if one.name == name]
        return sum(found) < len(found) / 2

    def _belief(self, name: str) -> Array:
        """How likely each contrast is to be a side's threshold."""
        belief = np.exp(-0.5 * (np.log(self._contrasts / self._usual) / 2) ** 2)
        for answer in self._answers:
            if answer.name == name:
                seen = -np.expm1(-((answer.contrast / self._contrasts) ** _SLOPES))
                chance = 1 / len(PLACES) + (1 - 1 / len(PLACES)) * (1 - _LAPSES) * seen
                belief = belief * (chance if answer.named == answer.place else 1 - chance)
        belief = belief.reshape(-1, len(self._contrasts)).sum(axis=0)
        return np.asarray(belief / belief.sum())

    def _next(self) -> Lesion | None:
        done, total = self.progress
        if done == total:
            return None
        # Each side comes twice in every four trials, so that tiredness harms both alike.
        order = np.random.default_rng([self._seed, done // 4]).permutation([0, 0, 1, 1])
        name = list(self._pipelines)[order[done % 4]]
        contrast = _TELLING * float(np.exp(self._belief(name) @ np.log(self._contrasts)))
        if done < 4:  # Easy ones, which show what to look for.
            contrast *= 3
        random = np.random.default_rng([self._seed, done, 1])
        place = PLACES[random.integers(len(PLACES))]
        return Lesion(
            name,
            contrast,
            place,
            self._places.draw(random),
            self._diameter,
            self._plane,
            self._pipelines[name],
        )


def _as_text(cell: str) -> str:
    """A spreadsheet would take some beginnings for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
