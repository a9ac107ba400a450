"""pacsDisplay's luminance response files: uLR of a native display, and cLR of a calibrated one."""

import re
from dataclasses import replace

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.display import Display
from napari_tonescale.display.measuring import readings
from napari_tonescale.display.tables import palette
from napari_tonescale.errors import FileError
from napari_tonescale.io.calibration.readings.layout import Found

_ROW = re.compile(r'^\W*?(#|\d+)[\s,;"]+(\S+?)[\s,;"]+#([0-9a-f]{6})\b', re.IGNORECASE)
_HOW = "This is a pacsDisplay file, with levels from 0 to 255 and luminances in cd/m²."
_PRIMARIES = ((255, 0, 0), (0, 255, 0), (0, 0, 255))


def recognizes(text: str) -> bool:
    """Whether the first lines hold readings with a colour."""
    first_lines = text.split("\n", 40)[:40]
    rows = [line for line in first_lines if _ROW.match(line[:200])]
    return len(rows) > 3


def read(text: str, name: str) -> Found:
    """Read the grays, near-grays and primaries of a pacsDisplay file.

    Every layout starts its rows with a number, a luminance and a colour such as #0a0b0a.
    """
    found: list[tuple[int, int, int, float]] = []
    primaries = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not (row := _ROW.match(line[:200])):
            if re.match(r"\s*\d", line):
                raise FileError(f"line {number}: expected a number, a luminance and a colour")
            continue
        red, green, blue = bytes.fromhex(row[3])
        try:
            luminance = float(row[2].replace(",", "."))
        except ValueError:
            luminance = np.nan
        if not 0 <= luminance < np.inf:
            raise FileError(f"line {number}: {row[2][:40]!r} is not a luminance")
        if (red, green, blue) in _PRIMARIES:
            primaries[red, green, blue] = luminance
        elif row[1] != "#":  # Commented-out readings are the meter warming up.
            found.append((red, green, blue, luminance))
    rows = np.array(found).reshape(-1, 4)
    rgb = rows[:, :3].astype(int)
    luminances = rows[:, 3]
    is_gray = np.ptp(rgb, axis=1) == 0
    display = Display.from_readings(rgb[is_gray, 0], luminances[is_gray])
    red_share, green_share, blue_share = (primaries.get(colour) for colour in _PRIMARIES)
    if red_share and green_share and blue_share:
        display = replace(display, weights=(red_share, green_share, blue_share))
    result = _with_near_grays(display, rgb, luminances)
    return result._replace(calibration=_calibration(name, only_grays=bool(is_gray.all())))


def _calibration(name: str, only_grays: bool) -> str:
    """Explain why the file seems to be a cLR; empty for a uLR.

    Both have one layout. pacsDisplay tells them apart by the name and the kind of run.
    """
    if re.search(r"(?i)(?<![a-z])cLR(?![a-z])", name):
        return "By its name, this is pacsDisplay's check of a display through a calibration (cLR)."
    if only_grays and "ulr" not in name.lower():
        return (
            "This run has no near-grays, so it is probably pacsDisplay's check of a display "
            "through a calibration (cLR)."
        )
    return ""


def _with_near_grays(display: Display, rgb: Array, luminances: Array) -> Found:
    """Add the near-grays, if any were measured, and model those that were not."""
    colours, means = readings.averaged(rgb, luminances)
    measured = dict(zip(map(tuple, colours.tolist()), means, strict=True))
    wanted = palette.near_grays(display.max_level)
    values = np.array([measured.get(tuple(colour), np.nan) for colour in wanted.tolist()])
    missing = np.isnan(values)
    is_tinted = np.ptp(wanted, axis=1) > 0
    if missing[is_tinted].all():
        return Found(display, _HOW)
    notes = []
    if missing.any():
        notes.append(f"{missing.sum()} near-grays were not measured, and are modelled.")
    weights = display.weights or palette.SRGB_WEIGHTS
    values[missing] = palette.modelled_luminances(wanted[missing], display.emitted, weights)
    return Found(replace(display, near_grays=values), _HOW, caveats=tuple(notes))
