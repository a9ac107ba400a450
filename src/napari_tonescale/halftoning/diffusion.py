"""Error diffusion with Klassen and Bharat's correction."""

from functools import lru_cache
from typing import Literal

import numpy as np

from napari_tonescale.arrays import Array

Order = Literal["raster", "serpentine", "hilbert"]
WEIGHTS = {
    "floyd-steinberg": np.array([[0, 0, 7], [3, 5, 1]]) / 16,
    "jarvis-judice-ninke": np.array([[0, 0, 0, 7, 5], [3, 5, 7, 5, 3], [1, 3, 5, 3, 1]]) / 48,
    "stucki": np.array([[0, 0, 0, 8, 4], [2, 4, 8, 4, 2], [1, 2, 4, 2, 1]]) / 42,
    "atkinson": np.array([[0, 0, 0, 1, 1], [0, 1, 1, 1, 0], [0, 0, 1, 0, 0]]) / 8,
}
"""Diffusion kernels, with the pixel in the middle of the first row. Atkinson's sums to 3/4."""
_LIGHT_OF_BYTES = np.arange(256) / 255


def diffuse(
    plane: Array,
    method: str,
    order: Order,
    delta: float | Array,
    levels: Array,
    light: Array = _LIGHT_OF_BYTES,
) -> Array:
    """Halftone a plane by error diffusion, and return each pixel's index into ``levels``.

    ``plane`` is floats in [0, 1], or else 8- or 16-bit indices into ``light``. ``delta`` may be
    given for each column.
    """
    from napari_tonescale.halftoning import kernels, wavefront

    out = np.empty(plane.shape, np.uint8)
    plane = np.ascontiguousarray(plane)
    matrix = WEIGHTS[method]
    if (order, len(levels)) == ("raster", 2) and np.ndim(delta) == 0:
        # Rotated by 180°, the kernel gathers errors from earlier pixels instead of scattering them.
        gather_weights = tuple(map(tuple, matrix[::-1, ::-1].tolist()))
        wavefront.diffuse(plane, light, gather_weights, float(delta), out)
        return out
    deltas = np.full(plane.shape[1], delta, np.float64)
    if order != "hilbert":
        # The loop takes every kernel as five wide.
        margin = (5 - matrix.shape[1]) // 2
        padded = np.pad(matrix, ((0, 0), (margin, margin)))
        kernels.diffuse_rows(plane, light, padded, deltas, levels, order == "serpentine", out)
        return out
    work = plane.astype(np.float64) if plane.dtype.kind == "f" else light[plane]
    # The path comes from every side, so each tap gets a twin on the opposite side.
    forward_taps = np.argwhere(matrix) - (0, matrix.shape[1] // 2)
    taps = np.ascontiguousarray(np.vstack([forward_taps, -forward_taps]))
    weights = np.tile(matrix[matrix > 0], 2)
    kernels.diffuse_along(work, hilbert_path(*plane.shape), taps, weights, deltas, levels, out)
    return out


@lru_cache(maxsize=2)
def hilbert_path(height: int, width: int) -> Array:
    """Return the flat indices of an image in the order of a Hilbert curve."""
    from napari_tonescale.halftoning import kernels

    return np.argsort(kernels.hilbert_distances(height, width), axis=None)
