"""Tone curves from [0, 1] to [0, 1]. NaN stays NaN.

Brightness, contrast, gamma, the sigmoid, quantizing and thresholding are the lookup tables of the
classic image-processing textbook chapter; docs/steps.md lists the formulas.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array


def brightness(tones: Array, offset: float) -> Array:
    """Return ``u + b``, clipped."""
    return np.clip(tones + offset, 0.0, 1.0)


def contrast(tones: Array, slope: float) -> Array:
    """Return ``m u + (1 - m) / 2``, clipped: a line through mid-gray."""
    return np.clip(slope * tones + (1.0 - slope) / 2.0, 0.0, 1.0)


def gamma(tones: Array, alpha: float) -> Array:
    """Return ``u ** alpha``."""
    return np.power(tones, alpha)


def sigmoid(tones: Array, alpha: float, beta: float) -> Array:
    """Return ``g(u) = 1 / (1 + exp(beta - alpha u))``, rescaled to run from 0 to 1.

    ``(g(u) - g(0)) / (g(1) - g(0))`` is written as a product, because the differences cancel to
    nothing where the curve is nearly flat.
    """
    ratio = (1.0 + np.exp(beta - alpha)) / (1.0 + np.exp(beta - alpha * tones))
    return np.clip(ratio * (np.expm1(-alpha * tones) / np.expm1(-alpha)), 0.0, 1.0)


def log(tones: Array, gain: float) -> Array:
    """Return ``log(1 + k u) / log(1 + k)``."""
    return np.minimum(np.log1p(gain * tones) / np.log1p(gain), 1.0)


def quantize(tones: Array, levels: int) -> Array:
    """Round tones to a staircase of equally wide steps, the first black and the last white."""
    return np.minimum(np.floor(tones * levels), levels - 1) / (levels - 1)


def threshold(tones: Array, level: float) -> Array:
    """Return 1 at and above ``level``, and 0 below."""
    return np.heaviside(tones - level, 1.0)


def through_points(tones: Array, points: Sequence[tuple[float, float]], smooth: bool) -> Array:
    """Interpolate ``(in, out)`` points linearly, or by a cubic that never overshoots (PCHIP)."""
    inputs, outputs = np.transpose(points)
    if not smooth:
        return np.interp(tones, inputs, outputs)
    from scipy.interpolate import PchipInterpolator

    inside = np.clip(tones, inputs[0], inputs[-1])
    return np.clip(PchipInterpolator(inputs, outputs)(inside), 0.0, 1.0)


def turning_indices(outputs: ArrayLike) -> Array:
    """Return the indices at which a table stops rising and starts to fall, or the reverse."""
    directions = np.sign(np.diff(outputs))
    moving = np.flatnonzero(directions)
    turns = directions[moving[1:]] != directions[moving[:-1]]
    return moving[1:][turns]


def srgb_to_light(tones: Array) -> Array:
    """Return the relative luminance of sRGB values (IEC 61966-2-1)."""
    return np.where(tones <= 0.04045, tones / 12.92, ((tones + 0.055) / 1.055) ** 2.4)


def light_to_srgb(light: Array) -> Array:
    """Return the sRGB values of relative luminances: the inverse of `srgb_to_light`."""
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)
