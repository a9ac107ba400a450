"""Converting what files store to physical units: lengths, times and modality values."""

import math
import unicodedata

import numpy as np

from napari_tonescale.arrays import Array

MM_PER_INCH = 25.4
_MILLIMETRES = {
    1e3: ("m", "meter", "metre"),
    100.0: ("dm", "decimeter", "decimetre"),
    10.0: ("cm", "centimeter", "centimetre"),
    1.0: ("mm", "millimeter", "millimetre"),
    1e-3: ("um", "μm", "micron", "micrometer", "micrometre"),
    1e-6: ("nm", "nanometer", "nanometre"),
    1e-7: ("å", "angstrom"),
    1e-9: ("pm", "picometer", "picometre"),
    25.4: ("in", "inch", "inches"),
}
_SECONDS = {
    3600.0: ("h", "hr", "hour"),
    60.0: ("min", "minute"),
    1.0: ("s", "sec", "second"),
    1e-3: ("ms", "msec", "millisecond"),
    1e-6: ("us", "μs", "usec", "microsecond"),
}


def millimetres_per(unit: object) -> float | None:
    """Return the size of ``unit`` in mm, or None if it is not a unit of length."""
    return _unit_size(unit, _MILLIMETRES)


def seconds_per(unit: object) -> float | None:
    """Return the size of ``unit`` in seconds, or None if it is not a unit of time."""
    return _unit_size(unit, _SECONDS)


def in_seconds(step: object, unit: object) -> float | None:
    """Return a file's time ``step`` in seconds.

    The result is None if ``unit`` is not a time, or if the step is 0, which stands for unknown.
    """
    size = seconds_per(unit)
    if size is None or not isinstance(step, int | float):
        return None
    if not (math.isfinite(step) and step > 0):
        return None
    return step * size


def _unit_size(unit: object, table: dict[float, tuple[str, ...]]) -> float | None:
    # Unicode has two signs each for micro and for ångström; NFKC makes them one.
    name = unicodedata.normalize("NFKC", str(unit)).strip().lower()
    for size, spellings in table.items():
        plurals = [f"{spelling}s" for spelling in spellings if len(spelling) > 2]
        if name in spellings or name in plurals:
            return size
    return None


def rescaled(stored: Array, slope: float, intercept: float) -> Array:
    """Return ``stored * slope + intercept``, as int16 where that is exact.

    Bytes and floats keep their dtype if the slope is 1 and the intercept 0.
    """
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    unchanged = (slope, intercept) == (1, 0)
    if unchanged and (stored.dtype in (np.uint8, np.int16) or stored.dtype.kind == "f"):
        return stored
    if stored.dtype.kind != "f" and float(slope).is_integer() and float(intercept).is_integer():
        ends = [int(end) * int(slope) + int(intercept) for end in (stored.min(), stored.max())]
        if dtype := _integer_dtype(min(ends), max(ends)):
            # Integers wrap around, so the result is right even where a term alone does not fit.
            values = stored.astype(dtype)
            if slope != 1:
                values *= _wrapped(slope, dtype)
            if intercept != 0:
                values += _wrapped(intercept, dtype)
            return values
    with np.errstate(over="ignore", invalid="ignore"):
        exact = stored.astype(np.float64) * slope + intercept
        return exact.astype(np.result_type(stored.dtype, np.float32), copy=False)


def _wrapped(number: float, dtype: np.dtype) -> Array:
    """Return a whole number modulo the range of an integer ``dtype``."""
    return np.array(int(number) % 2**64).astype(dtype)


def _integer_dtype(low: int, high: int) -> np.dtype | None:
    """Return the first of int16, uint16, int32, uint32 and int64 that holds a range, or None."""
    for dtype in ("int16", "uint16", "int32", "uint32", "int64"):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            return np.dtype(dtype)
    return None
