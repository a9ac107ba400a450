"""Telling a photometer's noise from a panel's real roughness.

The steps of log luminance are a Gaussian process: a smooth trend, errors of single levels, errors
of single steps, and ripples a few levels long. The meter adds white noise to each reading. The size
of each part is the one under which the readings are likeliest, so a rough panel read by a good
meter is left as it is.
"""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array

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
        sizes, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T
        return random.standard_normal((count, len(sizes))) @ root


def denoised(levels: Array, luminances: Array, noise: float | None, least: float = 0) -> Denoised:
    """Remove noise of a known size, or else of the likeliest size that is not below ``least``."""
    if noise == 0 or len(levels) < _FEWEST_READINGS:
        size = least if noise is None else noise
        return Denoised(levels, luminances, size, size**2 * np.eye(len(levels)))
    floor = _FLOOR * luminances.max()
    levels, logs, pooled = _binned(levels, np.log(luminances + floor))
    process = _Process((levels - levels[0]) / np.ptp(levels), logs)
    gain = pooled**-0.5
    sizes = process.likeliest_sizes(noise and noise * gain, least * gain)
    for _ in range(_REWEIGHTINGS):
        process.reweight(sizes)
    errors, covariance = process.noise_in_readings(sizes)
    cleaned = np.maximum(np.exp(logs - errors) - floor, 0)
    return Denoised(levels, cleaned, float(sizes[-1] / gain), covariance)


def _binned(levels: Array, logs: Array) -> tuple[Array, Array, float]:
    """The work grows with the cube of the count, so neighbours are pooled; black and white stay."""
    if len(levels) <= _MOST_READINGS:
        return levels, logs, 1
    width = -(-len(levels) // _MOST_READINGS)
    bins = -(-np.arange(len(levels)) // width)
    bins[-1] = bins[-2] + 1
    counts = np.bincount(bins)
    return np.bincount(bins, levels) / counts, np.bincount(bins, logs) / counts, width


def _of_differences(variances: Array) -> Array:
    """The covariance of the differences between independent neighbours."""
    inner = variances[1:-1]
    return np.diag(variances[:-1] + variances[1:]) - np.diag(inner, 1) - np.diag(inner, -1)


def _to_readings(of_steps: Array) -> Array:
    """The transpose of taking differences, along the first axis."""
    return -np.diff(of_steps, axis=0, prepend=0, append=0)


class _Process:
    def __init__(self, tones: Array, logs: Array) -> None:
        from scipy.ndimage import gaussian_filter1d

        self._steps, widths = np.diff(logs), 255 * np.diff(tones)
        middles = (tones[1:] + tones[:-1]) / 2
        slopes = gaussian_filter1d(self._steps / widths, max(len(logs) / 48, 0.5), mode="nearest")
        slopes = np.maximum(slopes, 0.1 * np.ptp(logs) / 255)
        scale = np.outer(slopes * widths, slopes * widths)
        roots = np.sqrt(middles + 0.02)  # The trend turns faster near black.
        apart = np.abs(roots[:, None] - roots) * 3**0.5 / _TREND_LENGTH
        self._trend = scale * (1 + apart) * np.exp(-apart)  # Matérn 3/2.
        self._ripples = scale * np.exp(-0.5 * ((middles[:, None] - middles) / _RIPPLE_LENGTH) ** 2)
        self._of_levels = np.interp(tones, middles, slopes) ** 2
        self._of_steps = slopes**2 * widths

    def likeliest_sizes(self, noise: float | None, least: float) -> Array:
        """The SDs of the level errors, the step errors, the ripples and the noise."""
        from scipy.optimize import minimize

        parts = self._parts()

        def cost(log_sizes: Array) -> tuple[float, Array]:
            sizes = np.exp(log_sizes)
            inverse, log_determinant = self._inverse(sizes, parts)
            pull = inverse @ self._steps
            slope = inverse - np.outer(pull, pull)
            gradient = sizes**2 * [(slope * part).sum() for part in parts]
            return (self._steps @ pull + log_determinant) / 2, gradient

        low = float(np.clip(np.log(noise or least or 1e-9), *_LOG_NOISE))
        bounds = [*[_LOG_ROUGHNESS] * 3, (low, low if noise else _LOG_NOISE[1])]
        start = np.clip(np.log([0.05, 0.05, 0.05, 0.002]), *np.transpose(bounds))
        return np.exp(minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-4}).x)

    def reweight(self, sizes: Array) -> None:
        """Expect more roughness where the readings show more: panels are rough in places."""
        from scipy.ndimage import gaussian_filter1d

        def excess(pull: Array, expected: Array) -> Array:
            width = max(len(pull) / 21, 1)
            return np.clip(
                gaussian_filter1d(pull**2, width) / gaussian_filter1d(expected, width), 0.5, 4
            )

        inverse, _ = self._inverse(sizes, self._parts())
        pull, of_readings = inverse @ self._steps, _to_readings(_to_readings(inverse).T)
        self._of_steps = self._of_steps * excess(pull, np.diag(inverse))
        self._of_levels = self._of_levels * excess(_to_readings(pull), np.diag(of_readings))

    def noise_in_readings(self, sizes: Array) -> tuple[Array, Array]:
        """Its expected value in each, and its covariance."""
        inverse, variance = self._inverse(sizes, self._parts())[0], sizes[-1] ** 2
        known = variance**2 * _to_readings(_to_readings(inverse).T)
        return variance * _to_readings(inverse @ self._steps), variance * np.eye(len(known)) - known

    def _parts(self) -> list[Array]:
        noise = _of_differences(np.ones(len(self._of_levels)))
        return [_of_differences(self._of_levels), np.diag(self._of_steps), self._ripples, noise]

    def _inverse(self, sizes: Array, parts: list[Array]) -> tuple[Array, float]:
        from scipy.linalg import cho_factor, cho_solve

        whole = self._trend + sum(size**2 * part for size, part in zip(sizes, parts, strict=True))
        factor = cho_factor(whole)
        return cho_solve(factor, np.eye(len(whole))), 2 * np.log(np.diag(factor[0])).sum()
