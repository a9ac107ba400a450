"""Selecting, from noisy luminances, those that rise strictly from black to white."""

from bisect import bisect_left

import numpy as np

from napari_tonescale.arrays import Array

_END_NOISE = 1.02
"""An end within this factor of the darkest or brightest entry still counts as black or white."""


def strictly_rising_indices(luminances: Array, in_order: bool) -> Array:
    """Return indices of strictly rising luminances from black to white.

    With ``in_order`` the indices rise too. Of entries that read the same the middle one is taken:
    it is likeliest to be what was read.
    """
    black, white = _black_and_white(luminances)
    inner = np.flatnonzero((luminances > luminances[black]) & (luminances < luminances[white]))
    if in_order:
        inner = inner[(inner > black) & (inner < white)]
        inner = inner[_longest_non_decreasing(luminances[inner])]
    inner = inner[np.argsort(luminances[inner], kind="stable")]
    _, starts, counts = np.unique(luminances[inner], return_index=True, return_counts=True)
    middles = inner[starts + counts // 2]
    return np.concatenate([[black], middles, [white]])


def _black_and_white(luminances: Array) -> tuple[int, int]:
    """Return the indices of black and white: the first and last, unless they are clearly not."""
    black = int(luminances.argmin())
    if luminances[0] <= luminances[black] * _END_NOISE:
        black = 0
    white = int(luminances.argmax())
    if luminances[-1] * _END_NOISE >= luminances[white]:
        white = len(luminances) - 1
    return black, white


def _longest_non_decreasing(values: Array) -> list[int]:
    """Return the indices of a longest non-decreasing subsequence, by patience sorting."""
    # tails[n] is the lowest value, and its index, that ends a subsequence of n + 1 values.
    tails: list[tuple[float, int]] = []
    predecessors = []
    for index, value in enumerate(values.tolist()):
        length = bisect_left(tails, (value, index))
        predecessors.append(tails[length - 1][1] if length else -1)
        if length == len(tails):
            tails.append((value, index))
        else:
            tails[length] = (value, index)
    kept = []
    index = tails[-1][1] if tails else -1
    while index >= 0:
        kept.append(index)
        index = predecessors[index]
    return kept[::-1]
