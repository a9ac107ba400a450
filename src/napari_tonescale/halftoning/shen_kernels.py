"""The numba kernels of one iteration of `shen`, in float32. Error planes have a border of zeros."""

import numpy as np
from numba import float32

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel


@kernel
def write_errors(
    light: Array, lit: Array, dark: Array, bright: Array, delta: float, out: Array
) -> None:
    """Write the light that is asked for, less what the CRT emits, to ``out``."""
    shown = np.zeros(light.shape[1] + 1, np.float32)
    for y in range(len(light)):
        for x in range(light.shape[1]):
            # Both are read first, so that the choice needs no branch.
            low = dark[y, x]
            high = bright[y, x]
            shown[x + 1] = high if lit[y, x] else low
        for x in range(light.shape[1]):
            rise = max(shown[x + 1] - shown[x], float32(0))
            out[y + 1, x + 1] = light[y, x] - shown[x + 1] + float32(delta) * rise


@kernel
def diffuse(source: Array, down: Array, across: Array, target: Array) -> None:
    """Take one explicit Euler step of ∂e/∂t = div(D grad e); D is ``down`` and ``across``."""
    for y in range(len(source) - 2):
        above = source[y, 1:]
        row = source[y + 1]
        below = source[y + 2, 1:]
        out = target[y + 1, 1:]
        up = down[y]
        under = down[y + 1]
        beside = across[y]
        for x in range(len(up)):
            here = row[x + 1]
            value = here + under[x] * (below[x] - here) - up[x] * (here - above[x])
            out[x] = value + beside[x + 1] * (row[x + 2] - here) - beside[x] * (here - row[x])


@kernel
def flip(
    lit: Array,
    diffused: Array,
    step: Array,
    zones: Array,
    draws: Array,
    per_error: float,
    max_probability: float,
    cooling: float,
) -> None:
    """Flip each pixel whose random draw is below the probability that its error gives it.

    That is ``min(per_error * excess, max_probability) / cooling``. The excess is the diffused error
    in units of ``step``, less the pixel's dead zone.
    """
    for y in range(len(lit)):
        for x in range(lit.shape[1]):
            error = diffused[y + 1, x + 1]
            dark_zone = zones[0, y, x]
            lit_zone = zones[1, y, x]
            # Too little light speaks for lighting a dark pixel, and too much for the reverse.
            reducible = -error if lit[y, x] else error
            zone = lit_zone if lit[y, x] else dark_zone
            excess = float32(reducible / step[y, x] - zone)
            probability = min(excess * float32(per_error), float32(max_probability))
            lit[y, x] ^= draws[y, x] < probability / float32(cooling)
