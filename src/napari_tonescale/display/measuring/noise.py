"""Telling a photometer's noise from a panel's real roughness.

The steps of log luminance are a Gaussian process: a smooth trend, errors of single levels, errors
of single steps, and ripples a few levels long. The meter adds white noise to each reading, and
rounds it. The size of each part is the one under which the readings are likeliest, so a rough panel
read by a good meter is left as it is.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.resolution import rounding_noise

_MOST_READINGS = 320
_FEWEST_READINGS = 6
_FLOOR = 3e-4
"""Added before taking logarithms, as a share of white: black may read 0."""
_TREND_LENGTH, _RIPPLE_LENGTH = 0.25, 6 / 255
_LOG_ROUGHNESS, _LOG_NOISE = (-5.5, 1.0), (-11.0, -1.0)
_REWEIGHTINGS = 2


class Denoised(NamedTuple):
    """Readings without their ``noise``, a relative SD, and the covariance of what is left of it."""

    levels: Array
    luminances: Array
    noise: float
    covariance: Array

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Relative errors that the luminances may still have, one set to a row."""
        variances, axes = np.linalg.eigh(self.covariance)
        # The matrix square root. Rounding can leave a variance just below 0.
        root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        return random.standard_normal((count, len(variances))) @ root


def denoised(levels: Array, luminances: Array, noise: float | None, least: float = 0) -> Denoised:
    """Remove noise of a known size, or else of the likeliest size that is not below ``least``."""
    if noise == 0 or len(levels) < _FEWEST_READINGS:
        size = least if noise is None else noise
        return Denoised(levels, luminances, size, size**2 * np.eye(len(levels)))
    floor = _FLOOR * luminances.max()
    rounding = rounding_noise(luminances) / (luminances + floor)
    read_levels = levels
    levels, logs, pooled = _binned(levels, np.log(luminances + floor))
    rounding = np.interp(levels, read_levels, rounding)
    process = _GaussianProcess((levels - levels[0]) / np.ptp(levels), logs, rounding)
    gain = pooled**-0.5  # Pooling neighbours lowers the noise by this factor.
    known = None if noise is None else noise * gain
    sizes = process.likeliest_sizes(known, least * gain)
    for _ in range(_REWEIGHTINGS):
        process.reweight(sizes)
    errors, covariance = process.noise_in_readings(sizes)
    cleaned = np.maximum(np.exp(logs - errors) - floor, 0)
    return Denoised(levels, cleaned, float(sizes[-1] / gain), covariance)


def _binned(levels: Array, logs: Array) -> tuple[Array, Array, float]:
    """The mean level and log luminance of bins of neighbours, and how many readings a bin holds.

    The fit's work grows with the cube of the count, so long runs are pooled.
    """
    if len(levels) <= _MOST_READINGS:
        return levels, logs, 1
    width = math.ceil(len(levels) / _MOST_READINGS)
    # Black and white each get a bin of their own.
    bins = np.ceil(np.arange(len(levels)) / width).astype(int)
    bins[-1] = bins[-2] + 1
    counts = np.bincount(bins)
    return np.bincount(bins, levels) / counts, np.bincount(bins, logs) / counts, width


def _difference_covariance(variances: Array) -> Array:
    """The covariance of the differences between independent neighbours."""
    inner = variances[1:-1]
    return np.diag(variances[:-1] + variances[1:]) - np.diag(inner, 1) - np.diag(inner, -1)


def _to_readings(of_steps: Array) -> Array:
    """The transpose of taking differences, along the first axis."""
    return -np.diff(of_steps, axis=0, prepend=0, append=0)


class _GaussianProcess:
    """The Gaussian process of the steps between log luminances, read at tones from 0 to 1."""

    def __init__(self, tones: Array, logs: Array, rounding: Array) -> None:
        """``rounding`` is the relative SD that the meter's last digit gives each reading."""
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
        apart = np.abs(roots[:, None] - roots) * 3**0.5 / _TREND_LENGTH
        self._trend = scale * (1 + apart) * np.exp(-apart)  # Matérn 3/2.
        self._ripples = scale * np.exp(-0.5 * ((middles[:, None] - middles) / _RIPPLE_LENGTH) ** 2)
        self._level_variances = np.interp(tones, middles, slopes) ** 2
        self._step_variances = slopes**2 * widths

    def likeliest_sizes(self, noise: float | None, least: float) -> Array:
        """The SDs of the level errors, the step errors, the ripples and the noise."""
        from scipy.optimize import minimize

        parts = self._unit_covariances()

        def cost(log_sizes: Array) -> tuple[float, Array]:
            """The negative log likelihood of the steps, and its gradient."""
            sizes = np.exp(log_sizes)
            inverse, log_determinant = self._inverse(sizes, parts)
            weights = inverse @ self._steps
            slope = inverse - np.outer(weights, weights)
            gradient = sizes**2 * [(slope * part).sum() for part in parts]
            return (self._steps @ weights + log_determinant) / 2, gradient

        least_log_noise = float(np.clip(np.log(noise or least or 1e-9), *_LOG_NOISE))
        most_log_noise = least_log_noise if noise else _LOG_NOISE[1]  # A known noise is fixed.
        bounds = [_LOG_ROUGHNESS, _LOG_ROUGHNESS, _LOG_ROUGHNESS, (least_log_noise, most_log_noise)]
        lower, upper = np.transpose(bounds)
        start = np.clip(np.log([0.05, 0.05, 0.05, 0.002]), lower, upper)
        best = minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-4})
        return np.exp(best.x)

    def reweight(self, sizes: Array) -> None:
        """Expect more roughness where the readings show more: panels are rough in places."""
        from scipy.ndimage import gaussian_filter1d

        def excess(weights: Array, expected: Array) -> Array:
            """The local ratio of the squared weights to what the process expects of them."""
            width = max(len(weights) / 21, 1)
            ratio = gaussian_filter1d(weights**2, width) / gaussian_filter1d(expected, width)
            return np.clip(ratio, 0.5, 4)

        inverse, _ = self._inverse(sizes, self._unit_covariances())
        weights = inverse @ self._steps
        of_readings = _to_readings(_to_readings(inverse).T)
        self._step_variances = self._step_variances * excess(weights, np.diag(inverse))
        self._level_variances = self._level_variances * excess(
            _to_readings(weights), np.diag(of_readings)
        )

    def noise_in_readings(self, sizes: Array) -> tuple[Array, Array]:
        """The expected noise in each reading, and the covariance of what remains unknown."""
        inverse, _ = self._inverse(sizes, self._unit_covariances())
        variances = sizes[-1] ** 2 + self._rounding_variances
        expected = variances * _to_readings(inverse @ self._steps)
        explained = np.outer(variances, variances) * _to_readings(_to_readings(inverse).T)
        return expected, np.diag(variances) - explained

    def _unit_covariances(self) -> list[Array]:
        """What each part adds to the steps' covariance at an SD of 1, in the order of `sizes`."""
        noise = _difference_covariance(np.ones(len(self._level_variances)))
        return [
            _difference_covariance(self._level_variances),
            np.diag(self._step_variances),
            self._ripples,
            noise,
        ]

    def _inverse(self, sizes: Array, parts: list[Array]) -> tuple[Array, float]:
        """The inverse of the steps' covariance, and the log determinant of that covariance."""
        from scipy.linalg import cho_factor, cho_solve

        fitted = sum(size**2 * part for size, part in zip(sizes, parts, strict=True))
        whole = self._trend + self._rounding + fitted
        factor = cho_factor(whole)
        log_determinant = 2 * np.log(np.diag(factor[0])).sum()
        return cho_solve(factor, np.eye(len(whole))), log_determinant
