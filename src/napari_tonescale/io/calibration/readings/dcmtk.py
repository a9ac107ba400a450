"""DCMTK's monitor and printer characteristic files."""

import re
from dataclasses import replace

import numpy as np

from napari_tonescale.display.display import Display
from napari_tonescale.errors import CurveError, FileError
from napari_tonescale.io.calibration.readings.layout import Found
from napari_tonescale.io.calibration.tables import parse_table

_SETTING = re.compile(r"^[ \t]*(max|amb|lum|ord)[ \t]+([^\s#]+)[ \t]*(#.*)?$", re.MULTILINE)


def recognizes(text: str) -> bool:
    """Whether the text has the ``max`` line that these files must have."""
    return any(found[1] == "max" for found in _SETTING.finditer(text))


def read(text: str) -> Found:
    """Read the display and its ambient light. With ``lum``, the values are optical densities."""
    settings = {found[1]: found[2] for found in _SETTING.finditer(text)}
    table = parse_table(_SETTING.sub("", text))
    try:
        numbers = {name: float(value.replace(",", ".")) for name, value in settings.items()}
        max_level = int(numbers["max"])
        order = abs(int(numbers.get("ord", 0)))
    except (ValueError, OverflowError):
        raise FileError("max, amb, lum and ord must be numbers") from None
    if not 2 <= max_level <= 65535 or order > min(20, len(table.rows) - 1):
        raise FileError("max must be from 2 to 65535, and ord below the number of readings and 21")
    levels = np.array(table.numbers(0))
    values = np.array(table.numbers(1))
    if levels.min() < 0 or levels.max() > max_level or len(set(levels)) <= order:
        raise CurveError(f"the levels must be distinct and within 0–{max_level}")
    notes = []
    if order:
        polynomial = np.polynomial.Polynomial.fit(levels, values, order)
        levels = np.arange(max_level + 1)
        values = polynomial(levels)
        notes.append(f"A polynomial of order {order} was fitted, as the file asks.")
    if "lum" in numbers:
        values = numbers["lum"] * 10 ** -np.clip(values, -9, 9)
        notes.append(
            f"Optical densities were converted for a light box of {numbers['lum']:g} cd/m²."
        )
    display = Display.from_readings(levels, values, max_level=max_level)
    interpolated = display.interpolated or bool(order)
    display = replace(display, interpolated=interpolated, notes=(*notes, *display.notes))
    how = f"This is a DCMTK file, with levels from 0 to {max_level} and luminances in cd/m²."
    ambients = (numbers["amb"],) if "amb" in numbers else ()
    return Found(display, how, ambients)
