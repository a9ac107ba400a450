"""Klassen and Bharat's binary patterns for checking a CRT and finding its δ."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import diffusion

LARGEST_DELTA = 0.4
WIDTH = 512
STRIP = 64
_WARM_UP = 32


def delta_at(column: float | Array) -> Array:
    """Return the δ that a column of `delta_pattern` is corrected for."""
    return np.clip(np.divide(column, WIDTH - 1), 0, 1) * LARGEST_DELTA


def delta_pattern(unbiased: bool = True) -> Array:
    """Return figure 3: strips of 2 × 2 checkerboard and of gray whose δ rises to the right.

    The checkerboard itself emits 1/2 − δ/4, not 1/2, so the paper's mid-gray matches it at only
    about 0.4 δ. The gray here is 1/2 − d/4 in the column that is corrected for d, which matches
    exactly where d = δ. ``unbiased=False`` gives the paper's own.
    """
    deltas = delta_at(np.arange(WIDTH))
    # Diffusion needs some rows and columns to settle; those are cut off.
    padded = np.pad(deltas, _WARM_UP, mode="edge")
    light = 0.5 - padded / 4 if unbiased else 0.5
    gray = np.broadcast_to(light, (_WARM_UP + 4 * STRIP, len(padded)))
    dots = diffusion.diffuse(gray, "floyd-steinberg", "raster", padded, np.array([0.0, 1.0]))
    pattern = dots[_WARM_UP:, _WARM_UP:-_WARM_UP].copy()
    rows, columns = np.mgrid[: len(pattern), :WIDTH]
    checkered = rows // STRIP % 2 == 0
    pattern[checkered] = ((rows // 2 + columns // 2) % 2)[checkered]
    return pattern


def scanline_pattern(side: int = 128) -> Array:
    """Return single and double rows, which must look alike, above single and double columns."""
    rows, columns = np.indices((side, side))
    return np.block([[rows % 2, rows // 2 % 2], [columns % 2, columns // 2 % 2]]).astype(np.uint8)


def line_width_pattern(side: int = 120) -> Array:
    """Return vertical lines 1, 2, 3 and 4 pixels wide. From 1 to 2, brightness should rise most."""
    row = np.concatenate([np.arange(side) // width % 2 for width in (1, 2, 3, 4)])
    return np.tile(row, (2 * side, 1)).astype(np.uint8)
