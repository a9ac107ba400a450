"""Readings in a table: one or several columns of luminances, with stated or assumed levels."""

import re
from dataclasses import replace

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.display import Display
from napari_tonescale.errors import AmbiguousError, CurveError, FileError
from napari_tonescale.io.calibration.columns import LEVEL, LUMINANCE, NITS, stated_max_level
from napari_tonescale.io.calibration.readings import evidence, level_ranges, remarks, units
from napari_tonescale.io.calibration.readings.layout import Found, Layout
from napari_tonescale.io.calibration.readings.picking import pick
from napari_tonescale.io.calibration.tables import Row, Table, is_number, parse_table, plain_words

_PATTERN_NAME = re.compile(
    r"""(?<![^\s,;|"'])(?:TG-?(?:18|270)[-_ ]?)?(?P<uniform>U)?LN(?:8|12)?[-_ ]?(?P<n>\d{2,3})
    (?:\.\w{3})?(?![^\s,;|"'])""",
    re.IGNORECASE | re.VERBOSE,
)
_MAX_DENSITY = 6

ASSUMED_LEVELS = "assumed level"
_USUAL_COUNTS = (18, 52, 256)
"""The runs of TG18 and TG270, whose levels are 15, 5 and 1 apart."""
_ONE_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


def table_in(text: str) -> tuple[Table, str | None]:
    """Return the table with plain numbers in its cells, and the unit that they had."""
    if len(_PATTERN_NAME.findall(text)) >= 3:
        text = _PATTERN_NAME.sub(_level_of_pattern, text)
    text, unit = units.without_units_in_cells(text)
    return _bare_column_table(text) or parse_table(text), unit


def _level_of_pattern(name: re.Match[str]) -> str:
    """Return a test pattern's level. TG18's LN-01 to LN-18 are 15 apart; TG270's state theirs."""
    number = int(name["n"])
    if name["uniform"]:
        return str(number)
    return str(15 * (number - 1))


def read(text: str, layout: Layout) -> Found:
    """Read a table, or raise `AmbiguousError` if the layout leaves a choice open."""
    whole, unit_in_cells = table_in(text)
    if layout.viewing_light is not None:
        return _read_densities(whole, layout, layout.viewing_light)
    for column in units.density_columns(whole):
        if not layout.luminance_columns and len(whole.header) == 2:
            units.refuse_densities(whole, column)
    table, level_column, columns, notes, ambient_of_columns = pick(whole, layout)
    if table.header[:1] == [ASSUMED_LEVELS]:
        notes.append(
            f"The file has no levels. Its {len(table.rows)} readings were taken to run from black "
            "to white in equal steps."
        )
    for column in columns:
        units.refuse_densities(table, column)
    levels = table.array(level_column)
    values = _luminances(table, columns, notes)
    span = layout.level_range or level_ranges.range_of(table, level_column, levels)
    levels, max_level = level_ranges.driving_levels(levels, span)

    # Each filled cell is one reading, at the level of its row.
    filled = ~np.isnan(values)
    levels = np.broadcast_to(levels[:, None], values.shape)[filled]
    at_white = float(np.median(values[filled][levels == levels.max()]))
    # Readings that fall towards white get their own error later, not a question about the unit.
    at_white = max(at_white, float(np.median(values[filled])))
    scales, unit = _scales(table, columns, at_white, layout.unit or unit_in_cells, layout.white)
    display = Display.from_readings(levels, (values * scales)[filled], max_level=max_level)
    stated = [layout.unit or unit_in_cells]
    if layout.white is None:  # Scaled readings may be in any unit, and that is not the ambient's.
        stated += [stated[0] or units.stated_unit(table, one) for one in columns]
    ambient_unit = "fL" if "fL" in stated else "cd/m2"
    if ambient_of_columns is None:
        ambients = remarks.stated_ambients(table, ambient_unit, notes)
    else:
        ambients = (ambient_of_columns * float(scales.flat[0]),)
    unused = remarks.unused_in_table(table, ambient_was_taken=ambient_of_columns is None)
    how = (
        f"Levels are from {table.name(level_column)} ({span[0]:g} to {span[1]:g}), and luminances "
        f"from {', '.join(map(table.name, columns))} ({unit})."
    )
    display = replace(display, notes=(*notes, *display.notes))
    return Found(display, how, ambients, unused, remarks.calibration_stated(table))


def _read_densities(whole: Table, layout: Layout, light: float) -> Found:
    """Read a table of optical densities D as the luminances ``light`` · 10^-D."""
    if not layout.luminance_columns:
        named = tuple(column + 1 for column in units.density_columns(whole))
        if not named and whole.header:
            raise AmbiguousError("no column is named as a density; name one, or choose it")
        layout = replace(layout, luminance_columns=named)
    table, level_column, columns, notes, _ = pick(whole, layout)
    levels = table.array(level_column)
    densities = np.column_stack([table.array(column, optional=True) for column in columns])
    span = layout.level_range or level_ranges.range_of(table, level_column, levels)
    levels, max_level = level_ranges.driving_levels(levels, span)
    filled = ~np.isnan(densities)
    levels = np.broadcast_to(levels[:, None], densities.shape)[filled]
    densities = densities[filled]
    if not len(densities):
        raise CurveError("the density column is empty")
    if densities.min() < -0.2 or densities.max() > _MAX_DENSITY:
        raise CurveError(
            f"optical densities lie between 0 and {_MAX_DENSITY}; these are something else"
        )
    if densities[levels.argmax()] > densities[levels.argmin()]:
        levels = max_level - levels
        notes.append("Density rises with the level, so the levels were taken as ink, and reversed.")
    display = Display.from_readings(levels, light * 10**-densities, max_level=max_level)
    display = replace(display, notes=(*notes, *display.notes), medium="print")
    names = ", ".join(map(table.name, columns))
    return Found(display, f"Densities are from {names}, and are viewed by {light:g} cd/m².")


def _luminances(table: Table, columns: list[int], notes: list[str]) -> Array:
    """Return ``columns`` side by side, in the file's unit, with NaN for an empty cell."""
    values = np.column_stack([table.array(column, optional=True) for column in columns])
    negative = np.flatnonzero((values < 0).any(axis=1))
    if negative.size:
        raise CurveError(f"{table.place(table.rows[negative[0]])}: a luminance cannot be negative")
    empty = np.flatnonzero(np.isnan(values).all(axis=1))
    if empty.size == len(values):
        raise CurveError("the luminance column is empty")
    if empty.size:
        lines = ", ".join(str(table.rows[i].line) for i in empty[:8])
        notes.append(f"{empty.size} rows have no reading and were left out (line {lines}).")
    return values


def _scales(
    table: Table, columns: list[int], at_white: float, unit: str | None, white: float | None
) -> tuple[Array, str]:
    """Return the factor that converts each column to cd/m², and a description of the unit."""
    if white is not None:
        return np.array(white / (at_white or 1)), f"scaled to a white of {white:g} cd/m²"
    found = [unit or units.stated_unit(table, column) for column in columns]
    is_y = columns[0] in table.columns(r"\by\b")
    # Without a unit, a white of exactly 1, or a Y of exactly 100, was most likely scaled to that.
    normalized = not any(found) and (at_white == 1 or (is_y and at_white == 100))
    if unit is None and (normalized or any(units.is_relative(table, i) for i in columns)):
        raise AmbiguousError(
            f"{table.name(columns[0])} seems to be relative to white; give the luminance of "
            "white, or else the unit"
        )
    if "fL" in found:
        words = "fL, converted to cd/m²"
    elif any(found):
        words = "cd/m²"
    else:
        words = "cd/m², assumed"
    return np.array([units.NITS_PER_UNIT[one or "cd/m2"] for one in found]), words


def _bare_column_table(text: str) -> Table | None:
    """Return a lone column of luminances with equally spaced levels, or None for any other text.

    A run over the usual patches is often jotted down without its levels.
    """
    lines = text.split("\n")
    cells = [line.strip("\"',;| \t") for line in lines]
    found = [index for index, cell in enumerate(cells) if _ONE_NUMBER.fullmatch(cell)]
    if len(found) < 3:
        return None
    numbers = [cells[index] for index in found]
    others = [cell for cell in cells if cell and not _ONE_NUMBER.fullmatch(cell)]
    if sum(map(_has_two_numbers, others)) >= len(found):
        return None  # These are the unfinished rows of a wider table.
    name = _column_name(cells[: found[0]])
    if _names_levels(name) or _may_be_two_columns(numbers) or _are_levels(numbers):
        return None
    if len(found) not in _USUAL_COUNTS:
        raise FileError(
            f"the table has only one column, of {len(found)} numbers; add the level of each, "
            "which can be assumed only for 18, 52 or 256 readings"
        )
    preamble = "\n".join(lines[: found[0]])
    levels = np.linspace(0, stated_max_level(preamble) or 255, len(found))
    rows = [
        Row(index + 1, [f"{level:.8g}", cells[index]])
        for index, level in zip(found, levels, strict=True)
    ]
    remarks = [lines[index] for index in range(found[0], len(lines)) if index not in found]
    return Table([ASSUMED_LEVELS, name], rows, preamble, ";", "\n".join(remarks))


def _has_two_numbers(line: str) -> bool:
    return sum(map(is_number, re.split(r"[\s\"',;|]+", line))) >= 2


def _column_name(above: list[str]) -> str:
    """Return the line above the numbers; empty if it is a comment or states a value."""
    last = next((line for line in reversed(above) if line), "")
    without_unit = re.sub(NITS, "", plain_words(last))
    if last.startswith(("#", "//")) or re.search(r"\d", without_unit):
        return ""
    return last


def _names_levels(name: str) -> bool:
    """Whether a header is that of levels alone, or of levels and a second column."""
    words = plain_words(name)
    if not re.search(LEVEL, words):
        return False
    return not re.search(LUMINANCE, words) or bool(re.search(r"[,;|\t]", name))


def _may_be_two_columns(numbers: list[str]) -> bool:
    """Whether "15,2" may be a level and its value, and not a number with a decimal comma."""
    pairs = [number.split(",") for number in numbers if re.fullmatch(r"\d+,\d+", number)]
    if not pairs:
        return False
    if len(numbers) not in _USUAL_COUNTS:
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
