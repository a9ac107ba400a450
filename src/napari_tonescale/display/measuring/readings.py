"""Turning real photometer readings into a luminance for every gray level."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.gsdf import USUAL_GAMMA
from napari_tonescale.display.measuring.outliers import suspects
from napari_tonescale.display.measuring.repeats import Readings, average_repeats
from napari_tonescale.errors import CurveError
from napari_tonescale.notes import warn

_MAX_EXTRAPOLATED = 0.01, 0.07
"""Shares of the range, at black and at white. Black cannot be guessed from brighter levels."""
_STEEP_FALL_FRACTION, _STEEP_FALL_NITS = 0.2, 0.2
"""A fall by more than both is not a photometer's noise."""


def gray_response(
    levels: Array, luminances: Array, max_level: int, notes: list[str]
) -> tuple[Array, Readings]:
    """Return every level's luminance and the averaged readings; ``notes`` gets what was done.

    A complete set is kept as it was read, noise and all, so that no figure looks better than the
    readings are.
    """
    levels, luminances = _without_suspects(levels.round(6), luminances, max_level, notes)
    read = average_repeats(levels, luminances, notes)
    distinct = read.levels
    means = read.luminances
    _require_usable(distinct, means, max_level)
    if warning := steep_fall(distinct, means):
        notes.append(warning)
        warn(warning, stacklevel=3)
    falls = np.count_nonzero(np.diff(means) < 0)
    if is_complete(distinct, max_level):
        if falls:
            notes.append(f"Luminance falls at {falls} steps; gray tables skip the levels at fault.")
        if flat := np.count_nonzero(np.diff(means) == 0):
            notes.append(f"Luminance is flat at {flat} steps; one level stands for each flat run.")
        return means, read

    from scipy.optimize import isotonic_regression

    if falls:
        notes.append(f"Luminance falls at {falls} steps; those readings were pooled.")
    notes.append(f"{len(distinct)} levels were interpolated to {max_level + 1} (monotone cubic).")
    if distinct[0] > 0 or distinct[-1] < max_level:
        notes.append(f"Levels outside {distinct[0]:g}–{distinct[-1]:g} were extrapolated.")
    rising = isotonic_regression(means).x
    filled = _interpolated(distinct, rising, np.arange(max_level + 1), rising[0])
    return np.maximum.accumulate(filled), read


def _without_suspects(
    levels: Array, luminances: Array, max_level: int, notes: list[str]
) -> tuple[Array, Array]:
    """Leave out each reading that the others contradict, with a warning."""
    for suspect in suspects(levels, luminances, max_level):
        is_suspect = levels == suspect.level
        if suspect.level in (levels.min(), levels.max()):  # A curve needs both of its ends.
            luminances = np.where(is_suspect, suspect.expected, luminances)
            outcome = "That estimate stands in for it; read it again."
        else:
            levels = levels[~is_suspect]
            luminances = luminances[~is_suspect]
            outcome = "It was left out; is it mistyped?"
        notes.append(f"{suspect.text} {outcome}")
        warn(notes[-1], stacklevel=4)
    return levels, luminances


def is_complete(levels: Array, max_level: int) -> bool:
    """Return whether ``levels`` are all the whole levels from 0 to ``max_level``, in order."""
    return np.array_equal(levels, np.arange(max_level + 1))


def rising_response(levels: Array, luminances: Array, max_level: int) -> Array:
    """Return a non-decreasing luminance for every level, by isotonic regression and interpolation.

    Most real panels leave black with a slope, and models leave it flat. The second reading, if it
    is left out and predicted both ways, tells which this one does.
    """
    from scipy.optimize import isotonic_regression

    rising = isotonic_regression(luminances).x
    if is_complete(levels, max_level):
        return rising
    other_levels = np.delete(levels, 1)
    other_luminances = np.delete(rising, 1)
    if_flat = _interpolated(other_levels, other_luminances, levels[1], black=rising[0])
    if_sloped = _interpolated(other_levels, other_luminances, levels[1], black=0)
    # A slope is the usual case, so a flat start must predict much better to be believed.
    starts_flat = abs(if_flat - rising[1]) < abs(if_sloped - rising[1]) / 4
    black = rising[0] if starts_flat else 0
    return np.maximum.accumulate(_interpolated(levels, rising, np.arange(max_level + 1), black))


def _interpolated(levels: Array, rising: Array, wanted: Array, black: float) -> Array:
    """Interpolate by a monotone cubic (PCHIP), on a scale where the curve is nearly straight.

    For most displays that is in the light above ``black``, with gamma taken out. For a calibrated
    one, it is in JNDs.
    """
    from scipy.interpolate import PchipInterpolator

    without_gamma = (rising - black) ** (1 / USUAL_GAMMA)
    if rising[0] >= gsdf.DARKEST and rising[-1] <= gsdf.BRIGHTEST:
        index = gsdf.exact_jnd_index(rising)
        if _nonlinearity(levels, index) < _nonlinearity(levels, without_gamma) / 2:
            return gsdf.luminance(np.maximum(PchipInterpolator(levels, index)(wanted), 1))
    return black + np.maximum(PchipInterpolator(levels, without_gamma)(wanted), 0) ** USUAL_GAMMA


def _nonlinearity(levels: Array, values: Array) -> float:
    """Return the RMS distance from the line through both ends, as a fraction of the range."""
    line = np.interp(levels, levels[[0, -1]], values[[0, -1]])
    return float(np.sqrt(np.mean((values - line) ** 2)) / max(np.ptp(values), 1e-9))


def steep_fall(levels: Array, luminances: Array) -> str:
    """Describe the first fall in luminance that looks like a typing error; empty if none does."""
    limit = np.maximum(_STEEP_FALL_FRACTION * luminances[:-1], _STEEP_FALL_NITS)
    steep = (-np.diff(luminances) > limit) & (np.diff(levels) > 0)
    if not steep.any():
        return ""
    i = steep.argmax()
    return (
        f"Level {levels[i]:g} reads {luminances[i]:g} cd/m², "
        f"but level {levels[i + 1]:g} only {luminances[i + 1]:g}. Is one mistyped?"
    )


def averaged(keys: Array, values: Array) -> tuple[Array, Array]:
    """Return the distinct keys in order, and the mean of each one's values."""
    distinct, which, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return distinct, np.bincount(which.ravel(), values) / counts


def covers(levels: Array, max_level: int) -> bool:
    """Return whether ``levels`` lie in 0 to ``max_level``, and come near enough to both ends."""
    gaps = np.array([levels.min(), max_level - levels.max()]) / max_level
    return bool(np.all((gaps >= 0) & (gaps <= _MAX_EXTRAPOLATED)))


def _require_usable(levels: Array, luminances: Array, max_level: int) -> None:
    if len(levels) < 3:
        raise CurveError(f"readings at three or more levels are needed, not {len(levels)}")
    if levels[0] < 0 or levels[-1] > max_level:
        raise CurveError(f"levels {levels[0]:g}–{levels[-1]:g} do not fit the range 0–{max_level}")
    if not covers(levels, max_level):
        raise CurveError(
            f"the readings cover only levels {levels[0]:g}–{levels[-1]:g} of 0–{max_level}; "
            "measure black and white too"
        )
    if luminances[-1] < 2 * luminances[0] or luminances[-1] <= 0:
        raise CurveError(
            f"white ({luminances[-1]:g}) is not even twice as bright as black "
            f"({luminances[0]:g}); are these luminances?"
        )
