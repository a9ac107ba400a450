"""How finely a meter reads, as its readings show it."""

import numpy as np

from napari_tonescale.arrays import Array

_MAX_DIGITS = 5
_MIN_READINGS = 6
"""The fewest readings that show a resolution: fewer can all be round by chance."""


def resolution(luminances: Array) -> Array:
    """Return the unit of each reading's last digit, in cd/m²; 0 if they are not rounded.

    Some meters show a fixed number of decimals, and others a fixed number of digits.
    """
    units = np.zeros(len(luminances))
    if len(luminances) < _MIN_READINGS:
        return units
    leading_unit = 10.0 ** np.floor(np.log10(np.maximum(luminances, 1e-9)))
    for first_unit in (np.ones(len(luminances)), leading_unit):
        for digits in range(_MAX_DIGITS):
            unit = first_unit / 10**digits
            counts = luminances / unit
            if np.allclose(counts, np.rint(counts), rtol=0, atol=1e-6):
                units = np.maximum(units, unit)
                break
    return units


def rounding_noise(luminances: Array) -> Array:
    """Return each reading's quantization noise in cd/m²: the SD of a uniform error, unit / √12."""
    return resolution(luminances) / 12**0.5
