"""The value calibration and the display range in ImageJ's description of a TIFF."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.units import rescaled
from napari_tonescale.stack.steps import ColourScale, Invert, Step, Window

Description = dict[str, Any]
_STRAIGHT_LINE = 0
_LAST_POLYNOMIAL = 3
_NO_FUNCTION = 20
_OPTICAL_DENSITY = 21
_CALIBRATION_FUNCTIONS: dict[int, Callable[..., Array]] = {
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: a * x**b,
    6: lambda x, a, b: a * np.log(b * x),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b),
    9: lambda x, a, b, c: a + b * np.log(x - c),
    11: lambda x, a, b, c: a * np.exp(-b * x) + c,
    12: lambda x, a, b, c, d: a + (b - a) * np.exp(-((x - c) ** 2) / (2 * d**2)),
    13: lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c,
}
"""ImageJ's other calibration functions, by their numbers in its class Calibration."""


def text(description: Description, key: str) -> str:
    """Return the value for ``key``, with Java's Unicode escapes, such as that of µ, decoded."""
    value = str(description.get(key, ""))
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), value)


def value_unit(description: Description) -> str:
    """Return the unit of the calibrated values, or "" if the file names none."""
    unit = text(description, "vunit")
    return "" if unit.lower() == "gray value" else unit[:16]


def has_calibration(description: Description, dtype: np.dtype) -> bool:
    """Return whether a calibration function applies. ImageJ calibrates only 8 and 16 bits."""
    is_short = dtype.kind in "ui" and dtype.itemsize <= 2
    return is_short and description.get("cf", _NO_FUNCTION) != _NO_FUNCTION


def calibrated(stored: Array, description: Description, is_inverted: bool) -> Array | None:
    """Return the values that ImageJ reports, or None if the calibration function is unknown.

    ``is_inverted`` says that the image's table runs from white to black.
    """
    if stored.dtype == np.int16:  # ImageJ shifts these as it reads them, and calibrates after that.
        stored = rescaled(stored, 1, 32768)
    function = description["cf"]
    coefficients = _coefficients(description)
    if function == _STRAIGHT_LINE and len(coefficients) == 2:
        values = rescaled(stored, slope=coefficients[1], intercept=coefficients[0])
    else:
        table = _evaluate(function, coefficients, np.arange(float(stored.max()) + 1), is_inverted)
        if table is None:
            return None
        values = table.astype(np.float32)[stored]
    if description.get("zeroclip") is True:
        return np.maximum(values, 0)
    return values


def display_window(description: Description, dtype: np.dtype, is_inverted: bool) -> Window | None:
    """Return the display range that the file was saved with, in calibrated values, or None."""
    ends = description.get("min"), description.get("max")
    if not all(isinstance(end, int | float) for end in ends):
        return None
    # The range is only the first channel's, and for int16 other writers leave ImageJ's shift out.
    if description.get("channels", 1) > 1 or dtype == np.int16:
        return None
    limits: Array | None = np.array(ends, float)
    if limits is not None and has_calibration(description, dtype):
        limits = _evaluate(description["cf"], _coefficients(description), limits, is_inverted)
    if limits is None or not np.isfinite(limits).all() or limits[0] == limits[1]:
        return None
    return Window.from_range(float(limits.min()), float(limits.max()))


def is_linear(description: Description) -> bool:
    """Return whether the calibration is linear, or there is none."""
    return description.get("cf", _NO_FUNCTION) in (_STRAIGHT_LINE, _NO_FUNCTION)


def is_inverted_table(table: Array) -> bool:
    """Return whether the RGB rows of ``table`` run from light to dark grays."""
    grays = table[:, 0].astype(int)
    return not np.ptp(table, axis=1).any() and grays[0] > grays[-1] and all(np.diff(grays) <= 0)


def table_steps(table: Array) -> list[Step]:
    """Return the steps for a lookup table, which ImageJ spreads over the display range."""
    ramp = np.linspace(0, 255, len(table)).round()[:, None]
    if np.all(table == ramp):
        return []
    if np.all(table == 255 - ramp):
        return [Invert()]
    return [ColourScale(colours=table / 255, name="ImageJ's table", stepped=True)]


def _coefficients(description: Description) -> list[float]:
    found: list[float] = []
    while isinstance(value := description.get(f"c{len(found)}"), int | float):
        found.append(float(value))
    return found


def _evaluate(
    function: Any, coefficients: list[float], stored: Array, is_inverted: bool
) -> Array | None:
    """Evaluate ImageJ's calibration ``function`` at ``stored``; None if it is unknown."""
    with np.errstate(all="ignore"):
        if function == _OPTICAL_DENSITY and stored.max() <= 255:
            transmitted = 255 - stored if is_inverted else stored  # Dark is dense.
            return np.log10(255 / np.maximum(transmitted, 0.5))
        if function in range(_LAST_POLYNOMIAL + 1) and len(coefficients) == function + 2:
            return np.polynomial.polynomial.polyval(stored, coefficients)
        curve = _CALIBRATION_FUNCTIONS.get(function)
        if curve is None or curve.__code__.co_argcount != 1 + len(coefficients):
            return None
        return curve(stored, *coefficients)
