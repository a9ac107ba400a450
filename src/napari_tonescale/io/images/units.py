"""Units of length and time, as image formats spell them."""

import math
import unicodedata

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
