"""A step wedge as an invented detector records it."""

import numpy as np

from napari_tonescale.arrays import Array

DENSITY_STEP = 0.2
_ROWS, _COLUMNS, _SIDE, _MARGIN = 4, 6, 96, 8
_FULL_WELL, _READ_NOISE, _BRIGHTEST, _PEDESTAL = 20_000, 6, 40_000, 100


def wedge() -> tuple[Array, list[Array]]:
    """The image, with some shading, and a rectangle on each patch from the brightest on."""
    densities = DENSITY_STEP * np.arange(_ROWS * _COLUMNS).reshape(_ROWS, _COLUMNS)
    across = np.tile(np.linspace(0.98, 1.02, _SIDE), (_SIDE, 1))
    random = np.random.default_rng(0)
    electrons = random.poisson(np.kron(_BRIGHTEST * 10**-densities, across))
    read = np.minimum(electrons + random.normal(0, _READ_NOISE, electrons.shape), _FULL_WELL)
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)]) * (_SIDE - 2 * _MARGIN) + _MARGIN - 0.5
    patches = [square + np.multiply(place, _SIDE) for place in np.ndindex(densities.shape)]
    return np.rint(read + _PEDESTAL).astype(np.uint16), patches
