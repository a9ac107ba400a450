"""Choosing each level to read from the readings so far."""

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.gsdf import USUAL_GAMMA
from napari_tonescale.display.measuring.resolution import resolution
from napari_tonescale.errors import CurveError

_OUTLINE = (0, 255, 128, 64, 192, 96, 160, 224)
_FIRST_NEIGHBOUR = 30
"""The start of the run of neighbours: a step there is several per cent, far above the noise."""
_NEIGHBOURS = 10
"""The length of that run. Panels that merge levels mostly do so at least once in nine steps."""
_USUAL_AMBIENT = 0.1
_BEND_AT_BLACK = 0.3
_BEND_AT_WHITE = 0.1
_MIN_BEND = 0.1
"""The change of log slope that even a straight-looking gap may hide."""


def next_level(levels: ArrayLike, luminances: ArrayLike) -> int | None:
    """Return the driving level that is most worth reading next.

    Eight levels outline the curve. A run of ten neighbours then shows how rough the panel is, and
    whether it merges levels. After that, each level halves the gap where the curve is least sure.

    Parameters
    ----------
    levels : array_like
        The levels read so far, from 0 to 255, in any order. It starts empty.
    luminances : array_like
        What the screen emitted at each, in cd/m².

    Returns
    -------
    int or None
        A level that has not been read; None once all 256 have.

    Raises
    ------
    CurveError
        If the two do not match, or are not levels and luminances.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> levels, luminances = [], []
    >>> while len(levels) < 32:
    ...     levels.append(ts.next_level(levels, luminances))
    ...     luminances.append(0.3 + 250 * (levels[-1] / 255) ** 2.2)  # Read the meter here.
    >>> levels[:3]
    [0, 255, 128]
    >>> display = ts.Display.from_readings(levels, luminances, ambient=0.1)
    """
    read = _by_level(levels, luminances)
    for level in _OUTLINE:
        if level not in read:
            return level
    neighbours = _neighbour_levels(np.array([read[level] for level in _OUTLINE]))
    for level in neighbours:
        if level not in read:
            return level

    # The steps within the run show roughness, and would be taken for bends of the curve.
    known = np.array([level for level in sorted(read) if level not in neighbours[1:-1]])
    priorities = _gap_priorities(known, np.array([read[level] for level in known]))
    priorities[(np.diff(known) == 1) | (known[:-1] == neighbours[0])] = 0
    if not priorities.any():
        return None
    gap = priorities.argmax()
    return int(known[gap] + known[gap + 1]) // 2


def _by_level(levels: ArrayLike, luminances: ArrayLike) -> dict[int, float]:
    """Validate readings, and return the last luminance read at each level."""
    levels = np.asarray(levels, float)
    luminances = np.asarray(luminances, float)
    if levels.shape != luminances.shape or levels.ndim != 1:
        raise CurveError("each reading needs one level and one luminance")
    if not np.all((levels >= 0) & (levels <= 255) & (levels == np.rint(levels))):
        raise CurveError("levels must be whole numbers between 0 and 255")
    if not np.all(np.isfinite(luminances) & (luminances >= 0)):
        raise CurveError("luminances must be numbers of 0 or more")
    return dict(zip(levels.astype(int).tolist(), luminances.tolist(), strict=True))


def _neighbour_levels(outline: Array) -> range:
    """Return consecutive levels, bright enough for this meter to resolve their steps."""
    unit = resolution(outline)[_OUTLINE.index(64)]
    starts = np.arange(_FIRST_NEIGHBOUR, 160)
    mid_gray = outline[_OUTLINE.index(128)]
    # For L ∝ level ** gamma, one step is dL/dlevel = gamma · L / level.
    steps = USUAL_GAMMA * mid_gray * (starts / 128) ** USUAL_GAMMA / starts
    clear = starts[steps >= 6 * unit]
    first = int(clear[0] if len(clear) else starts[-1])
    return range(first, first + _NEIGHBOURS)


def _gap_priorities(levels: Array, luminances: Array) -> Array:
    """Score each gap: its share of a table's rows times its likely squared error of slope."""
    widths = np.diff(levels)
    clipped = np.clip(luminances + _USUAL_AMBIENT, gsdf.DARKEST, gsdf.BRIGHTEST)
    jnds = np.maximum(np.diff(gsdf.jnd_index(clipped)), 0)
    # The offset keeps a flat stretch from counting as an endless bend.
    bends = np.abs(np.diff(np.log(jnds / widths + 0.05)))
    below = np.concatenate([[bends[0] + _BEND_AT_BLACK], bends])
    above = np.concatenate([bends, [bends[-1] + _BEND_AT_WHITE]])
    bend = np.minimum(np.maximum(below, above), 1)
    return np.maximum(jnds, widths / 2) * (bend**2 + _MIN_BEND**2)
