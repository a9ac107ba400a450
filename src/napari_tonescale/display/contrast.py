"""The contrast of a step in JNDs, by which tables are both chosen and judged.

Equation and section numbers are those of Hemminger and Blume, "Are Medical Image Display Systems
Perceptually Optimal?", 1996.
"""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf

_ZERO_STEP = 0.9


def contrast_ratios(lower: Array, upper: Array) -> Array:
    """Each step's ΔL / L as a multiple of one JND at its lower luminance (equation 1)."""
    return (upper - lower) / lower / gsdf.threshold(lower)


def remapped(ratios: Array) -> Array:
    """Positive ratios spread evenly about 0, so that half a JND is as far off as two (III.2)."""
    return np.where(ratios < 1, 1 - 1 / ratios, ratios - 1)


def zero_step_ratio(ratios: Array) -> float:
    """What a step that does not rise counts as: a little less than the smallest that does."""
    return float(_ZERO_STEP * ratios[ratios > 0].min())
