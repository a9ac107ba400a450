"""Averaging repeated readings, unless they disagree."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import AmbiguousError
from napari_tonescale.notes import warn

_APART_SHARE, _APART_NITS = 0.1, 0.05
"""Repeats that differ by more than both are not one luminance read twice."""
_NOISY = 0.025


class Readings(NamedTuple):
    """The mean at each level that was read.

    ``repeats`` is the usual count at a level, and ``scatter`` their relative SD, or else 0.
    """

    levels: Array
    luminances: Array
    repeats: float = 1
    scatter: float = 0


def combined(levels: Array, luminances: Array, notes: list[str]) -> Readings:
    """One luminance for each level; ``notes`` says what was done."""
    order = np.lexsort([luminances, levels])
    distinct, starts = np.unique(levels[order], return_index=True)
    if len(distinct) == len(levels):
        return Readings(distinct, luminances[order])
    groups = np.split(luminances[order], starts[1:])  # Each level's readings, ascending.
    repeated = [index for index, group in enumerate(groups) if len(group) > 1]
    groups, warning = _without_outliers(distinct, groups, repeated)
    scatter = _scatter([groups[index] for index in repeated])
    notes.append(
        f"{len(levels)} readings were averaged over {len(distinct)} levels; "
        f"repeats scatter by {100 * scatter:.2g} %."
    )
    if not warning and scatter > _NOISY:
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
    """Each level's readings without those that a majority contradicts, and a warning if needed."""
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
        kept[index] = _agreeing(groups[index])
    if any(_disagrees(kept[index]) for index in disagreeing):
        outcome = "They were averaged; is one mistyped?"
    else:
        outcome = "The odd ones were left out."
    return kept, f"Repeats disagree at {len(disagreeing)} of the levels: {example}. {outcome}"


def _scatter(groups: list[Array]) -> float:
    """The typical relative SD within these groups of repeats."""
    spreads = [
        group.std(ddof=1) / group.mean() for group in groups if len(group) > 1 and group.mean()
    ]
    if not spreads:
        return 0.0
    count = float(np.median([len(group) for group in groups]))
    degrees_of_freedom = max(count - 1, 1)
    # The median of an SD from few values lies below the true one, by about this factor.
    bias = (1 - 2 / (9 * degrees_of_freedom)) ** 1.5
    return float(np.median(spreads)) / bias


def _disagrees(group: Array) -> bool:
    return bool(np.ptp(group) > _tolerance(group))


def _tolerance(group: Array) -> float:
    """How far apart, in cd/m², repeats of one luminance may lie."""
    return max(_APART_SHARE * float(np.median(group)), _APART_NITS)


def _agreeing(group: Array) -> Array:
    """The majority that agrees, if there is one."""
    near = group[np.abs(group - np.median(group)) <= _tolerance(group) / 2]
    return near if len(near) > len(group) / 2 else group
