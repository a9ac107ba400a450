"""Detecting whether a file holds a JND curve, a display profile or photometer readings."""

from typing import Literal

import numpy as np

from napari_tonescale.errors import FileError, TonescaleError
from napari_tonescale.io.calibration import columns, icc, workbooks
from napari_tonescale.io.calibration.readings import argyll, dcmtk, ulr
from napari_tonescale.io.calibration.tables import Table, parse_table
from napari_tonescale.io.files import PathLike, file_errors, is_json, parse_json, read_text

Kind = Literal["jnd curve", "profile", "readings"]

_KINDS_OF_FORMATS: dict[str, Kind] = {
    "tonescale-jnd-curve": "jnd curve",
    "tonescale-by-eye": "jnd curve",
    "tonescale-eye-run": "readings",
    "tonescale-profile": "profile",
}
_DIMMEST_WHITE = 20
"""The dimmest white of any display, in cd/m². Few JNDs are that many of 255 levels."""
_MIN_VISIBLE_STEPS = 8
"""A display shows at least this many visible steps, so no JND is a larger part of its range."""


def kind_of_calibration_file(path: PathLike) -> Kind | None:
    """Return a file's kind by its content, or None if only the user can tell.

    That is a table which may be a JND curve or readings. A file that is none of the three counts
    as readings, whose reader knows the most formats and gives the cause.
    """
    with file_errors(path):
        if icc.is_profile(path) or workbooks.is_workbook(path):
            return "readings"
        text = read_text(path)
        if is_json(text):
            return _kind_of_json(text)
    if argyll.recognizes(text) or ulr.recognizes(text) or dcmtk.recognizes(text):
        return "readings"
    try:
        return _kind_of_table(parse_table(text))
    except TonescaleError:
        return "readings"


def _kind_of_json(text: str) -> Kind:
    content = parse_json(text)
    if isinstance(content, dict) and "format" in content:
        kind = _KINDS_OF_FORMATS.get(str(content["format"]))
        if kind is None:
            raise FileError(
                f"its format is {content['format']!r:.40}, not a JND curve, readings or a profile"
            )
        return kind
    if "luminance" in text.lower() and "jnd" not in text.lower():
        return "readings"
    return "jnd curve"


def _kind_of_table(table: Table) -> Kind | None:
    if not table.header:
        return _kind_by_values(table)
    jnds = table.columns(columns.JND)
    if not jnds:
        return "readings"
    if not table.columns(columns.LUMINANCE):
        return "jnd curve"
    if table.columns(columns.JND_OF_LUMINANCE):
        return "readings"
    # Beside luminances, a column called JND is usually the GSDF's index, which is in the hundreds.
    levels = table.numbers(columns.level_column(table, jnds))
    if max(table.numbers(jnds[0])) > max(levels) / _MIN_VISIBLE_STEPS:
        return "readings"
    return None


def _kind_by_values(table: Table) -> Kind | None:
    """Classify a table that has no header by its values.

    Luminances rise with the level, at least tenfold and to a usable white. JNDs need not.
    """
    if any(any(row.cells[2:]) for row in table.rows):
        return "readings"
    levels = table.numbers(0)
    values = table.numbers(1)
    rises_tenfold = columns.rises_like_luminance(levels, values)
    is_bright = max(values) >= _DIMMEST_WHITE
    if rises_tenfold and is_bright:
        return "readings"
    ordered = np.array(values)[np.argsort(levels)]
    rises = ordered[-1] > ordered[0] and ordered[-1] == ordered.max()
    if rises_tenfold or (rises and is_bright):
        return None
    return "jnd curve"
