"""Dynamic range by incremental signal-to-noise ratio.

Williams and Burns, SPIE Electronic Imaging newsletter, 2005. How the slope of the response and its
saturation are found from a few patches is ours.
"""

import math
import warnings
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError, TonescaleWarning

_POWERS = np.linspace(-1, 3, 801) + 1e-6
"""Those that the response may follow locally. Near 0 they stand for a logarithm."""
_FITS_WITHIN = 0.03
"""Of a pixel's noise: about the error of the mean of a thousand pixels."""


@dataclass(frozen=True, eq=False)
class DynamicRange:
    """What `dynamic_range` finds.

    Attributes
    ----------
    low, high : float
        The end points, as exposures.
    snr : float
        The least signal-to-noise ratio between them.
    alpha, beta : float
        At that ratio, the risk of seeing a difference that is not there, and of missing one.
    exposures, snrs : ndarray of float
        The patches that are not clipped, from the darkest on, and their incremental ratios.
    notes : tuple of str
        Which patches are clipped, and whether the wedge ends before the range does.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> exposures = [0.1, 1, 10, 100, 1000, 2000]
    >>> found = ts.dynamic_range(exposures, [0.1, 1, 10, 100, 500, 500], [0.5] * 4 + [0, 0])
    >>> round(found.ratio, -1), round(found.density, 1), round(found.decibels), round(found.beta, 2)
    (1000.0, 3.0, 60, 0.74)
    """

    low: float
    high: float
    snr: float
    alpha: float
    beta: float
    exposures: Array = field(repr=False)
    snrs: Array = field(repr=False)
    notes: tuple[str, ...]

    @property
    def ratio(self) -> float:
        """The high end over the low one."""
        return self.high / self.low

    @property
    def density(self) -> float:
        """The range in optical density."""
        return math.log10(self.ratio)

    @property
    def densities(self) -> tuple[float, float]:
        """The end points as densities, if an exposure of 1 has the density 0."""
        return -math.log10(self.high), -math.log10(self.low)

    @property
    def decibels(self) -> float:
        """20 times the logarithm of the ratio."""
        return 20 * self.density


def dynamic_range(
    exposures: ArrayLike,
    means: ArrayLike,
    noises: ArrayLike,
    snr: float = 1.0,
    *,
    as_densities: bool = False,
    alpha: float = 0.05,
    size: int = 1,
    correlation: float = 0.0,
) -> DynamicRange:
    """Find the exposures between which a detector reliably tells signals apart.

    Parameters
    ----------
    exposures : array_like
        Of each patch of a step wedge, in any linear unit and any order.
    means, noises : array_like
        The mean of each patch's pixels, and their standard deviation.
    snr : float, default: 1
        The least incremental signal-to-noise ratio that counts.
    as_densities : bool, default: False
        Whether ``exposures`` are optical densities.
    alpha : float, default: 0.05
        The risk of seeing a difference that is not there. With ``snr`` it gives the other risk.
    size : int, default: 1
        The side of the signal to detect, in pixels.
    correlation : float, default: 0
        Of the noise of neighbouring pixels, from 0 to 1. It is taken to fall off exponentially.

    Returns
    -------
    DynamicRange
        The end points, their ratio, and the curve that they come from.

    Raises
    ------
    ParameterError
        If there are fewer than three usable patches, or none reaches ``snr``.

    Warns
    -----
    TonescaleWarning
        If the wedge ends before the range does. The result is then a lower bound.

    Notes
    -----
    The incremental ratio at an exposure ``E`` is ``E * d(mean)/dE / noise``. It does not depend on
    how the signal is encoded. The range ends where it falls to ``snr``, or the detector saturates.
    The other risk is ``beta = Φ(Φ⁻¹(1 - alpha) - snr)``.

    Examples
    --------
    A detector with 4 electrons of read noise, which holds 10,000:

    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> light = 2.0 ** np.arange(16)
    >>> noise = np.sqrt(4**2 + light) * (light < 10_000)
    >>> found = ts.dynamic_range(light, np.minimum(light, 10_000), noise)
    >>> bool(abs(found.low - 4.53) < 0.05), round(found.high)  # 4.53² = 4² + 4.53
    (True, 10000)
    """
    if not (snr > 0 and 0 < alpha < 1 and size >= 1 and 0 <= correlation <= 1):
        raise ParameterError("snr and size must be above 0, and alpha and correlation from 0 to 1")
    light, mean, noise = _patches(exposures, means, noises, as_densities)
    noise = noise * _averaging(size, correlation)
    first, stop = _unclipped(mean, noise, light)
    notes = [
        f"{count} of the {end} patches {'is' if count == 1 else 'are'} clipped."
        for count, end in ((first, "darkest"), (len(light) - stop, "brightest"))
        if count
    ]
    full = mean[-1] if stop < len(light) else None
    light, mean, noise = light[first:stop], mean[first:stop], noise[first:stop]
    if len(light) < 3 or not noise.all():
        raise ParameterError("three or more patches that have noise and are not clipped are needed")
    fits = [_local_fit(light, mean, noise, at) for at in range(len(light))]
    snrs = np.array([slope for _, slope, _ in fits]) / noise
    if not snrs.max() >= snr:
        raise ParameterError(f"no patch reaches a ratio of {snr:g}; the best has {snrs.max():.3g}")
    peak = int(snrs.argmax())
    low, high = (
        _crossing(light[peak::-1], snrs[peak::-1], snr),
        _crossing(light[peak:], snrs[peak:], snr),
    )
    if high is None and full is not None:
        level, slope, power = fits[-1]
        high = light[-1] * max(1 + power * (full - level) / slope, 1e-9) ** (1 / power)
    for end, name in ((low, "darkest"), (high, "brightest")):
        if end is None:
            notes.append(
                f"The range goes on beyond the {name} usable patch, so this is a lower bound."
            )
            warnings.warn(notes[-1], TonescaleWarning, stacklevel=2)
    beta = NormalDist().cdf(NormalDist().inv_cdf(1 - alpha) - snr)
    return DynamicRange(
        float(low or light[0]),
        float(high or light[-1]),
        snr,
        alpha,
        beta,
        light,
        snrs,
        tuple(notes),
    )


def _averaging(size: int, correlation: float) -> float:
    """The noise of a square's mean over that of a pixel."""
    apart = np.abs(np.arange(size)[:, None] - np.arange(size))
    return float(np.mean(float(correlation) ** apart))


def _patches(
    exposures: ArrayLike, means: ArrayLike, noises: ArrayLike, as_densities: bool
) -> Array:
    """Rows of exposure, mean and noise, by rising exposure, with the mean turned to rise too."""
    given = [np.asarray(one, float) for one in (exposures, means, noises)]
    if len({one.shape for one in given}) > 1 or given[0].ndim != 1 or not np.isfinite(given).all():
        raise ParameterError("each patch needs one finite exposure, mean and noise")
    rows = np.array([10 ** -given[0] if as_densities else given[0], *given[1:]])
    if rows[[0, 2]].min(initial=0) < 0 or len(set(rows[0])) < rows.shape[1]:
        raise ParameterError("exposures must differ, and neither they nor the noises be negative")
    rows = rows[:, rows[0] > 0]
    if rows.shape[1] < 3:
        raise ParameterError(f"three or more exposed patches are needed, not {rows.shape[1]}")
    rows = rows[:, np.argsort(rows[0])]
    rows[1] *= np.sign(rows[1, -1] - rows[1, 0])
    return rows


def _unclipped(mean: Array, noise: Array, light: Array) -> tuple[int, int]:
    """Clipping makes a patch's noise collapse, or its mean stop rising."""
    rises = np.diff(mean) / np.diff(np.log(light))
    is_full = mean >= mean[-1] - 1e-3 * np.ptp(mean) - 2 * np.roll(noise, 1) * (noise[-1] == 0)
    stop = int(is_full.argmax())
    is_alone = stop == len(mean) - 1
    if is_alone and noise[-1] > noise[-2] / 2 and rises[-1] > 0.8 * rises[-2]:
        stop += 1
    first = int((noise > 0).argmax())
    return first + (first > 0), stop  # The patch after a black one is partly clipped.


def _local_fit(light: Array, mean: Array, noise: Array, at: int) -> tuple[float, float, float]:
    """``a + b * E ** p`` through as many neighbours as it fits: its value, E × slope, and p."""
    for count in (7, 5, 3):
        near = np.argsort(np.abs(np.arange(len(light)) - at), kind="stable")[:count]
        shapes = ((light[near] / light[at]) ** _POWERS[:, None] - 1) / _POWERS[:, None]
        design = np.stack([np.ones_like(shapes), shapes], axis=-1) / noise[near, None]
        wanted = (mean[near] - mean[at]) / noise[near]
        solved = np.linalg.pinv(design) @ wanted
        errors = np.sqrt(np.mean((np.einsum("pnk,pk->pn", design, solved) - wanted) ** 2, axis=1))
        best = int(errors.argmin())
        # The brightest patches have so little noise that no power on the list fits that well.
        if errors[best] < _FITS_WITHIN + 1e-3 * abs(solved[best, 1]) / noise[at]:
            break
    return mean[at] + solved[best, 0], solved[best, 1], _POWERS[best]


def _crossing(light: Array, snrs: Array, snr: float) -> float | None:
    """Where the ratio first falls below ``snr``; None if it never does."""
    if not (snrs < snr).any():
        return None
    at = int((snrs < snr).argmax())
    pair = [at, at - 1]
    return float(
        np.exp(np.interp(np.log(snr), np.log(np.maximum(snrs[pair], 1e-9)), np.log(light[pair])))
    )
