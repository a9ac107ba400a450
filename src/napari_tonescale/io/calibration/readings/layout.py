"""The layout that a user can state for a file of readings, and a reader's findings in the file."""

from dataclasses import dataclass
from typing import NamedTuple

from napari_tonescale.display.display import Display

Column = str | int


@dataclass(frozen=True)
class Layout:
    """The arguments of `read_display` that settle what a file leaves open."""

    unit: str | None = None
    level_column: Column | None = None
    luminance_columns: tuple[Column, ...] = ()
    level_range: tuple[float, float] | None = None
    white: float | None = None
    sheet: str | None = None
    viewing_light: float | None = None


class Found(NamedTuple):
    """The display that a reader found in a file, and what else the file says.

    ``how`` names the columns, range and unit; ``ambients`` are those that the file states.
    ``calibration`` is a sentence on why the readings seem to be taken through one, or empty.
    """

    display: Display
    how: str
    ambients: tuple[float, ...] = ()
    caveats: tuple[str, ...] = ()
    calibration: str = ""
