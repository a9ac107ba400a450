"""Choosing, from the luminances a display offers in rising order, one for each target."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.contrast import contrast_ratios, remapped, zero_step_ratio
from napari_tonescale.errors import CurveError

MAX_DRIFT = 1.45
"""The default drift limit in JNDs. Beyond it, real panels gain almost nothing in uniformity."""
_CANDIDATES = 32
_MAX_EDGES = 2**21
_SMALLEST_STEP = 0.01


def fractional_levels(rising: Array, targets: Array) -> Array:
    """Return RGB rows of the fractional levels that give ``targets``.

    Dither mixes light, so the levels are interpolated linearly in luminance.
    """
    _require_steps(np.ptp(rising) > 0 and np.ptp(targets) > 0, targets)
    levels = np.arange(len(rising))
    # A slight tilt makes flat runs invertible, and puts black and white at their outer ends.
    tilted = rising + 1e-7 * np.ptp(rising) * (2 * levels / levels[-1] - 1)
    fractions = np.interp(targets, tilted, levels)
    for end in (0, -1):
        if np.isclose(targets[end], rising[end], rtol=1e-6, atol=0):
            fractions[end] = levels[end]
    return np.repeat(fractions.round(5)[:, None], 3, axis=1)


def choose_indices(
    offered: Array, targets: Array, method: str, max_drift: float, in_jnds: bool
) -> Array:
    """Return an index into ``offered`` for each target, by `nearest` or `uniform`.

    With ``in_jnds``, only luminances in the GSDF's range are used.
    """
    if in_jnds:
        usable = np.flatnonzero((offered >= gsdf.DARKEST * 0.999) & (offered <= gsdf.BRIGHTEST))
    else:
        usable = np.arange(len(offered))
    offered = offered[usable]
    _require_steps(len(offered) > 1 and np.ptp(nearest(offered, targets)) > 0, targets)
    if method == "nearest":
        return usable[nearest(offered, targets)]
    return usable[uniform(offered, targets, max_drift)]


def _require_steps(has_steps: bool | np.bool_, targets: Array) -> None:
    if not has_steps:
        raise CurveError(
            f"the display has no steps between {targets[0]:.3g} and {targets[-1]:.3g} cd/m²"
        )


def nearest(offered: Array, targets: Array) -> Array:
    """Return the index of the luminance nearest to each target; in a tie, the brighter one."""
    above = np.clip(np.searchsorted(offered, targets), 1, len(offered) - 1)
    below = above - 1
    below_is_nearer = targets - offered[below] < offered[above] - targets
    return np.where(below_is_nearer, below, above)


def uniform(offered: Array, targets: Array, max_drift: float = MAX_DRIFT) -> Array:
    """Return the indices whose steps are most alike, as a shortest path through candidates.

    A target's candidates are the luminances within ``max_drift`` JNDs of it, and always the
    nearest. A step costs its squared distance from the target's own step, on the scale of the LUM.
    """
    closest = nearest(offered, targets)
    # A long table gets fewer candidates for each row, which bounds the memory.
    count = min(_CANDIDATES, max(4, int((_MAX_EDGES / len(targets)) ** 0.5)))
    indices = np.clip(closest[:, None] + np.arange(count) - count // 2, 0, len(offered) - 1)
    drift = np.abs(gsdf.jnd_index(offered)[indices] - gsdf.jnd_index(targets)[:, None])
    allowed = drift <= max_drift
    allowed[[0, -1]] = False  # Black and white stay where they are.
    allowed |= indices == closest[:, None]

    # ratios[i, a, b] is the step from candidate a of row i to candidate b of the next row.
    ratios = contrast_ratios(offered[indices[:-1, :, None]], offered[indices[1:, None, :]])
    forbidden = (ratios < 0) | ~allowed[:-1, :, None] | ~allowed[1:, None, :]
    ideal = remapped(contrast_ratios(targets[:-1], targets[1:]))

    def steps_of(path: Array) -> Array:
        return contrast_ratios(offered[path[:-1]], offered[path[1:]])

    def unevenness(path: Array) -> float:
        steps = steps_of(path)
        steps = np.where(steps > 0, steps, zero_step_ratio(steps))
        return float((remapped(steps) - ideal).std())

    if closest[0] == closest[-1]:
        return closest
    # What a repeated level costs depends on the path's smallest step, which no edge knows. So try
    # both a high price and the one that the nearest luminances pay, and keep the best.
    paths = [closest]
    for repeat in (_SMALLEST_STEP, zero_step_ratio(steps_of(closest))):
        positive = np.where(ratios > 0, ratios, repeat)
        cost = (remapped(positive) - ideal[:, None, None]) ** 2
        cost[forbidden] = np.inf
        paths.append(indices[np.arange(len(indices)), _shortest_path(cost)])
    return min(paths, key=unevenness)


def _shortest_path(cost: Array) -> list[int]:
    """Return the cheapest path's node at each stage, by the Viterbi algorithm.

    ``cost[i, a, b]`` joins node a of stage i to node b of the next.
    """
    total = np.zeros(cost.shape[1])
    came_from = []
    for edges in cost:
        through = total[:, None] + edges
        came_from.append(through.argmin(axis=0))
        total = through.min(axis=0)
    path = [int(total.argmin())]
    for choices in reversed(came_from):
        path.append(int(choices[path[-1]]))
    return path[::-1]
