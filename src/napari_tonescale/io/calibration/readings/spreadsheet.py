"""Readings in a table with the columns level and luminance."""

import re
from dataclasses import replace

import numpy as np

from napari_tonescale.display.display import Display
from napari_tonescale.errors import CurveError, FileError, IsJndCurveError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.tables import Table, plain_words

NITS_PER_UNIT = {"cd/m2": 1.0, "fL": 3.4262591}
_UNIT = rf"(?:{columns.NITS}|{columns.FOOT_LAMBERTS})"
# Only a luminance counts: not lux, a temperature, a date or the 2 of cd/m2.
_STATED_AMBIENT = re.compile(
    rf"""\b(?:ambient|l_?amb)(?:[ _](?:light|luminance|is|was|of|in))*
    (?P<before>[ \t(\[]*{_UNIT}[)\]]?)?[ \t:=,;"]*
    (?P<value>(?>(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?))
    (?![ \t,;"(]*(?:lux|lx)\b)
    (?P<after>[ \t,;"(]*{_UNIT}|[ \t]*(?:[,;)"\t]|\.?$))""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


def read(table: Table, unit: str | None) -> tuple[Display, float | None]:
    """The display, and the ambient luminance if the file states one."""
    level_column, luminance_columns = _find_columns(table)
    headers = [plain_words(table.header[i]) if table.header else "" for i in luminance_columns]
    scales = [_nits_per_unit(header, table.preamble, unit) for header in headers]
    in_percent = table.is_percent(level_column)
    levels = np.array(table.numbers(level_column, suffix="%" * in_percent))
    values = np.column_stack([table.numbers(i, optional=True) for i in luminance_columns]) * scales
    if (negative := np.flatnonzero((values < 0).any(axis=1))).size:
        raise CurveError(f"line {table.rows[negative[0]].line}: a luminance cannot be negative")
    unread = np.isnan(values).all(axis=1)
    if unread.all():
        raise CurveError("the luminance column is empty")
    max_level = columns.stated_max_level(table.preamble)
    if in_percent:
        levels, max_level = levels / 100, 1
    max_level = max_level or columns.smallest_max_level(levels.tolist())
    if max_level == 1:
        levels, max_level = levels * 255, 255
    read = ~np.isnan(values)
    levels, values = np.broadcast_to(levels[:, None], values.shape)[read], values[read]
    if not table.header and not (
        values.max() >= 20 and columns.rises_like_luminance(levels.tolist(), values.tolist())
    ):
        raise CurveError(
            "this may be a JND curve; if it is readings, add the header level,luminance"
        )
    display = Display.from_readings(levels, values, max_level=max_level)
    notes = ["Foot-lamberts were converted to cd/m²."] if max(scales) > 1 else []
    if unread.any():
        lines = ", ".join(str(table.rows[i].line) for i in np.flatnonzero(unread)[:8])
        notes.append(f"{unread.sum()} rows have no reading and were left out (line {lines}).")
    if (ambient := _stated_ambient(table, unit)) is not None:
        notes.append(f"The file states an ambient luminance of {ambient:.3g} cd/m².")
    elif re.search(r"\b(ambient|l ?amb)\b", plain_words(table.preamble)):
        notes.append("The file mentions ambient light, but no value in it was taken as that.")
    return replace(display, notes=(*notes, *display.notes)), ambient


def _stated_ambient(table: Table, unit: str | None) -> float | None:
    if not (stated := _STATED_AMBIENT.search(table.preamble)):
        return None
    own_unit = plain_words(f"{stated['before'] or ''} {stated['after']}")
    return float(stated["value"].replace(",", ".")) * _nits_per_unit(own_unit, table.preamble, unit)


def _find_columns(table: Table) -> tuple[int, list[int]]:
    """The levels, and one or several columns of repeated readings."""
    if not table.header:
        if any(any(row.cells[2:]) for row in table.rows):
            raise FileError("more than two columns and no header; name them level and luminance")
        return 0, [1]
    other = table.columns(r"\b(ambient|amb|target|expected|ideal|gsdf|std|sd|error|jnds?|unit)\b")
    found = [i for i in table.columns(columns.LUMINANCE) if i not in other]
    found = found or [i for i in table.columns(r"^(reading|measure|run|trial)") if i not in other]
    found = found or [i for i, name in enumerate(table.header) if name == "Y"]
    if not found and table.columns(columns.JND):
        raise IsJndCurveError("this is a JND curve, not luminance readings; load it as a JND curve")
    if table.columns("^channel$"):
        raise CurveError("these are readings of single channels; open them for gray tracking")
    # Repeats differ only in a number or a unit; "before" and "after" must not be averaged.
    kinds = {re.sub(rf"{_UNIT}|\d|\W", "", plain_words(table.header[i])) for i in found}
    if len(kinds) != 1:
        columns.the_one(table, found, "luminance")
    return columns.level_column(table, found), found


def _nits_per_unit(header: str, preamble: str, unit: str | None) -> float:
    if unit is None:
        says_nits = re.search(columns.NITS, header)
        says_lamberts = re.search(
            columns.FOOT_LAMBERTS, header if says_nits else f"{header} {plain_words(preamble)}"
        )
        unit = "fL" if says_lamberts else "cd/m2"
    return NITS_PER_UNIT[unit]
