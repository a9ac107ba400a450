"""The contrast of a step in JNDs, by which tables are both chosen and judged.

Equation and section numbers are those of Hemminger and Blume, "Are Medical Image Display Systems
Perceptually Optimal?", 1996.
"""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf

_ZERO_STEP_FACTOR = 0.9


def contrast_ratios(lower: Array, upper: Array) -> Array:
    """Return each step's ΔL / L as a multiple of one JND at its lower luminance (equation 1)."""
    return (upper - lower) / lower / gsdf.threshold(lower)


def remapped(ratios: Array) -> Array:
    """Map positive ratios r to r - 1, or to 1 - 1 / r below 1 (section III.2).

    Half a JND is then as far from 0 as two JNDs are.
    """
    return np.where(ratios < 1, 1 - 1 / ratios, ratios - 1)


def zero_step_ratio(ratios: Array) -> float:
    """Return the ratio that stands in for a step that does not rise: just below the smallest."""
    return float(_ZERO_STEP_FACTOR * ratios[ratios > 0].min())
