"""Dynamic range by incremental signal-to-noise ratio.

Williams and Burns, SPIE Electronic Imaging newsletter, 2005. How the slope of the response and its
saturation are found from a few patches is ours.
"""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.notes import warn

_POWERS = np.linspace(-1, 3, 801) + 1e-6
"""The exponents tried for the local response. The offset avoids 0, near which it is a logarithm."""
_FIT_TOLERANCE = 0.03
"""A fit's allowed RMS residual, in pixel SDs: about the standard error of a 1000-pixel mean."""


@dataclass(frozen=True, eq=False)
class DynamicRange:
    """The result of `dynamic_range`.

    Attributes
    ----------
    low, high : float
        The end points, as exposures.
    snr : float
        The least signal-to-noise ratio between them.
    alpha, beta : float
        At that ratio, the probabilities of a false alarm and of a miss (type I and II errors).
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
        """The ratio ``high / low``."""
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
        """The range in dB, ``20 log10(ratio)``."""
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
        The exposure of each patch of a step wedge, in any linear unit and any order.
    means, noises : array_like
        The mean of each patch's pixels, and their standard deviation.
    snr : float, default: 1
        The least incremental signal-to-noise ratio that counts.
    as_densities : bool, default: False
        Whether ``exposures`` are optical densities.
    alpha : float, default: 0.05
        The probability of a false alarm. With ``snr`` it gives ``beta``, that of a miss.
    size : int, default: 1
        The side of the signal to detect, in pixels.
    correlation : float, default: 0
        The noise correlation of neighbouring pixels, from 0 to 1. It is taken to fall off
        exponentially with distance.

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
    The probability of a miss is ``beta = Φ(Φ⁻¹(1 - alpha) - snr)``.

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
    exposure, mean, noise = _sorted_patches(exposures, means, noises, as_densities)
    noise = noise * _noise_ratio_of_square(size, correlation)
    first, stop = _unclipped_range(mean, noise, exposure)
    notes = _clipping_notes(darkest=first, brightest=len(exposure) - stop)
    saturated_mean = mean[-1] if stop < len(exposure) else None
    exposure = exposure[first:stop]
    mean = mean[first:stop]
    noise = noise[first:stop]
    if len(exposure) < 3 or not noise.all():
        raise ParameterError("three or more patches that have noise and are not clipped are needed")

    fits = [_local_fit(exposure, mean, noise, index) for index in range(len(exposure))]
    snrs = np.array([slope for _, slope, _ in fits]) / noise
    if not snrs.max() >= snr:
        raise ParameterError(f"no patch reaches a ratio of {snr:g}; the best has {snrs.max():.3g}")

    # Search outwards from the best patch, so that a stray ratio at either end does not count.
    peak = int(snrs.argmax())
    low = _crossing(exposure[peak::-1], snrs[peak::-1], snr)
    high = _crossing(exposure[peak:], snrs[peak:], snr)
    if high is None and saturated_mean is not None:
        # Saturation ends the range: solve the last patch's power law for the saturated mean.
        # mean(E) = level + slope * ((E / E_last) ** power - 1) / power
        level, slope, power = fits[-1]
        growth = 1 + power * (saturated_mean - level) / slope
        high = exposure[-1] * max(growth, 1e-9) ** (1 / power)
    for end, name in ((low, "darkest"), (high, "brightest")):
        if end is None:
            notes.append(
                f"The range goes on beyond the {name} usable patch, so this is a lower bound."
            )
            warn(notes[-1], stacklevel=2)
    beta = NormalDist().cdf(NormalDist().inv_cdf(1 - alpha) - snr)
    return DynamicRange(
        float(low or exposure[0]),
        float(high or exposure[-1]),
        snr,
        alpha,
        beta,
        exposure,
        snrs,
        tuple(notes),
    )


def _clipping_notes(darkest: int, brightest: int) -> list[str]:
    """Return a sentence for each end of the wedge that has clipped patches."""
    notes = []
    for count, end in ((darkest, "darkest"), (brightest, "brightest")):
        if count:
            verb = "is" if count == 1 else "are"
            notes.append(f"{count} of the {end} patches {verb} clipped.")
    return notes


def _noise_ratio_of_square(size: int, correlation: float) -> float:
    """Return the SD of the mean of a ``size`` × ``size`` square over the SD of one pixel.

    Pixels at an offset (dy, dx) have the correlation ``correlation ** (|dy| + |dx|)``.
    """
    # The variance ratio is m², where m is the mean correlation along one axis. So the SD's is m.
    distances = np.abs(np.arange(size)[:, None] - np.arange(size))
    return float(np.mean(float(correlation) ** distances))


def _sorted_patches(
    exposures: ArrayLike, means: ArrayLike, noises: ArrayLike, as_densities: bool
) -> tuple[Array, Array, Array]:
    """Return the checked exposures, means and noises by rising exposure.

    Means that fall with exposure are negated.
    """
    exposure = np.asarray(exposures, float)
    mean = np.asarray(means, float)
    noise = np.asarray(noises, float)
    shapes_match = exposure.ndim == 1 and exposure.shape == mean.shape == noise.shape
    if not shapes_match or not np.isfinite([exposure, mean, noise]).all():
        raise ParameterError("each patch needs one finite exposure, mean and noise")
    if as_densities:
        exposure = 10**-exposure
    if (exposure < 0).any() or (noise < 0).any() or len(set(exposure)) < len(exposure):
        raise ParameterError("exposures must differ, and neither they nor the noises be negative")

    order = np.argsort(exposure)
    order = order[exposure[order] > 0]  # An exposure of 0 has no logarithm.
    if len(order) < 3:
        raise ParameterError(f"three or more exposed patches are needed, not {len(order)}")
    direction = np.sign(mean[order[-1]] - mean[order[0]])
    return exposure[order], direction * mean[order], noise[order]


def _unclipped_range(mean: Array, noise: Array, exposure: Array) -> tuple[int, int]:
    """Return the start and stop indices of the patches that are not clipped.

    Clipping makes a patch's noise collapse, or its mean stop rising.
    """
    saturated_from = mean[-1] - 1e-3 * np.ptp(mean)
    if noise[-1] == 0:
        # A patch within two SDs of saturation is partly clipped. That lowers its own SD, so the
        # next darker patch's is used.
        saturated_from = saturated_from - 2 * np.roll(noise, 1)
    stop = int((mean >= saturated_from).argmax())

    # The brightest patch always passes that test. Keep it if its noise and its rise look normal.
    rises = np.diff(mean) / np.diff(np.log(exposure))
    if stop == len(mean) - 1 and noise[-1] > noise[-2] / 2 and rises[-1] > 0.8 * rises[-2]:
        stop += 1

    first = int((noise > 0).argmax())
    if first > 0:
        first += 1  # The patch after a black one is partly clipped.
    return first, stop


def _local_fit(
    exposure: Array, mean: Array, noise: Array, index: int
) -> tuple[float, float, float]:
    """Fit ``a + b * E ** p`` around patch ``index``; return its value there, E × slope, and p.

    The fit uses the 7, 5 or 3 nearest patches: the most that it fits within tolerance.
    """
    by_distance = np.argsort(np.abs(np.arange(len(exposure)) - index), kind="stable")
    powers = _POWERS[:, None]
    for count in (7, 5, 3):
        near = by_distance[:count]
        # In this Box-Cox form, the coefficient of the curve is E × slope whatever the power.
        curves = ((exposure[near] / exposure[index]) ** powers - 1) / powers
        # One least-squares problem for each power, with the patches weighted by their noise.
        design = np.stack([np.ones_like(curves), curves], axis=-1) / noise[near, None]
        observed = (mean[near] - mean[index]) / noise[near]
        coefficients = np.linalg.pinv(design) @ observed
        predicted = np.einsum("pnk,pk->pn", design, coefficients)
        errors = np.sqrt(np.mean((predicted - observed) ** 2, axis=1))
        best = int(errors.argmin())
        offset, slope = coefficients[best]
        # The brightest patches have so little noise that no power on the list fits that well.
        if errors[best] < _FIT_TOLERANCE + 1e-3 * abs(slope) / noise[index]:
            break
    return mean[index] + offset, slope, _POWERS[best]


def _crossing(exposure: Array, snrs: Array, snr: float) -> float | None:
    """Return the exposure at which ``snrs`` first falls below ``snr``, or None if it never does.

    It is interpolated linearly on log-log axes.
    """
    is_below = snrs < snr
    if not is_below.any():
        return None
    first_below = int(is_below.argmax())
    pair = [first_below, first_below - 1]  # By rising ratio, as np.interp needs them.
    log_snrs = np.log(np.maximum(snrs[pair], 1e-9))
    log_exposure = np.interp(np.log(snr), log_snrs, np.log(exposure[pair]))
    return float(np.exp(log_exposure))
