"""The ``.ti3`` measurement files of ArgyllCMS and DisplayCAL."""

import re
from dataclasses import replace

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.display import Display
from napari_tonescale.errors import AmbiguousError, CurveError, FileError
from napari_tonescale.io.calibration.readings import level_ranges
from napari_tonescale.io.calibration.readings.layout import Found, Layout
from napari_tonescale.io.calibration.tables import Table, parse_table

_RGB = ("RGB_R", "RGB_G", "RGB_B")
LOADED = "A calibration was loaded into the graphics card during this run."


def recognizes(text: str) -> bool:
    """Whether the text starts with the format's name."""
    return re.match(r"\W*CTI3\b", text) is not None


def read(text: str, layout: Layout) -> Found:
    """Read the gray patches. Their Y is usually relative, with white's luminance stated apart."""
    measured, *calibration = re.split(r"(?m)^\W*CAL\W*$", text, maxsplit=1)
    values = _fields(measured, (*_RGB, "XYZ_Y"))
    is_gray = np.ptp(values[:, :3], axis=1) < 1e-3
    if not is_gray.any():
        raise CurveError("none of its patches is gray")
    percents = values[is_gray, 0]
    luminances = values[is_gray, 3]
    at_white = np.median(luminances[percents == percents.max()])
    stated = re.search(r"LUMINANCE_XYZ_CDM2\W+[\d.]+\s+(\d+\.?\d*)", measured)
    if layout.white is not None:
        scale = layout.white / (at_white or 1)
    elif re.search(r"NORMALIZED_TO_Y_100\W+NO", measured):
        scale = 1.0
    elif stated:
        scale = float(stated[1]) / 100
    else:
        raise AmbiguousError("its readings are relative to white; give the luminance of white")
    levels, _ = level_ranges.driving_levels(percents, (0, 100))
    display = Display.from_readings(levels, luminances * scale)
    notes = []
    if other_colours := np.count_nonzero(~is_gray):
        notes.append(f"{other_colours} readings of other colours were left out.")
    loaded = ""
    if calibration:
        curves = _fields(calibration[0], ("RGB_I", *_RGB))
        # Curves that return their input, within half a level, are no calibration.
        if np.ptp(curves, axis=1).max() > 0.5 / 255:
            loaded = LOADED
    how = (
        "Levels are from ArgyllCMS's RGB (0 to 100), and luminances from XYZ_Y "
        f"(white is {at_white * scale:.5g} cd/m²)."
    )
    return Found(replace(display, notes=(*notes, *display.notes)), how, calibration=loaded)


def _fields(text: str, names: tuple[str, ...]) -> Array:
    table = _table(text)
    if missing := [name for name in names if name not in table.header]:
        raise FileError(f"it has no field {missing[0]}, so it is not a measurement of a display")
    return np.column_stack([table.numbers(table.header.index(name)) for name in names])


def _table(text: str) -> Table:
    header = re.search(r"(?s)BEGIN_DATA_FORMAT(.*?)END_DATA_FORMAT", text)
    data = re.search(r"(?s)BEGIN_DATA\b(.*?)END_DATA\b", text)
    if not header or not data:
        raise FileError("its table is incomplete: BEGIN_DATA or END_DATA is missing")
    # Empty lines stand in for the text above, so that errors name the file's own lines.
    lines_before = "\n" * text.count("\n", 0, data.start(1))
    return replace(parse_table(lines_before + data[1]), header=header[1].split())
