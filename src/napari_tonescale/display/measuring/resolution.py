"""How finely a meter reads, as its readings show it."""

import numpy as np

from napari_tonescale.arrays import Array

_MOST_DIGITS = 5
_FEWEST_READINGS = 6
"""Fewer can all be round by chance."""


def resolution(luminances: Array) -> Array:
    """The unit of each reading's last digit, in cd/m²; 0 if the readings are not rounded.

    Some meters show a fixed number of decimals, and others a fixed number of digits.
    """
    units = np.zeros(len(luminances))
    if len(luminances) < _FEWEST_READINGS:
        return units
    leading_unit = 10.0 ** np.floor(np.log10(np.maximum(luminances, 1e-9)))
    for first_unit in (np.ones(len(luminances)), leading_unit):
        for digits in range(_MOST_DIGITS):
            unit = first_unit / 10**digits
            counts = luminances / unit
            if np.allclose(counts, np.rint(counts), rtol=0, atol=1e-6):
                units = np.maximum(units, unit)
                break
    return units


def rounding_noise(luminances: Array) -> Array:
    """The SD that rounding adds to each reading, in cd/m²."""
    return resolution(luminances) / 12**0.5
