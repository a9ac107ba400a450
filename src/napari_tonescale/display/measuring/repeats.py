"""Averaging repeated readings, unless they disagree."""

import warnings
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import AmbiguousError, TonescaleWarning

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
    groups = np.split(luminances[order], starts[1:])
    repeated = [place for place, group in enumerate(groups) if len(group) > 1]
    apart = [place for place in repeated if np.ptp(groups[place]) > _allowed(groups[place])]
    doubt = ""
    if apart:
        worst = max(apart, key=lambda place: np.ptp(groups[place]) / _allowed(groups[place]))
        low, high = groups[worst][[0, -1]]
        example = f"level {distinct[worst]:g} reads both {low:g} and {high:g} cd/m²"
        if len(apart) > max(2, len(repeated) / 2):
            raise AmbiguousError(
                f"the repeats disagree at {len(apart)} levels ({example}), so they are not of one "
                "display; keep one series, or choose its luminance column"
            )
        for place in apart:
            groups[place] = _agreeing(groups[place])
        mended = all(np.ptp(groups[place]) <= _allowed(groups[place]) for place in apart)
        doubt = f"Repeats disagree at {len(apart)} of the levels: {example}. " + (
            "The odd ones were left out." if mended else "They were averaged; is one mistyped?"
        )
    means = np.array([group.mean() for group in groups])
    spreads = [
        groups[i].std(ddof=1) / means[i] for i in repeated if means[i] and len(groups[i]) > 1
    ]
    # The median of an SD from few values lies below the true one, by about this factor.
    count = float(np.median([len(groups[place]) for place in repeated]))
    scatter = float(np.median(spreads or [0])) / (1 - 2 / (9 * max(count - 1, 1))) ** 1.5
    notes.append(
        f"{len(levels)} readings were averaged over {len(distinct)} levels; "
        f"repeats scatter by {100 * scatter:.2g} %."
    )
    if not doubt and scatter > _NOISY:
        doubt = f"Repeats disagree by about {100 * scatter:.0f} %. Had the display warmed up?"
    if doubt:
        notes.append(doubt)
        warnings.warn(doubt, TonescaleWarning, stacklevel=4)
    return Readings(distinct, means, float(np.median([len(group) for group in groups])), scatter)


def _allowed(group: Array) -> float:
    return max(_APART_SHARE * float(np.median(group)), _APART_NITS)


def _agreeing(group: Array) -> Array:
    """The majority that agrees, if there is one."""
    near = group[np.abs(group - np.median(group)) <= _allowed(group) / 2]
    return near if len(near) > len(group) / 2 else group
