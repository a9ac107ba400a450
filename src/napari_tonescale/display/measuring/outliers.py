"""Finding single readings that the others contradict, such as typing errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.curves.tone import srgb_to_light
from napari_tonescale.display.gsdf import USUAL_GAMMA
from napari_tonescale.display.measuring.resolution import resolution

_MIN_LEVEL_COUNT = 7
_MIN_LOG_ERROR = 0.06
_MIN_ERROR_IN_LEVELS = 1.5
"""A reading is suspect only beyond both. A panel that merges levels is off by up to one level."""
_MIN_ERROR_NITS = 0.05
_MIN_EXCESS_OF_WHITE = 1.2
_MAX_BEND = 0.12
_MIN_ERROR_RATIO = 4
"""A suspect's error is this many times the median error of its neighbours without it."""
_NEIGHBOURS = 3
_ABOVE_NOISE = 9
"""A suspect's least error in a long run, as a multiple of the local median: about six SDs."""
_LONG_RUN = 25
_MAX_OUTLIER_FRACTION = 0.1
_USUAL_CONTRAST = 1000


class Suspect(NamedTuple):
    """A reading that looks wrong, and the luminance that the others suggest in its place."""

    level: float
    luminance: float
    expected: float

    @property
    def text(self) -> str:
        """The reading and the doubt, in a sentence."""
        return (
            f"Level {self.level:g} reads {self.luminance:g} cd/m², "
            f"but the other readings suggest about {self.expected:.3g}."
        )


def suspects(levels: ArrayLike, luminances: ArrayLike, max_level: int = 255) -> list[Suspect]:
    """Return the readings that look wrong, the worst first. A repeated level is trusted."""
    distinct, which, counts = np.unique(levels, return_inverse=True, return_counts=True)
    if len(distinct) < _MIN_LEVEL_COUNT:
        return []
    means = np.bincount(which, np.asarray(luminances, float)) / counts
    places = distinct * 255 / max_level
    min_error = np.maximum(_MIN_ERROR_NITS, 1.5 * resolution(means))
    kept = np.arange(len(distinct))
    found: list[Suspect] = []
    black = _black_in_place_of_zero(places, means)
    if black > min_error[0] and counts[0] == 1:
        found.append(Suspect(float(distinct[0]), 0.0, black))
        means[0] = black
    while (
        len(found) < max(2, _MAX_OUTLIER_FRACTION * len(distinct)) and len(kept) >= _MIN_LEVEL_COUNT
    ):
        worst = _worst_outlier(places[kept], means[kept], min_error[kept], counts[kept] == 1)
        if worst is None:
            break
        index, expected = worst
        found.append(Suspect(float(distinct[kept[index]]), float(means[kept[index]]), expected))
        kept = np.delete(kept, index)
    return found


def _worst_outlier(
    levels: Array, luminances: Array, min_error: Array, is_single: Array
) -> tuple[int, float] | None:
    """Return the index and the expected luminance of the clearest outlier, or None."""
    from scipy.ndimage import median_filter

    expected = _predict_from_neighbours(levels, luminances)
    expected[0] = _black_from_grays(levels, luminances)
    errors = _log_errors(luminances, expected)
    # One level is about this share of the luminance, where the panel has its usual gamma.
    one_level = USUAL_GAMMA / np.maximum(levels, 1)
    # Across a wide gap near black, a real panel can bend in any way.
    bend = (np.gradient(levels) / np.maximum(levels, 1)) ** 2
    is_outlier = errors > np.maximum(_MIN_LOG_ERROR, _MIN_ERROR_IN_LEVELS * one_level) + bend
    is_outlier &= bend < _MAX_BEND
    # No panel gets darker by much as the level rises, however near to black it is.
    falls = luminances[:-1] > 1.2 * luminances[1:] + min_error[1:]
    is_outlier[:-1] |= falls
    is_outlier[1:] |= falls
    is_outlier &= is_single & (np.abs(luminances - expected) > min_error)
    # A level that is merged with a close neighbour is the panel's fault, and not the meter's.
    is_merged = (np.diff(levels) < 4) & np.isclose(luminances[1:], luminances[:-1], rtol=0.005)
    is_outlier[1:] &= ~is_merged
    is_outlier[:-1] &= ~is_merged
    # An end that flattens is clipped, and no mistake.
    is_outlier[0] &= falls[0]
    white_falls = luminances[-1] < 0.98 * luminances[-2]
    is_outlier[-1] &= white_falls or luminances[-1] > _MIN_EXCESS_OF_WHITE * expected[-1]

    if len(levels) > 2 * _LONG_RUN:
        is_outlier &= errors > _ABOVE_NOISE * median_filter(errors, _LONG_RUN)

    # An outlier also spoils its neighbours' predictions, so leave each candidate out in turn, and
    # take the one without which the others fit best.
    candidates = np.flatnonzero(is_outlier)
    best = None
    best_squared_error = np.inf
    for index in candidates[np.argsort(-errors[candidates])][:12]:
        others = np.delete(luminances, index)
        errors_without = _log_errors(
            others, _predict_from_neighbours(np.delete(levels, index), others)
        )
        # The ends are extrapolated, and so are always somewhat off.
        nearby = errors_without[
            max(index - _NEIGHBOURS, 1) : min(index + _NEIGHBOURS, len(others) - 1)
        ]
        squared_error = float(np.sum(errors_without[1:-1] ** 2))
        if (
            errors[index] > _MIN_ERROR_RATIO * np.median(nearby)
            and squared_error < best_squared_error
        ):
            explains_neighbours = errors[index] > 2 * nearby.max() or len(candidates) > 6
            if explains_neighbours:
                best = (int(index), float(expected[index]))
                best_squared_error = squared_error
    return best


def _log_errors(luminances: Array, expected: Array) -> Array:
    """Return |log(luminance / expected)|, with a small offset since either may be 0."""
    floor = 1e-4 * np.median(luminances) + 1e-9
    return np.abs(np.log((luminances + floor) / (expected + floor)))


def _predict_from_neighbours(levels: Array, luminances: Array) -> Array:
    """Predict each reading from a line through its two neighbours, in L ** (1 / gamma)."""
    straightened = luminances ** (1 / USUAL_GAMMA)
    count = len(levels)
    before = np.array([1, *range(count - 2), count - 3])
    after = np.array([2, *range(2, count), count - 2])
    slopes = (straightened[after] - straightened[before]) / (levels[after] - levels[before])
    predicted = straightened[before] + slopes * (levels - levels[before])
    return np.maximum(predicted, 0) ** USUAL_GAMMA


def _black_in_place_of_zero(levels: Array, luminances: Array) -> float:
    """Estimate a black that reads 0 although the next grays do not head for 0; else return 0.

    An OLED's black is really 0. On an LCD, a meter gives 0 for what is too dark for it.
    """
    if luminances[0] > 0 or luminances[1] == 0 or levels[0] > 0:
        return 0.0
    tones = levels[1:4] / 255
    grays = luminances[1:4]
    as_srgb = grays / srgb_to_light(tones)
    exponents = np.diff(np.log(np.maximum(grays, 1e-9))) / np.diff(np.log(tones))
    is_power_law = exponents.min() > 0.8 and np.ptp(exponents) < 0.1
    is_dim = grays[0] < luminances[-1] / (5 * _USUAL_CONTRAST)
    if is_dim or is_power_law or np.ptp(as_srgb) < 0.05 * as_srgb.mean():
        return 0.0
    return _black_from_grays(levels, luminances)


def _black_from_grays(levels: Array, luminances: Array) -> float:
    """Extrapolate black from the next two readings, within the range that LCDs have."""
    light = (levels[:3] / 255) ** USUAL_GAMMA
    first, second = luminances[1:3]
    black = first - (light[1] - light[0]) * (second - first) / (light[2] - light[1])
    usual = min(luminances[-1] / _USUAL_CONTRAST, first)
    return float(np.clip(black, usual / 2, first))
