"""Whether a column's numbers can be luminances, and whether two columns can be repeats.

A header is a claim. The numbers must bear it out, in whatever language it is written.
"""

import numpy as np

from napari_tonescale.arrays import Array

MOST_SHARE_OF_A_GAMMA = 0.4
"""Mid-gray gives about 0.2 of a display's range, and 0.5 only once that is made linear."""
_MOST_SHARE_OF_A_DISPLAY = 0.58
_LIGHTNESS_OF_WHITE = (90, 110)
_FEWEST_FOR_A_SHAPE = 6
_APART_SHARE, _APART_NITS = 0.05, 0.02


def share_at_mid_gray(levels: Array, values: Array) -> float:
    """How far the values have come from black to white, half way up the levels."""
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
    """What these values look like, if that is not a luminance; otherwise empty."""
    share = share_at_mid_gray(levels, values)
    if share <= MOST_SHARE_OF_A_GAMMA or len(set(levels)) < _FEWEST_FOR_A_SHAPE:
        return ""
    if _LIGHTNESS_OF_WHITE[0] <= np.nanmax(values) <= _LIGHTNESS_OF_WHITE[1]:
        return "the lightness L*"
    if share > _MOST_SHARE_OF_A_DISPLAY:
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
    if abs(np.median(differences / np.maximum(means, _APART_NITS))) > _APART_SHARE:
        return True
    at_black = differences[0]
    if abs(at_black) <= max(_APART_SHARE * means[0], _APART_NITS):
        return False
    in_the_darks = differences[: max(3, len(means) // 5)]
    return bool(np.all(in_the_darks / at_black > 0.5))


def constant_excess(lower: Array, higher: Array) -> float | None:
    """What was added to every value of one series to give the other, if that is so."""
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
