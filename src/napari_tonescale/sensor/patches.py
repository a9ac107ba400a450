"""The mean and the noise of an image's patches, and an invented step wedge to try them on."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError

_MIN_PIXELS = 25

# The invented step wedge:
DENSITY_STEP = 0.2
_ROWS = 4
_COLUMNS = 6
# In pixels:
_SIDE = 96
_MARGIN = 8
# In electrons:
_FULL_WELL = 20_000
_READ_NOISE = 6
_BRIGHTEST = 40_000
_PEDESTAL = 100


class Patch(NamedTuple):
    """A patch's ``mean`` and ``noise``: the SD of the mean of a square of pixels, less shading."""

    mean: float
    noise: float


def measure_patch(plane: Array, inside: Array, size: int = 1) -> Patch:
    """Measure the pixels ``inside`` a mask, after removing a quadratic surface of shading.

    The noise is that of the means of squares of side ``size``, so it includes any correlation.
    """
    from scipy.ndimage import minimum_filter, uniform_filter

    inside = inside & np.isfinite(plane)
    if inside.sum() < _MIN_PIXELS * size**2:
        raise ParameterError(f"a patch needs at least {_MIN_PIXELS * size**2} pixels")
    y, x = np.nonzero(inside)
    values = plane[y, x].astype(float)
    if not np.ptp(values):
        return Patch(float(values[0]), 0.0)

    # From here on, work in the patch's bounding box.
    y = y - y.min()
    x = x - x.min()
    box = (y.max() + 1, x.max() + 1)
    design = _quadratic_terms(y, x)
    shading = design @ np.linalg.lstsq(design, values)[0]
    residual = np.zeros(box)
    residual[y, x] = values - shading
    covered = np.zeros(box)
    covered[y, x] = 1

    square_fits = minimum_filter(covered, size, mode="constant") > 0
    if not square_fits.any():
        raise ParameterError(f"a patch must be at least {size} pixels wide")
    square_means = uniform_filter(residual, size)[square_fits]
    # The fit absorbs noise too: correct by (n - 6) / n, for n independent squares and 6 terms.
    dof_fraction = 1 - design.shape[1] * size**2 / len(values)
    variance = np.mean(square_means**2) / dof_fraction
    return Patch(float(values.mean()), float(np.sqrt(variance)))


def _quadratic_terms(y: Array, x: Array) -> Array:
    """Return the design matrix of a quadratic surface, centred to keep it well conditioned."""
    u = y / max(y.max(), 1) - 0.5
    v = x / max(x.max(), 1) - 0.5
    return np.column_stack([np.ones_like(u), u, v, u * u, u * v, v * v])


def wedge() -> tuple[Array, list[Array]]:
    """Return a step wedge as an invented detector records it, and a rectangle on each patch.

    The image has some shading. The brightest patch comes first.
    """
    densities = DENSITY_STEP * np.arange(_ROWS * _COLUMNS).reshape(_ROWS, _COLUMNS)
    shading = np.tile(np.linspace(0.98, 1.02, _SIDE), (_SIDE, 1))
    expected = np.kron(_BRIGHTEST * 10**-densities, shading)  # One shaded square for each density.
    random = np.random.default_rng(0)
    electrons = random.poisson(expected)
    read = np.minimum(electrons + random.normal(0, _READ_NOISE, electrons.shape), _FULL_WELL)

    unit_square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])
    # A pixel's edge lies half a pixel before its coordinate.
    square = unit_square * (_SIDE - 2 * _MARGIN) + _MARGIN - 0.5
    patches = [square + np.multiply(cell, _SIDE) for cell in np.ndindex(densities.shape)]
    return np.rint(read + _PEDESTAL).astype(np.uint16), patches
