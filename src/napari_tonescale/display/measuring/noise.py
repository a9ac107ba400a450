"""Telling a photometer's noise from a panel's real roughness.

The steps of log luminance are a Gaussian process: a smooth trend, errors of single levels, errors
of single steps, and ripples a few levels long. The meter adds white noise to each reading, and
rounds it. The SD of each component maximizes the marginal likelihood, so a rough panel read by a
good meter is left as it is.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.resolution import rounding_noise

_MAX_READINGS = 320
_MIN_READINGS = 6
_LOG_OFFSET = 3e-4
"""The offset added before taking logarithms, as a fraction of white: black may read 0."""
_TREND_LENGTH, _RIPPLE_LENGTH = 0.25, 6 / 255
_LOG_ROUGHNESS_BOUNDS, _LOG_NOISE_BOUNDS = (-5.5, 1.0), (-11.0, -1.0)
_REWEIGHTINGS = 2


class Denoised(NamedTuple):
    """Denoised readings, their ``noise`` as a relative SD, and their logs' posterior covariance."""

    levels: Array
    luminances: Array
    noise: float
    covariance: Array

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw ``count`` rows of errors in log luminance from the posterior."""
        variances, eigenvectors = np.linalg.eigh(self.covariance)
        # The matrix square root. Rounding can leave a variance just below 0.
        root = (eigenvectors * np.sqrt(np.maximum(variances, 0))) @ eigenvectors.T
        return random.standard_normal((count, len(variances))) @ root


def denoised(
    levels: Array, luminances: Array, noise: float | None, min_noise: float = 0
) -> Denoised:
    """Subtract the posterior mean of the meter's noise from readings.

    ``noise`` is its relative SD. If that is None it is estimated, but not below ``min_noise``.
    """
    if noise == 0 or len(levels) < _MIN_READINGS:
        sd = min_noise if noise is None else noise
        return Denoised(levels, luminances, sd, sd**2 * np.eye(len(levels)))
    offset = _LOG_OFFSET * luminances.max()
    rounding = rounding_noise(luminances) / (luminances + offset)
    read_levels = levels
    levels, logs, bin_size = _binned(levels, np.log(luminances + offset))
    rounding = np.interp(levels, read_levels, rounding)
    process = _GaussianProcess((levels - levels[0]) / np.ptp(levels), logs, rounding)
    gain = bin_size**-0.5  # Pooling neighbours lowers the noise by this factor.
    known = None if noise is None else noise * gain
    sds = process.fit_sds(known, min_noise * gain)
    for _ in range(_REWEIGHTINGS):
        process.reweight(sds)
    errors, covariance = process.noise_posterior(sds)
    cleaned = np.maximum(np.exp(logs - errors) - offset, 0)
    return Denoised(levels, cleaned, float(sds[-1] / gain), covariance)


def _binned(levels: Array, logs: Array) -> tuple[Array, Array, float]:
    """Average neighbouring readings; return their levels, their logarithms and the bin size.

    The fit's work grows with the cube of the count, so long runs are pooled.
    """
    if len(levels) <= _MAX_READINGS:
        return levels, logs, 1
    width = math.ceil(len(levels) / _MAX_READINGS)
    # Black and white each get a bin of their own.
    bins = np.ceil(np.arange(len(levels)) / width).astype(int)
    bins[-1] = bins[-2] + 1
    counts = np.bincount(bins)
    return np.bincount(bins, levels) / counts, np.bincount(bins, logs) / counts, width


def _difference_covariance(variances: Array) -> Array:
    """Return D diag(variances) Dᵀ, the covariance of differences of independent values."""
    inner = variances[1:-1]
    return np.diag(variances[:-1] + variances[1:]) - np.diag(inner, 1) - np.diag(inner, -1)


def _diff_transpose(values: Array) -> Array:
    """Return Dᵀ ``values`` along the first axis, where D takes first differences."""
    return -np.diff(values, axis=0, prepend=0, append=0)


class _GaussianProcess:
    """The Gaussian process of the steps between log luminances, read at tones from 0 to 1."""

    def __init__(self, tones: Array, logs: Array, rounding: Array) -> None:
        """Build the kernels. ``rounding`` is each reading's relative SD from quantization."""
        from scipy.ndimage import gaussian_filter1d

        self._steps = np.diff(logs)
        self._rounding_variances = rounding**2
        self._rounding = _difference_covariance(rounding**2)
        widths = 255 * np.diff(tones)  # In 8-bit levels.
        middles = (tones[1:] + tones[:-1]) / 2
        # A panel's errors grow with its local slope, which is smoothed and kept above 0.
        slopes = gaussian_filter1d(self._steps / widths, max(len(logs) / 48, 0.5), mode="nearest")
        slopes = np.maximum(slopes, 0.1 * np.ptp(logs) / 255)
        scale = np.outer(slopes * widths, slopes * widths)
        roots = np.sqrt(middles + 0.02)  # The trend turns faster near black.
        distances = np.abs(roots[:, None] - roots) * 3**0.5 / _TREND_LENGTH
        self._trend = scale * (1 + distances) * np.exp(-distances)  # Matérn 3/2.
        self._ripples = scale * np.exp(-0.5 * ((middles[:, None] - middles) / _RIPPLE_LENGTH) ** 2)
        self._level_variances = np.interp(tones, middles, slopes) ** 2
        self._step_variances = slopes**2 * widths

    def fit_sds(self, noise: float | None, min_noise: float) -> Array:
        """Return the maximum-likelihood SDs of level errors, step errors, ripples and noise."""
        from scipy.optimize import minimize

        components = self._unit_covariances()

        def cost(log_sds: Array) -> tuple[float, Array]:
            """Return (yᵀK⁻¹y + log det K) / 2 for the steps y, and its gradient."""
            sds = np.exp(log_sds)
            inverse, log_determinant = self._inverse(sds, components)
            weights = inverse @ self._steps
            # ∂cost/∂log σ = σ² tr((K⁻¹ - wwᵀ) C) for a component C, with w = K⁻¹y.
            derivative = inverse - np.outer(weights, weights)
            gradient = sds**2 * [(derivative * component).sum() for component in components]
            return (self._steps @ weights + log_determinant) / 2, gradient

        min_log_noise = float(np.clip(np.log(noise or min_noise or 1e-9), *_LOG_NOISE_BOUNDS))
        max_log_noise = min_log_noise if noise else _LOG_NOISE_BOUNDS[1]  # A known noise is fixed.
        bounds = [
            _LOG_ROUGHNESS_BOUNDS,
            _LOG_ROUGHNESS_BOUNDS,
            _LOG_ROUGHNESS_BOUNDS,
            (min_log_noise, max_log_noise),
        ]
        lower, upper = np.transpose(bounds)
        start = np.clip(np.log([0.05, 0.05, 0.05, 0.002]), lower, upper)
        best = minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-4})
        return np.exp(best.x)

    def reweight(self, sds: Array) -> None:
        """Rescale the local variances to match the readings: panels are rough only in places."""
        from scipy.ndimage import gaussian_filter1d

        def excess(weights: Array, expected: Array) -> Array:
            """Return the smoothed ratio of the squared weights to their expected value."""
            width = max(len(weights) / 21, 1)
            ratio = gaussian_filter1d(weights**2, width) / gaussian_filter1d(expected, width)
            return np.clip(ratio, 0.5, 4)

        inverse, _ = self._inverse(sds, self._unit_covariances())
        weights = inverse @ self._steps
        precision_of_readings = _diff_transpose(_diff_transpose(inverse).T)
        self._step_variances = self._step_variances * excess(weights, np.diag(inverse))
        self._level_variances = self._level_variances * excess(
            _diff_transpose(weights), np.diag(precision_of_readings)
        )

    def noise_posterior(self, sds: Array) -> tuple[Array, Array]:
        """Return the posterior mean and covariance of the noise in the readings.

        With the noise's prior covariance N, they are N DᵀK⁻¹y and N - N DᵀK⁻¹D N.
        """
        inverse, _ = self._inverse(sds, self._unit_covariances())
        variances = sds[-1] ** 2 + self._rounding_variances
        expected = variances * _diff_transpose(inverse @ self._steps)
        explained = np.outer(variances, variances) * _diff_transpose(_diff_transpose(inverse).T)
        return expected, np.diag(variances) - explained

    def _unit_covariances(self) -> list[Array]:
        """Return each component's covariance of the steps at an SD of 1, ordered as the SDs."""
        noise = _difference_covariance(np.ones(len(self._level_variances)))
        return [
            _difference_covariance(self._level_variances),
            np.diag(self._step_variances),
            self._ripples,
            noise,
        ]

    def _inverse(self, sds: Array, components: list[Array]) -> tuple[Array, float]:
        """Return K⁻¹ and log det K, where K is the covariance of the steps."""
        from scipy.linalg import cho_factor, cho_solve

        fitted = sum(sd**2 * component for sd, component in zip(sds, components, strict=True))
        covariance = self._trend + self._rounding + fitted
        factor = cho_factor(covariance)
        log_determinant = 2 * np.log(np.diag(factor[0])).sum()
        return cho_solve(factor, np.eye(len(covariance))), log_determinant
