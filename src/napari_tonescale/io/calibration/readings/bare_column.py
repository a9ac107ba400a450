"""One column of luminances with no levels, as a run over the usual patches is jotted down."""

import re

import numpy as np

from napari_tonescale.errors import FileError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.readings import evidence, level_ranges
from napari_tonescale.io.calibration.tables import Row, Table, is_number, plain_words

ASSUMED_LEVELS = "assumed level"
_COUNTS = (18, 52, 256)
"""The runs of TG18 and TG270, whose levels are 15, 5 and 1 apart."""
_ONE_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


def table_in(text: str) -> Table | None:
    """Return the column with equally spaced levels beside it, or None for any other text."""
    lines = text.split("\n")
    cells = [line.strip("\"',;| \t") for line in lines]
    found = [index for index, cell in enumerate(cells) if _ONE_NUMBER.fullmatch(cell)]
    if len(found) < 3:
        return None
    numbers = [cells[index] for index in found]
    others = [cell for cell in cells if cell and not _ONE_NUMBER.fullmatch(cell)]
    if sum(map(_has_two_numbers, others)) >= len(found):
        return None  # These are the unfinished rows of a wider table.
    name = _name(cells[: found[0]])
    if _names_levels(name) or _may_be_two_columns(numbers) or _are_levels(numbers):
        return None
    if len(found) not in _COUNTS:
        raise FileError(
            f"the table has only one column, of {len(found)} numbers; add the level of each, "
            "which can be assumed only for 18, 52 or 256 readings"
        )
    preamble = "\n".join(lines[: found[0]])
    levels = np.linspace(0, columns.stated_max_level(preamble) or 255, len(found))
    rows = [
        Row(index + 1, [f"{level:.8g}", cells[index]])
        for index, level in zip(found, levels, strict=True)
    ]
    remarks = [lines[index] for index in range(found[0], len(lines)) if index not in found]
    return Table([ASSUMED_LEVELS, name], rows, preamble, ";", "\n".join(remarks))


def _has_two_numbers(line: str) -> bool:
    return sum(map(is_number, re.split(r"[\s\"',;|]+", line))) >= 2


def _name(above: list[str]) -> str:
    """Return the line above the numbers; empty if it is a comment or states a value."""
    last = next((line for line in reversed(above) if line), "")
    without_unit = re.sub(columns.NITS, "", plain_words(last))
    if last.startswith(("#", "//")) or re.search(r"\d", without_unit):
        return ""
    return last


def _names_levels(name: str) -> bool:
    """Whether a header is that of levels alone, or of levels and a second column."""
    words = plain_words(name)
    if not re.search(columns.LEVEL, words):
        return False
    return not re.search(columns.LUMINANCE, words) or bool(re.search(r"[,;|\t]", name))


def _may_be_two_columns(numbers: list[str]) -> bool:
    """Whether "15,2" may be a level and its value, and not a number with a decimal comma."""
    pairs = [number.split(",") for number in numbers if re.fullmatch(r"\d+,\d+", number)]
    if not pairs:
        return False
    if len(numbers) not in _COUNTS:
        return True
    before, after = np.array(pairs, float).T
    # Decimals jump about, while the whole parts curve upwards as luminances do.
    decimals_jump = np.count_nonzero(np.diff(after) < 0) > len(after) / 5
    share = evidence.share_at_mid_gray(np.arange(len(before)), before)
    return not (decimals_jump and share < evidence.MAX_MID_GRAY_OF_GAMMA)


def _are_levels(numbers: list[str]) -> bool:
    """Return whether these are whole numbers that span a driving range, as levels or a LUT do."""
    if not all(number.isdecimal() for number in numbers):
        return False
    return level_ranges.look_like_levels(np.array(numbers, float))
