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

_EDGE_CONTRAST = 0.25
_TIME_STEP = 0.125
_DIFFUSION_STEPS = 12
_DEAD_ZONE = 0.02
"""Near half of what one flip changes the diffused error by: below it, flipping does harm."""
_PROBABILITY_PER_ERROR = 8.0
_MAX_PROBABILITY = 0.25
_COOLING_ITERATIONS = 10
"""After so many iterations the probability of a flip has halved."""
_PATIENCE = 8
_MIN_IMPROVEMENT = 0.01


def iterate(
    light: Array, delta: float, levels: Array, seed: int, iterations: int
) -> Iterator[Array]:
    """Yield each pixel's index into ``levels``, at the start and after each iteration.

    It ends after ``iterations``, or once eight of them lower the error by less than 1 %.
    """
    from napari_tonescale.halftoning import shen_kernels

    random = np.random.default_rng(seed)
    light = np.ascontiguousarray(light, np.float32)
    lower, fraction = between_levels(light, levels)
    dark = levels[lower].astype(np.float32)
    bright = levels[lower + 1].astype(np.float32)
    lower = lower.astype(np.uint8)
    step = np.maximum(bright - dark, 1e-9)
    lit = random.random(light.shape) < fraction
    down = _conductances(light, axis=0)
    across = _conductances(light, axis=1)
    zones = _dead_zones(fraction)
    bordered_shape = (light.shape[0] + 2, light.shape[1] + 2)
    inner = np.s_[1:-1, 1:-1]
    error = np.zeros(bordered_shape, np.float32)
    buffers = np.zeros((2, *bordered_shape), np.float32)
    costs: list[float] = []
    for number in range(iterations):
        yield lower + lit
        report("Flipping", number, iterations)
        shen_kernels.write_errors(light, lit, dark, bright, float(delta), error)
        diffused = error
        for turn in range(_DIFFUSION_STEPS):
            target = buffers[turn % 2]
            shen_kernels.diffuse(diffused, down, across, target)
            diffused = target
        # The cost is the quadratic form e · G e, for the error e and the diffusion G.
        costs.append(float(np.mean(error[inner] * diffused[inner])))
        if _has_converged(costs):
            return
        draws = random.random(light.shape, np.float32)
        cooling = 1 + number / _COOLING_ITERATIONS
        shen_kernels.flip(
            lit, diffused, step, zones, draws, _PROBABILITY_PER_ERROR, _MAX_PROBABILITY, cooling
        )
    yield lower + lit


def _conductances(light: Array, axis: int) -> Array:
    """Return the Perona–Malik diffusivity between neighbours along an axis, times the time step.

    It is ``1 / (1 + (difference / K) ** 2)`` with K = ``_EDGE_CONTRAST``, so it is low across an
    edge.
    """
    between = _TIME_STEP / (1 + (np.diff(light, axis=axis) / _EDGE_CONTRAST) ** 2)
    border = [(0, 0), (0, 0)]
    border[axis] = (1, 1)  # Zeros, so that nothing flows out of the image.
    return np.pad(between, border)


def _dead_zones(fraction: Array) -> Array:
    """Return the errors below which each pixel never flips: [0] if it is dark, [1] if it is lit."""
    # The zone narrows near black and white, or their sparse dots would never appear.
    zones = np.minimum(_DEAD_ZONE, 0.85 * np.stack([fraction, 1 - fraction]))
    zones[:, (fraction <= 0) | (fraction >= 1)] = np.inf  # Black stays black, and white white.
    return zones


def _has_converged(costs: list[float]) -> bool:
    """Return whether the cost is 0, or has all but stopped falling."""
    if costs[-1] == 0:
        return True
    if len(costs) <= _PATIENCE:
        return False
    return costs[-1] > (1 - _MIN_IMPROVEMENT) * costs[-1 - _PATIENCE]
