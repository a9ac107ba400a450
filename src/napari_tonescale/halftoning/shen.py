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
_CHANCE_PER_ERROR, _MOST_CHANCE, _COOLING = 8.0, 0.25, 10
_PATIENCE = 8
_LEAST_GAIN = 0.01


def iterate(light: Array, delta: float, levels: Array, seed: int, most: int) -> Iterator[Array]:
    """Which of the ``levels`` each pixel has, at the start and after each iteration.

    It ends after ``most`` iterations, or once eight of them lower the error by less than 1 %.
    """
    from napari_tonescale.halftoning import shen_kernels

    random = np.random.default_rng(seed)
    light = np.ascontiguousarray(light, np.float32)
    lower, fraction = between_levels(light, levels)
    dark, bright = levels[lower].astype(np.float32), levels[lower + 1].astype(np.float32)
    step = np.maximum(bright - dark, 1e-9)
    lit = random.random(light.shape) < fraction
    down, across = (
        np.pad(_TIME_STEP / (1 + (np.diff(light, axis=axis) / _EDGE) ** 2), border)
        for axis, border in enumerate((((1, 1), (0, 0)), ((0, 0), (1, 1))))  # No flow across it.
    )
    # The zone narrows near black and white, or their sparse dots would never appear.
    zones = np.minimum(_DEAD_ZONE, 0.85 * np.stack([fraction, 1 - fraction]))
    zones[:, (fraction <= 0) | (fraction >= 1)] = np.inf  # Black stays black, and white white.
    error, *buffers = np.zeros((3, light.shape[0] + 2, light.shape[1] + 2), np.float32)
    lower, inner = lower.astype(np.uint8), np.s_[1:-1, 1:-1]
    history: list[float] = []
    for number in range(most):
        yield lower + lit
        report("Flipping", number, most)
        shen_kernels.errors_of(light, lit, dark, bright, float(delta), error)
        diffused = error
        for target in buffers * (_STEPS // 2):
            shen_kernels.diffuse(diffused, down, across, target)
            diffused = target
        history.append(float(np.mean(error[inner] * diffused[inner])))
        if not history[-1] or (
            number >= _PATIENCE and history[-1] > (1 - _LEAST_GAIN) * history[-1 - _PATIENCE]
        ):
            return
        rule = _CHANCE_PER_ERROR, _MOST_CHANCE, 1 + number / _COOLING
        shen_kernels.flip(lit, diffused, step, zones, random.random(light.shape, np.float32), rule)
    yield lower + lit
