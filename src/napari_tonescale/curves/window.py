"""Mappings from recorded values to tones in [0, 1] (DICOM PS3.3, C.11.2)."""

import numpy as np

from napari_tonescale.arrays import Array


def linear(values: Array, low: float, high: float) -> Array:
    """Ramp from 0 at ``low`` to 1 at ``high``; a step just above them where they are equal."""
    if low == high:
        return np.heaviside(values - low, 0.0)
    with np.errstate(over="ignore"):
        return np.clip((values - low) / (high - low), 0.0, 1.0)


def sigmoid(values: Array, center: float, width: float) -> Array:
    """Return ``1 / (1 + exp(-4 (x - center) / width))``, PS3.3 C.11.2.1.3.1."""
    with np.errstate(over="ignore"):
        return 1.0 / (1.0 + np.exp(-4.0 * (values - center) / width))


def table(values: Array, first: float, entries: Array) -> Array:
    """Look values up in a table whose first entry is for ``first``; beyond it the ends hold."""
    index = np.clip(np.floor(np.nan_to_num(values - first)), 0, len(entries) - 1)
    return np.where(np.isnan(values), np.nan, entries[index.astype(np.intp)])
