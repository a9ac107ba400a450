"""Tests of whether a column's numbers can be luminances, and two columns can be repeats.

A header is a claim. The numbers must bear it out, in whatever language it is written.
"""

import numpy as np

from napari_tonescale.arrays import Array

MAX_MID_GRAY_OF_GAMMA = 0.4
"""Mid-gray gives about 0.2 of a display's range, and 0.5 only once that is made linear."""
_MAX_MID_GRAY_OF_DISPLAY = 0.58
_LIGHTNESS_OF_WHITE = (90, 110)
_MIN_LEVEL_COUNT = 6
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 0.05, 0.02


def share_at_mid_gray(levels: Array, values: Array) -> float:
    """Return the value at the middle level, as a fraction of the range from black to white."""
    read = ~np.isnan(levels + values)
    order = np.argsort(levels[read])
    levels = levels[read][order]
    values = values[read][order]
    if len(values) < 3 or values[-1] <= values[0]:
        return 0.0
    # One mistyped reading, at white or near the middle, must not change the answer much.
    later_minima = np.minimum.accumulate(values[-2::-1])[::-1]
    middle = np.interp((levels[0] + levels[-1]) / 2, levels, [*later_minima, values[-1]])
    return float((middle - values[0]) / (values.max() - values[0]))


def other_quantity(levels: Array, values: Array) -> str:
    """Name the quantity that ``values`` look like, if that is not a luminance; or else empty."""
    share = share_at_mid_gray(levels, values)
    if share <= MAX_MID_GRAY_OF_GAMMA or len(set(levels)) < _MIN_LEVEL_COUNT:
        return ""
    if _LIGHTNESS_OF_WHITE[0] <= np.nanmax(values) <= _LIGHTNESS_OF_WHITE[1]:
        return "the lightness L*"
    if share > _MAX_MID_GRAY_OF_DISPLAY:
        return "a logarithm or a JND index"
    return ""


def differ_systematically(first: Array, second: Array) -> bool:
    """Whether one series lies above the other, as noise would not put it.

    Another display or setting shows at all levels, and added room light in the darks.
    """
    read = ~np.isnan(first + second)
    if np.count_nonzero(read) < 3:
        return False
    means = (first[read] + second[read]) / 2
    order = np.argsort(means)
    means = means[order]
    differences = (first - second)[read][order]
    if abs(np.median(differences / np.maximum(means, _ABSOLUTE_TOLERANCE))) > _RELATIVE_TOLERANCE:
        return True
    at_black = differences[0]
    if abs(at_black) <= max(_RELATIVE_TOLERANCE * means[0], _ABSOLUTE_TOLERANCE):
        return False
    in_the_darks = differences[: max(3, len(means) // 5)]
    return bool(np.all(in_the_darks / at_black > 0.5))


def constant_excess(lower: Array, higher: Array) -> float | None:
    """Return the constant by which ``higher`` exceeds ``lower``, or None if there is none."""
    read = ~np.isnan(lower + higher)
    if not read.any():
        return None
    lower = lower[read]
    differences = higher[read] - lower
    excess = float(differences[lower.argmin()])
    # Bright readings are often rounded to three digits.
    tolerance = 0.011 + 0.01 * lower
    if excess < 0 or np.any(np.abs(differences - excess) > tolerance):
        return None
    return round(excess, 6)
