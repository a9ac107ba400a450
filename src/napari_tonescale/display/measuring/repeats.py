"""Averaging repeated readings, unless they disagree."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import AmbiguousError
from napari_tonescale.notes import warn

_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 0.1, 0.05
"""Repeats that differ by more than both are not one luminance read twice."""
_NOISY_RELATIVE_SD = 0.025


class Readings(NamedTuple):
    """The mean at each level that was read.

    ``repeats`` is the usual count at a level, and ``scatter`` their relative SD, or else 0.
    """

    levels: Array
    luminances: Array
    repeats: float = 1
    scatter: float = 0


def average_repeats(levels: Array, luminances: Array, notes: list[str]) -> Readings:
    """Average the readings of each level, and append what was done to ``notes``."""
    order = np.lexsort([luminances, levels])
    distinct, starts = np.unique(levels[order], return_index=True)
    if len(distinct) == len(levels):
        return Readings(distinct, luminances[order])
    groups = np.split(luminances[order], starts[1:])  # Each level's readings, ascending.
    repeated = [index for index, group in enumerate(groups) if len(group) > 1]
    groups, warning = _without_outliers(distinct, groups, repeated)
    scatter = _typical_relative_sd([groups[index] for index in repeated])
    notes.append(
        f"{len(levels)} readings were averaged over {len(distinct)} levels; "
        f"repeats scatter by {100 * scatter:.2g} %."
    )
    if not warning and scatter > _NOISY_RELATIVE_SD:
        warning = f"Repeats disagree by about {100 * scatter:.0f} %. Had the display warmed up?"
    if warning:
        notes.append(warning)
        warn(warning, stacklevel=4)
    means = np.array([group.mean() for group in groups])
    usual_count = float(np.median([len(group) for group in groups]))
    return Readings(distinct, means, usual_count, scatter)


def _without_outliers(
    levels: Array, groups: list[Array], repeated: list[int]
) -> tuple[list[Array], str]:
    """Drop the repeats that a majority contradicts; return the groups and any warning."""
    disagreeing = [index for index in repeated if _disagrees(groups[index])]
    if not disagreeing:
        return groups, ""
    worst = max(disagreeing, key=lambda index: np.ptp(groups[index]) / _tolerance(groups[index]))
    low, high = groups[worst][[0, -1]]
    example = f"level {levels[worst]:g} reads both {low:g} and {high:g} cd/m²"
    if len(disagreeing) > max(2, len(repeated) / 2):
        raise AmbiguousError(
            f"the repeats disagree at {len(disagreeing)} levels ({example}), so they are not of "
            "one display; keep one series, or choose its luminance column"
        )
    kept = list(groups)
    for index in disagreeing:
        kept[index] = _agreeing_majority(groups[index])
    if any(_disagrees(kept[index]) for index in disagreeing):
        outcome = "They were averaged; is one mistyped?"
    else:
        outcome = "The odd ones were left out."
    return kept, f"Repeats disagree at {len(disagreeing)} of the levels: {example}. {outcome}"


def _typical_relative_sd(groups: list[Array]) -> float:
    """Return the median relative SD within groups of repeats, corrected for its bias."""
    spreads = [
        group.std(ddof=1) / group.mean() for group in groups if len(group) > 1 and group.mean()
    ]
    if not spreads:
        return 0.0
    count = float(np.median([len(group) for group in groups]))
    degrees_of_freedom = max(count - 1, 1)
    # A sample SD's median is √(median(χ²) / dof) times the true SD (Wilson and Hilferty).
    bias = (1 - 2 / (9 * degrees_of_freedom)) ** 1.5
    return float(np.median(spreads)) / bias


def _disagrees(group: Array) -> bool:
    return bool(np.ptp(group) > _tolerance(group))


def _tolerance(group: Array) -> float:
    """Return how far apart, in cd/m², repeats of one luminance may lie."""
    return max(_RELATIVE_TOLERANCE * float(np.median(group)), _ABSOLUTE_TOLERANCE)


def _agreeing_majority(group: Array) -> Array:
    """Return the readings near the median if they are a majority, or else all of them."""
    near = group[np.abs(group - np.median(group)) <= _tolerance(group) / 2]
    return near if len(near) > len(group) / 2 else group
