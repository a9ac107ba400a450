"""A run is a sequence of trials, which one full screen shows and takes the answers to.

Readings of a curve, uniformity, matches of brightness and faint squares are all runs. None of them
knows Qt, so each can be driven by a script or a simulated observer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from napari_tonescale.arrays import Array

PLACES = ("up", "right", "down", "left")
_BANDS = 7


class Outlook(NamedTuple):
    """A sentence or two on the result that the answers so far predict, and whether they suffice."""

    text: str = ""
    is_enough: bool = False


class Run(ABC):
    """A sequence of trials. Show `trial` and call `answer`, until `trial` is None."""

    @property
    @abstractmethod
    def trial(self) -> Any:
        """The `Reading`, `Match` or `Choice` to show, or None at the end."""

    @property
    @abstractmethod
    def progress(self) -> tuple[int, int]:
        """How many trials have been answered, and how many there are likely to be."""

    @abstractmethod
    def answer(self, given: Any) -> None:
        """Record the answer to `trial`.

        Parameters
        ----------
        given : float or str
            A luminance, a level or a place, as the trial's kind asks.
        """

    @abstractmethod
    def take_back(self) -> None:
        """Forget the last answer, after a slip of the finger."""

    @property
    def remark(self) -> str:
        """A message about the last answers, such as that one looks wrong; or empty."""
        return ""

    @property
    def can_finish(self) -> bool:
        """Whether the answers so far are enough for a result."""
        return self.trial is None

    def finish(self) -> None:  # noqa: B027 (most runs have nothing to tidy)
        """Leave out the trials that are still to do, once `can_finish` allows that."""

    @property
    def offers(self) -> dict[str, tuple[str, Callable[[], None]]]:
        """The extra actions that are available: a label and a callback for each key."""
        return {}

    def outlook(self) -> Outlook:
        """Predict the result from the answers so far. This may be slow, and run in a thread."""
        return Outlook()


@dataclass(frozen=True)
class Reading:
    """A gray ``level`` whose luminance is to be read.

    Without a ``place`` it is a patch in the middle. Otherwise it fills the screen, and the meter
    goes to that share of the height and of the width. With ``moves_meter``, the user must first
    put the meter there.
    """

    kind: ClassVar[str] = "reading"
    level: int
    title: str
    place: tuple[float, float] | None = None
    moves_meter: bool = False


@dataclass(frozen=True)
class Match:
    """Horizontal stripes of the levels ``low`` and ``high``, each ``rows`` pixels high.

    The answer is the gray that looks as bright as they do. The user's search begins at ``start``.
    """

    kind: ClassVar[str] = "match"
    low: int
    high: int
    rows: int = 1
    start: float = 0.0

    @property
    def step(self) -> float:
        """The number of levels by which one key press changes the gray."""
        return (self.high - self.low) / 100

    def picture(self, size: int, gray: float) -> Array:
        """Draw vertical bands of stripes and of ``gray`` in turn, ``size`` pixels wide.

        They lie at one height, so that they are seen at the same vertical angle.
        """
        pair_count = max(size // (4 * self.rows), 1)  # Half as high as it is wide.
        column = np.tile(np.repeat([self.low, self.high], self.rows), pair_count)
        is_gray = np.arange(size) * _BANDS // size % 2 == 1
        return np.where(is_gray, gray, column[:, None])


class Choice(ABC):
    """A trial that asks at which of `PLACES` something is. ``place`` is the right answer."""

    question: ClassVar[str]
    place: str

    @abstractmethod
    def on_screen(self, height: int, width: int) -> tuple[Array, Array]:
        """Return gray or RGB levels for the middle of a screen, and the RGB around them."""


@dataclass(frozen=True)
class Square(Choice):
    """A square ``increment`` levels above a background of ``level``, at one of `PLACES`."""

    kind: ClassVar[str] = "square"
    question = "Is the brighter square above, right of, below or left of the dot?"
    level: int
    increment: float
    place: str

    def picture(self, size: int) -> Array:
        """Draw the square on its background in fractional levels, for the screen to dither."""
        picture = np.full((size, size), float(self.level))
        side = size // 4
        dy, dx = {"up": (-1, 0), "right": (0, 1), "down": (1, 0), "left": (0, -1)}[self.place]
        top, left = (size - side) // 2 + np.array([dy, dx]) * (side * 5 // 4)
        picture[top : top + side, left : left + side] = min(self.level + self.increment, 255)
        return picture

    def on_screen(self, height: int, width: int) -> tuple[Array, Array]:
        return self.picture(min(height, width) // 2), np.full(3, self.level)
