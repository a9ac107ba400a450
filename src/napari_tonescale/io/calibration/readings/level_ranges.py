"""The numbers that stand for black and white in a column of levels."""

import re

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring import readings
from napari_tonescale.errors import AmbiguousError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.tables import Table

Range = tuple[float, float]
_TOPS = (255, 1023, 4095, 65535)
_PERCENT = (0, 100)
_TG18_PATTERNS = 18
_ROUNDING = 0.02


def range_of(table: Table, column: int, levels: Array) -> Range:
    """Return the levels of black and white: as stated, or else the usual range that they span."""
    in_percent = table.is_percent(column) or column in table.columns(r"\bire\b")
    if in_percent and levels.max() > 1:  # A spreadsheet keeps percentages as shares.
        return _PERCENT
    numbers_patterns = re.search(r"(?i)tg ?18|\bln\b", table.preamble)
    if numbers_patterns and set(levels) == set(range(1, _TG18_PATTERNS + 1)):
        return 1, _TG18_PATTERNS
    stated = columns.stated_max_level(table.preamble)
    if found := _usual_range(levels, stated):
        return found
    top = stated or columns.smallest_max_level(levels.tolist())
    if len(set(levels)) < 3:
        return 0, top  # There is a plainer error for that.
    raise AmbiguousError(
        f"the readings cover levels {levels.min():g}–{levels.max():g}, and not 0–{top}; "
        "measure black and white too, or give the level range, such as 0 100 for percent"
    )


def look_like_levels(values: Array) -> bool:
    """Whether the values span a usual range."""
    return not np.isnan(values).any() and _usual_range(values, None) is not None


def driving_levels(levels: Array, span: Range) -> tuple[Array, int]:
    """Rescale ``levels`` from ``span`` to start at 0, and return them with the top level.

    Fractions, percentages and the like become 8-bit levels.
    """
    low, high = span
    top = int(high - low) if high - low in _TOPS else 255
    with np.errstate(over="ignore", invalid="ignore"):  # `Display` refuses such levels.
        scaled = (levels - low) * (top / (high - low))
        whole = np.rint(scaled)
        return np.where(np.abs(scaled - whole) < _ROUNDING, whole, scaled), top


def _usual_range(levels: Array, stated: int | None) -> Range | None:
    """Return the first usual range that the levels cover from black to white, or None."""
    tops = [stated] if stated else _TOPS
    spans = [(0, 1), (-1, 1)]  # Shares, and PsychoPy's signed ones.
    if levels.min() == 1 and levels.max() - 1 in tops:  # Counted from 1.
        spans.append((1, int(levels.max())))
    spans += [(0, top) for top in tops]
    covered = (span for span in spans if readings.covers(*driving_levels(levels, span)))
    return next(covered, None)
