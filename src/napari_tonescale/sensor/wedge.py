"""A step wedge as an invented detector records it."""

import numpy as np

from napari_tonescale.arrays import Array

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


def wedge() -> tuple[Array, list[Array]]:
    """Return a wedge's image, with some shading, and a rectangle on each patch, brightest first."""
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
