"""Making a `ColourScale` of the entries that a file lists."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.stack.steps import ColourScale

_MAX_SAMPLES = 1024
"""As many as napari's own colormaps have."""


def scale_from(entries: Array, name: str) -> ColourScale:
    """Return a `ColourScale` for equally spaced rows of RGB or RGBA, from 0 to 1."""
    if len(entries) < 2:
        raise FileError("a colour scale needs at least two colours")
    opacities = []
    if entries.shape[1] == 4 and np.any(entries[:, 3] < 1):
        opacities = entries[:, 3].tolist()
    return ColourScale(colours=entries[:, :3].tolist(), name=name, opacities=opacities)


def equally_spaced(positions: Array, entries: Array) -> Array:
    """Interpolate entries at any positions to equally spaced ones, from lowest to highest.

    Two entries at one position make an edge.
    """
    if positions[0] > positions[-1]:  # Reversed first, so that each edge keeps its sides.
        positions = positions[::-1]
        entries = entries[::-1]
    order = np.argsort(positions, kind="stable")
    positions = positions[order]
    entries = entries[order]
    if positions[0] == positions[-1]:
        raise FileError("a colour scale needs colours at two or more positions")
    if np.any(positions[2:] == positions[:-2]):
        raise FileError("more than two colours have the same position")
    tones = (positions - positions[0]) / (positions[-1] - positions[0])
    # Positions such as 0.333 and 0.667 are equally spaced, but were rounded.
    if np.allclose(tones, np.linspace(0, 1, len(tones)), rtol=0, atol=0.5 / _MAX_SAMPLES):
        return entries
    samples = np.linspace(0, 1, _sample_count(tones))
    return np.column_stack([np.interp(samples, tones, channel) for channel in entries.T])


def _sample_count(tones: Array) -> int:
    """Return the fewest equally spaced samples that hit every tone, so that no corner is cut."""
    max_count = max(_MAX_SAMPLES, len(tones))
    if np.any(np.diff(tones) == 0):
        return max_count
    for count in range(len(tones), max_count):
        indices = tones * (count - 1)
        if np.allclose(indices, np.rint(indices), rtol=0, atol=1e-6):
            return count
    return max_count
