"""Pictures for judging a display by eye, and the layout for measuring it."""

import math

import numpy as np

from napari_tonescale.arrays import Array

SURROUND_LIGHT = 0.2
_PATCH_AREA = 0.1


def patch_side(width: int, height: int) -> int:
    """Return the side of a square of a tenth of the screen's area (Hemminger and Blume, III.2)."""
    return round(math.sqrt(_PATCH_AREA * width * height))


def ramps() -> Array:
    """Draw all 256 levels in a smooth ramp, above the AAPM's 18 levels as steps."""
    smooth = np.repeat(np.arange(256), 3)
    stepped = np.arange(768) * 18 // 768 * 15
    return np.repeat([smooth, stepped], 256, axis=0).astype(np.uint8)


def low_contrast_targets(cell: int = 160) -> Array:
    """Draw sixteen grays from 8 to 248, in the manner of TG18-CT; it is not that pattern.

    Each has corner squares 4 levels up and down, and a disc whose halves are 2 up and 2 down. On a
    linearized display they are equally visible in all sixteen.
    """
    targets = np.zeros((cell, cell), int)
    corner = cell // 8
    near = slice(corner // 2, corner * 3 // 2)
    far = slice(-corner * 3 // 2, -corner // 2)
    targets[near, near] = targets[far, far] = 4
    targets[near, far] = targets[far, near] = -4
    y, x = np.indices((cell, cell)) - (cell - 1) / 2
    targets += np.where(np.hypot(y, x) < cell / 5, 2 * np.sign(x), 0).astype(int)
    return np.block(
        [[targets + level for level in row] for row in np.arange(8, 256, 16).reshape(4, 4)]
    ).astype(np.uint8)
