"""A photometer run, saved after every reading as a table that `read_display` opens."""

import math
import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_tonescale.display.measuring.readings import steep_fall
from napari_tonescale.errors import FileError, ParameterError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.tables import parse_table
from napari_tonescale.io.calibration.workbooks import is_workbook
from napari_tonescale.io.files import PathLike, file_errors, read_text, write_text
from napari_tonescale.model import FORMAT_VERSIONS, unwrap

_FIRST_LINE = re.compile(r"(?:sep=.\n)?\W*(tonescale-readings) version (\d{1,6})\b")
_THROUGH = "Measured through a linearizing table."


@dataclass(frozen=True)
class PhotometerRun:
    """``readings`` in cd/m² are for the first of ``levels``; the others are still to do."""

    levels: tuple[int, ...]
    readings: tuple[float, ...] = ()
    linearized: bool = False

    @classmethod
    def over(cls, count: int, linearized: bool = False, repeats: int = 1) -> Self:
        """A run over equally spaced levels: 18, 52 and 256 space evenly."""
        levels = np.rint(np.linspace(0, 255, count)).astype(int).repeat(repeats)
        return cls(tuple(levels.tolist()), (), linearized)

    @property
    def level(self) -> int | None:
        """The level to measure next; None at the end."""
        return self.levels[len(self.readings)] if len(self.readings) < len(self.levels) else None

    @property
    def doubt(self) -> str:
        """What looks like a typing error in the last two readings, if anything."""
        count = len(self.readings)
        return steep_fall(np.array(self.levels[:count][-2:]), np.array(self.readings[-2:]))

    def with_reading(self, typed: str) -> Self:
        """With the next reading, which may have a decimal comma."""
        if not typed:
            raise ParameterError("Type the reading in cd/m², then press Enter.")
        try:
            value = float(typed.replace(",", "."))
        except ValueError:
            value = math.nan
        if not 0 <= value <= 1e5:
            raise ParameterError(f"{typed[:20]!r} is not a luminance in cd/m²")
        return replace(self, readings=(*self.readings, value))

    def without_last(self) -> Self:
        """One reading back."""
        return replace(self, readings=self.readings[:-1])


def write_run(path: PathLike, run: PhotometerRun) -> None:
    """Save a run; levels that are still to be measured have an empty cell."""
    lines = [f"# tonescale-readings version {FORMAT_VERSIONS['readings']}"]
    if run.linearized:
        lines.append(f"# {_THROUGH}")
    lines.append("level (8 bit),luminance (cd/m2)")
    for index, level in enumerate(run.levels):
        cell = repr(run.readings[index]) if index < len(run.readings) else ""
        lines.append(f"{level},{cell}")
    write_text(path, "\n".join(lines) + "\n")


def is_linearized(path: PathLike) -> bool:
    """Whether a file says that it was measured through a table."""
    with file_errors(path):
        return not is_workbook(path) and _THROUGH in read_text(path)


def read_run(path: PathLike) -> PhotometerRun:
    """Take up a saved run. Other files are refused, because going on rewrites the file."""
    with file_errors(path):
        text = read_text(path)
        if not (first := _FIRST_LINE.match(text)):
            raise FileError("not a photometer run that this plugin saved")
        unwrap("readings", {"format": first[1], "version": int(first[2])})
        table = parse_table(text)
        read = columns.the_one(table, table.columns(columns.LUMINANCE), "luminance")
        levels = table.numbers(columns.level_column(table, [read]))
        values = table.numbers(read, optional=True)
        if not all(level.is_integer() and 0 <= level <= 255 for level in levels):
            raise FileError("its levels must be whole numbers from 0 to 255")
        # Rows that have a reading come first, in their own order.
        rows = sorted(zip(levels, values, strict=True), key=lambda row: math.isnan(row[1]))
        readings = tuple(value for _, value in rows if not math.isnan(value))
        return PhotometerRun(tuple(int(level) for level, _ in rows), readings, _THROUGH in text)
