"""Readings in a table with a column of levels and one or several of luminances."""

import re
from dataclasses import replace

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.display import Display
from napari_tonescale.errors import AmbiguousError, CurveError
from napari_tonescale.io.calibration.readings import bare_column, level_ranges, remarks, units
from napari_tonescale.io.calibration.readings.layout import Found, Layout
from napari_tonescale.io.calibration.readings.picking import pick
from napari_tonescale.io.calibration.tables import Table, parse_table

_PATTERN_NAME = re.compile(
    r"""(?<![^\s,;|"'])(?:TG-?(?:18|270)[-_ ]?)?(?P<uniform>U)?LN(?:8|12)?[-_ ]?(?P<n>\d{2,3})
    (?:\.\w{3})?(?![^\s,;|"'])""",
    re.IGNORECASE | re.VERBOSE,
)
_MAX_DENSITY = 6


def table_in(text: str) -> tuple[Table, str | None]:
    """Return the table with plain numbers in its cells, and the unit that they had."""
    if len(_PATTERN_NAME.findall(text)) >= 3:
        text = _PATTERN_NAME.sub(_level_of_pattern, text)
    text, unit = units.without_units_in_cells(text)
    return bare_column.table_in(text) or parse_table(text), unit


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
    if table.header[:1] == [bare_column.ASSUMED_LEVELS]:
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
