"""Halftoning by Perona–Malik diffusion and stochastic flipping.

J. Shen, SPIE Electronic Imaging newsletter, 2005, gives the loop: diffuse the error without
crossing edges, flip pixels at random where it is large, repeat. The diffusivity, the flipping rule
and the convergence rule are ours; docs/halftoning.md states them.
"""

from collections.abc import Iterator

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning.ordered import between_levels
from napari_tonescale.progress import report

_EDGE = 0.25
_TIME_STEP = 0.125
_STEPS = 12
_DEAD_ZONE = 0.02
"""Near half of what one flip changes the diffused error by: below it, flipping does harm."""
_CHANCE_PER_ERROR, _MOST_CHANCE, _COOLING = 8, 0.25, 10
_PATIENCE = 8
_LEAST_GAIN = 0.01


def iterate(light: Array, delta: float, levels: Array, seed: int, most: int) -> Iterator[Array]:
    """Which of the ``levels`` each pixel has, at the start and after each iteration.

    It ends after ``most`` iterations, or once eight of them lower the error by less than 1 %.
    """
    random = np.random.default_rng(seed)
    light = light.astype(np.float32)
    lower, fraction = between_levels(light, levels)
    dark, bright = levels[lower].astype(np.float32), levels[lower + 1].astype(np.float32)
    step = np.maximum(bright - dark, 1e-9)
    free = (fraction > 0) & (fraction < 1)  # So that black stays black and white stays white.
    lit = random.random(light.shape) < fraction
    flows = [_TIME_STEP / (1 + (np.diff(light, axis=axis) / _EDGE) ** 2) for axis in (0, 1)]
    history: list[float] = []
    for number in range(most):
        yield (lower + lit).astype(np.uint8)
        report("Flipping", number, most)
        shown = np.where(lit, bright, dark)
        rise = np.maximum(np.diff(shown, axis=1, prepend=np.float32(0)), 0)
        error = light - shown + np.float32(delta) * rise
        diffused = _diffuse(error, flows)
        history.append(float(np.mean(error * diffused)))
        if not history[-1] or (
            number >= _PATIENCE and history[-1] > (1 - _LEAST_GAIN) * history[-1 - _PATIENCE]
        ):
            return
        urge = np.where(lit, -diffused, diffused) / step
        # The zone narrows near black and white, or their sparse dots would never appear.
        urge -= np.minimum(_DEAD_ZONE, 0.85 * np.where(lit, 1 - fraction, fraction))
        chance = np.minimum(urge * _CHANCE_PER_ERROR, _MOST_CHANCE) / (1 + number / _COOLING)
        lit ^= free & (random.random(light.shape, np.float32) < chance)
    yield (lower + lit).astype(np.uint8)


def _diffuse(error: Array, flows: list[Array]) -> Array:
    """Explicit steps of ∂e/∂t = div(D grad e), with no flow across the border."""
    error = error.copy()
    for _ in range(_STEPS):
        flow_y, flow_x = flows[0] * np.diff(error, axis=0), flows[1] * np.diff(error, axis=1)
        error[:-1] += flow_y
        error[1:] -= flow_y
        error[:, :-1] += flow_x
        error[:, 1:] -= flow_x
    return error
