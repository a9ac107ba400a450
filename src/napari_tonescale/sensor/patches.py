"""The mean and the noise of a patch of an image."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError

_FEWEST_PIXELS = 25


class Patch(NamedTuple):
    """``noise`` is the SD of the mean of a square of pixels, with shading taken out."""

    mean: float
    noise: float


def measure_patch(plane: Array, inside: Array, size: int = 1) -> Patch:
    """Shading is taken to be a quadratic surface. For a ``size`` above 1, correlation counts."""
    from scipy.ndimage import minimum_filter, uniform_filter

    inside = inside & np.isfinite(plane)
    if inside.sum() < _FEWEST_PIXELS * size**2:
        raise ParameterError(f"a patch needs at least {_FEWEST_PIXELS * size**2} pixels")
    y, x = np.nonzero(inside)
    values = plane[y, x].astype(float)
    if not np.ptp(values):
        return Patch(float(values[0]), 0.0)
    y, x = y - y.min(), x - x.min()
    u, v = (axis / max(axis.max(), 1) - 0.5 for axis in (y, x))
    terms = np.column_stack([np.ones_like(u), u, v, u * u, u * v, v * v])
    residual, covered = np.zeros((2, y.max() + 1, x.max() + 1))
    residual[y, x], covered[y, x] = values - terms @ np.linalg.lstsq(terms, values)[0], 1
    whole = minimum_filter(covered, size, mode="constant") > 0
    if not whole.any():
        raise ParameterError(f"a patch must be at least {size} pixels wide")
    # The fit has taken up some of the noise too.
    kept = 1 - terms.shape[1] * size**2 / len(values)
    return Patch(
        float(values.mean()),
        float(np.sqrt(np.mean(uniform_filter(residual, size)[whole] ** 2) / kept)),
    )
