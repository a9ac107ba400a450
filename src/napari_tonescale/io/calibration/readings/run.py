"""A photometer run, saved after every reading as a table that `read_display` opens."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from napari_tonescale.display.measuring.chosen_levels import next_level
from napari_tonescale.display.measuring.outliers import Suspect, suspects
from napari_tonescale.display.measuring.readings import covers, steep_fall
from napari_tonescale.display.measuring.runs import Outlook, Reading, Run
from napari_tonescale.display.run_progress import USUAL_COUNT, progress
from napari_tonescale.errors import FileError, ParameterError
from napari_tonescale.io.calibration import columns, icc
from napari_tonescale.io.calibration.tables import parse_table
from napari_tonescale.io.calibration.workbooks import is_workbook
from napari_tonescale.io.files import PathLike, file_errors, read_text, write_text
from napari_tonescale.model import FORMAT_VERSIONS, unwrap

_FIRST_LINE = re.compile(r"(?:sep=.\n)?\W*(tonescale-readings) version (\d{1,6})\b")
_LINEARIZED_COMMENT = "Measured through a linearizing table."
_CHOSEN_COMMENT = "The levels are chosen one by one."
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 0.02, 0.01
"""A second reading that is within either of these confirms the first."""


@dataclass(frozen=True)
class PhotometerRun:
    """The levels of a run, and the ``readings`` in cd/m² of as many as have been measured.

    A run that ``is_chosen`` adds each level when the one before has been read. ``doubted`` is the
    index of a reading that is being taken again.
    """

    levels: tuple[int, ...]
    readings: tuple[float, ...] = ()
    linearized: bool = False
    is_chosen: bool = False
    doubted: int | None = None

    @classmethod
    def chosen(cls, repeats: int = 1) -> Self:
        """Start an adaptive run, in which the readings so far choose the next level."""
        return cls((), is_chosen=True)._with_next_level(repeats)

    @classmethod
    def over(cls, count: int, linearized: bool = False, repeats: int = 1) -> Self:
        """Start a run over ``count`` equally spaced levels; 18, 52 and 256 space exactly."""
        levels = np.rint(np.linspace(0, 255, count)).astype(int).repeat(repeats)
        return cls(tuple(levels.tolist()), (), linearized)

    @property
    def level(self) -> int | None:
        """The level to measure next; None at the end."""
        if self.doubted is not None:
            return self.levels[self.doubted]
        return self.levels[len(self.readings)] if len(self.readings) < len(self.levels) else None

    @property
    def read_levels(self) -> tuple[int, ...]:
        """The level of each reading."""
        return self.levels[: len(self.readings)]

    @property
    def can_finish(self) -> bool:
        """Whether the readings so far give a curve. A verification needs all of its levels."""
        if self.linearized or len(set(self.read_levels)) < 3:
            return False
        return covers(np.array(self.read_levels), 255)

    @property
    def doubt(self) -> str:
        """A sentence on a likely typing error in the last two readings, or else empty."""
        return steep_fall(np.array(self.read_levels[-2:]), np.array(self.readings[-2:]))

    def suspects(self) -> list[Suspect]:
        """Return the readings that look wrong, the newest first."""
        found = suspects(self.read_levels, self.readings)
        return sorted(found, key=self._index_of, reverse=True)

    def doubting(self, suspect: Suspect) -> Self:
        """Return the run with ``suspect`` to be read again, before any other level."""
        return replace(self, doubted=self._index_of(suspect))

    def with_reading(self, typed: str) -> Self:
        """Return the run with the next reading added; it may have a decimal comma."""
        value = parse_typed_luminance(typed)
        if self.doubted is not None:
            return self._with_second_reading(self.doubted, value)
        return replace(self, readings=(*self.readings, value))._with_next_level(self._repeats)

    def without_last(self) -> Self:
        """Return the run with its last reading, or a pending second reading, undone."""
        if self.doubted is not None or not self.readings:
            return replace(self, doubted=None)
        last = len(self.readings) - 1
        level = self.levels[last]
        if self.levels.count(level) > self._repeats:  # It confirmed a reading that was doubted.
            return replace(self._without(last), doubted=self.levels.index(level))
        to_do = self.levels[last:]
        if self.is_chosen:  # The reading that goes had chosen the level after it.
            to_do = (level,) * to_do.count(level)
        return replace(self, levels=self.levels[:last] + to_do, readings=self.readings[:last])

    def finished(self) -> Self:
        """Return the run without the levels that are still unread."""
        return replace(self, levels=self.read_levels, doubted=None)

    @property
    def _repeats(self) -> int:
        """How often each level is read, unless it is doubted. The last may have been cut short."""
        counts = list(Counter(self.levels).values())
        return min(counts[:-1] or counts, default=1)

    def _index_of(self, suspect: Suspect) -> int:
        indices = [i for i, level in enumerate(self.read_levels) if level == suspect.level]
        return min(indices, key=lambda i: abs(self.readings[i] - suspect.luminance))

    def _with_next_level(self, repeats: int) -> Self:
        if not self.is_chosen or self.level is not None:
            return self
        level = next_level(list(self.levels), list(self.readings))
        if level is None:
            return self
        return replace(self, levels=self.levels + (level,) * repeats)

    def _with_second_reading(self, doubted: int, value: float) -> Self:
        """Add a second reading, and drop the doubted one unless the two agree."""
        count = len(self.readings)
        levels = (*self.read_levels, self.levels[doubted], *self.levels[count:])
        run = replace(self, levels=levels, readings=(*self.readings, value), doubted=None)
        if math.isclose(
            value, self.readings[doubted], rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE
        ):
            return run
        return run._without(doubted)

    def _without(self, index: int) -> Self:
        return replace(
            self,
            levels=self.levels[:index] + self.levels[index + 1 :],
            readings=self.readings[:index] + self.readings[index + 1 :],
        )


class CurveRun(Run):
    """A photometer run that writes what it has read ``so_far`` to its file, after every reading.

    ``ambient`` is for what a run of chosen levels promises. If it ``has_meter``, that reads each
    level which looks wrong once more by itself.
    """

    def __init__(self, so_far: PhotometerRun, path: Path, ambient: float = 0.0) -> None:
        self.so_far = so_far
        self.path = path
        self._ambient = ambient
        self.has_meter = False
        self._suspects = so_far.suspects()
        self._read_again: set[float] = set()

    @property
    def trial(self) -> Reading | None:
        run = self.so_far
        if run.level is None:
            return None
        if run.doubted is not None:
            title = f"Level {run.level} again"
        elif run.is_chosen:
            title = f"Level {run.level} (reading {len(run.readings) + 1})"
        else:
            title = f"Level {run.level} ({len(run.readings) + 1} of {len(run.levels)})"
        return Reading(run.level, title)

    @property
    def progress(self) -> tuple[int, int]:
        total = len(self.so_far.levels)
        if self.so_far.is_chosen:
            total = max(total, USUAL_COUNT)
        return len(self.so_far.readings), total

    @property
    def remark(self) -> str:
        run = self.so_far
        if run.doubted is not None:
            return f"It first read {run.readings[run.doubted]:g} cd/m², which looks wrong."
        if self.has_meter:  # Nobody may be there to answer, and the verdict will name them.
            return ""
        return self._suspects[0].text if self._suspects else run.doubt

    @property
    def can_finish(self) -> bool:
        return self.trial is None or self.so_far.can_finish

    @property
    def offers(self) -> dict[str, tuple[str, Callable[[], None]]]:
        if not self._suspects or self.has_meter or self.so_far.doubted is not None:
            return {}
        suspect = self._suspects[0]
        return {"R": (f"read level {suspect.level:g} again", partial(self._doubt, suspect))}

    def answer(self, given: float) -> None:
        self._save(self.so_far.with_reading(str(given)))
        fresh = [one for one in self._suspects if one.level not in self._read_again]
        if self.has_meter and fresh:
            self._doubt(fresh[0])

    def take_back(self) -> None:
        self._save(self.so_far.without_last())

    def finish(self) -> None:
        self._save(self.so_far.finished())

    def outlook(self) -> Outlook:
        run = self.so_far
        if not run.is_chosen or not run.readings or run.doubted is not None:
            return Outlook()
        return progress(run.read_levels, run.readings, self._ambient)

    def _doubt(self, suspect: Suspect) -> None:
        self._read_again.add(suspect.level)
        self.so_far = self.so_far.doubting(suspect)

    def _save(self, run: PhotometerRun) -> None:
        write_run(self.path, run)
        self.so_far = run
        self._suspects = run.suspects()


def parse_typed_luminance(typed: str) -> float:
    """Parse a typed reading in cd/m², which may have a decimal comma."""
    if not typed:
        raise ParameterError("Type the reading in cd/m², then press Enter.")
    try:
        value = float(typed.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1e5:
        raise ParameterError(f"{typed[:20]!r} is not a luminance in cd/m²")
    return value


def write_run(path: PathLike, run: PhotometerRun) -> None:
    """Save a run; levels that are still to be measured have an empty cell."""
    # Version 2 only adds chosen levels, so that older releases can resume any other run.
    version = FORMAT_VERSIONS["readings"] if run.is_chosen else 1
    lines = [f"# tonescale-readings version {version}"]
    if run.is_chosen:
        lines.append(f"# {_CHOSEN_COMMENT}")
    if run.linearized:
        lines.append(f"# {_LINEARIZED_COMMENT}")
    lines.append("level (8 bit),luminance (cd/m2)")
    for index, level in enumerate(run.levels):
        cell = repr(run.readings[index]) if index < len(run.readings) else ""
        lines.append(f"{level},{cell}")
    write_text(path, "\n".join(lines) + "\n")


def is_linearized(path: PathLike) -> bool:
    """Whether a file says that it was measured through a table."""
    with file_errors(path):
        is_text = not (is_workbook(path) or icc.is_profile(path))
        return is_text and _LINEARIZED_COMMENT in read_text(path)


def read_run(path: PathLike) -> PhotometerRun:
    """Read a saved run to resume it. Other files are refused, since resuming rewrites the file."""
    with file_errors(path):
        text = read_text(path)
        if not (first := _FIRST_LINE.match(text)):
            raise FileError("not a photometer run that this plugin saved")
        unwrap("readings", {"format": first[1], "version": int(first[2])})
        table = parse_table(text)
        read = columns.only_column(table, table.columns(columns.LUMINANCE), "luminance")
        levels = table.numbers(columns.level_column(table, [read]))
        values = table.numbers(read, optional=True)
        if not all(level.is_integer() and 0 <= level <= 255 for level in levels):
            raise FileError("its levels must be whole numbers from 0 to 255")
        # Rows that have a reading come first, in their own order.
        rows = sorted(zip(levels, values, strict=True), key=lambda row: math.isnan(row[1]))
        readings = tuple(value for _, value in rows if not math.isnan(value))
        in_order = tuple(int(level) for level, _ in rows)
        run = PhotometerRun(
            in_order, readings, _LINEARIZED_COMMENT in text, _CHOSEN_COMMENT in text
        )
        return run._with_next_level(run._repeats)  # A run that was finished early can go on.
