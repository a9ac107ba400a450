"""Near-grays: RGB values whose channels differ by at most one level (1786 of them in 8 bits)."""

import numpy as np

from napari_tonescale.arrays import Array

SRGB_WEIGHTS = (0.2126, 0.7152, 0.0722)
_OFFSETS = np.array([(0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 0, 1), (0, 1, 0), (0, 1, 1), (1, 1, 0)])


def near_grays(max_level: int) -> Array:
    """Return each gray's RGB, and then six steps towards the next, in their usual order."""
    between = (np.arange(max_level)[:, None, None] + _OFFSETS).reshape(-1, 3)
    return np.vstack([between, [max_level] * 3])


def modelled_luminances(rgb: Array, grays: Array, weights: tuple[float, float, float]) -> Array:
    """Return the luminances of RGB values, as the weighted mean of each channel's gray."""
    green = grays[rgb[:, 1]]
    # As a difference from green, so that a pure gray comes out as exactly what was read.
    return green + (grays[rgb] - green[:, None]) @ (np.array(weights) / sum(weights))
