"""Pizer's linearization of a display from its curve of just noticeable differences.

S. M. Pizer, "Intensity Mappings to Linearize Display Devices", 1980; equation numbers are his.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from napari_tonescale.arrays import Array
from napari_tonescale.errors import CurveError
from napari_tonescale.model import Frozen

DRIVING_RANGES = {1: "0–1", 255: "8 bit", 1023: "10 bit", 4095: "12 bit"}
Origin = Literal["measured", "modelled", "invented", "by eye", "unstated"]
_SLOPE_TOLERANCE = 1e-9


class _Pieces(NamedTuple):
    """Each straight piece's first level and JND, slope and PDR; and the last piece's end."""

    start: Array
    jnd: Array
    slope: Array
    pdr: Array
    end: float


class JndCurve(Frozen):
    """A piecewise linear JND curve: at ``levels[i]`` a step of ``jnds[i]`` is just noticeable.

    Parameters
    ----------
    levels : sequence of float
        At least two ascending driving levels, from 0 to ``max_level``.
    jnds : sequence of float
        The just noticeable difference at each, in driving levels; above 0.
    max_level : int, default: 255
        The top driving level.
    name : str, default: ""
        What to call it.
    origin : {"measured", "modelled", "invented", "by eye", "unstated"}, default: "unstated"
        Where the curve comes from.

    Raises
    ------
    CurveError
        If the points break these rules, or the JND falls with a slope of −1 or steeper. Ends with
        a slope of exactly −1 are allowed, and lie outside the effective range.

    Notes
    -----
    A piece from the JND ``a`` to ``b`` with the slope ``m`` holds ``log(b / a) / log(1 + m)`` JNDs,
    and a flat one its width over ``a``. Equation numbers are those of S. M. Pizer, *Intensity
    Mappings to Linearize Display Devices* (1980).

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> curve = ts.JndCurve(levels=(0, 255), jnds=(1, 256))
    >>> round(curve.pdr, 6)
    8.0
    >>> curve.linearize([0, 0.25, 0.5, 1]).round(6).tolist()
    [0.0, 3.0, 15.0, 255.0]
    """

    levels: tuple[float, ...]
    jnds: tuple[float, ...]
    max_level: int = Field(default=255, ge=1, le=65535)
    name: str = ""
    origin: Origin = "unstated"

    @model_validator(mode="after")
    def _check(self) -> Self:
        rows = [f"row {number + 1}" for number in range(len(self.levels))]
        effective_range(self.levels, self.jnds, self.max_level, rows)
        return self

    @property
    def pdr(self) -> float:
        """The perceived dynamic range: how many JNDs the effective range holds (equation 3)."""
        return float(self._pieces().pdr.sum())

    def linearize(self, x: ArrayLike) -> Array:
        """Return driving levels at which equal steps of ``x`` look equal (equation 10).

        Parameters
        ----------
        x : array_like
            Tones; they are clipped to 0–1.

        Returns
        -------
        ndarray of float64
            Unrounded driving levels, from 0 to ``max_level``.
        """
        pieces = self._pieces()
        before = np.concatenate([[0.0], np.cumsum(pieces.pdr)])
        steps = np.clip(np.asarray(x, np.float64), 0.0, 1.0) * before[-1]
        piece = np.searchsorted(before[1:-1], steps, side="right")
        steps = steps - before[piece]  # The JNDs from the start of the piece.
        slope = pieces.slope[piece]
        # ((1 + slope) ** steps - 1) / slope, in a form that stays accurate for slopes near 0.
        growth = np.expm1(steps * np.log1p(slope)) / np.where(slope == 0, 1.0, slope)
        level = pieces.start[piece] + pieces.jnd[piece] * np.where(slope == 0, steps, growth)
        return np.minimum(level, pieces.end)

    def _pieces(self) -> _Pieces:
        kept = _without_flat_ends(self.levels, self.jnds)
        levels = np.array(self.levels[kept])
        jnds = np.array(self.jnds[kept])
        width = np.diff(levels)
        rise = np.diff(jnds)
        slope = rise / width
        sloped = np.log1p(rise / jnds[:-1]) / np.where(slope == 0, 1.0, np.log1p(slope))
        pdr = np.where(slope == 0, width / jnds[:-1], sloped)  # Equation 4.
        return _Pieces(levels[:-1], jnds[:-1], slope, pdr, levels[-1])


def name_with_origin(name: str, origin: Origin) -> str:
    """Return a curve's or a profile's name, followed by its origin if that adds anything."""
    if origin == "unstated" or origin in name.lower():
        return name
    return f"{name} ({origin})"


def effective_range(
    levels: Sequence[float], jnds: Sequence[float], max_level: int, rows: Sequence[str]
) -> slice:
    """Check a curve, naming bad points by ``rows``, and return the points Pizer's method uses."""
    if len(levels) != len(jnds) or len(levels) < 2:
        raise CurveError("a JND curve needs at least two points, each with a level and a JND")
    for row, level, jnd in zip(rows, levels, jnds, strict=True):
        if jnd <= 0:
            raise CurveError(f"{row}: the JND must be above 0, not {jnd:g}")
        if not 1e-9 <= jnd / max_level <= 1e3:
            raise CurveError(f"{row}: a JND of {jnd:g} is out of scale with levels 0–{max_level}")
        if not 0 <= level <= max_level:
            raise CurveError(f"{row}: level {level:g} is outside the driving range 0–{max_level}")
    for row, (previous, level) in zip(rows[1:], pairwise(levels), strict=True):
        if level - previous < 1e-12:
            raise CurveError(
                f"{row}: level {level:g} follows {previous:g}; each level needs one JND, "
                "in ascending order (an infinite slope is outside the effective range)"
            )
    kept = _without_flat_ends(levels, jnds)
    if kept.stop - kept.start < 2:
        raise CurveError(f"{rows[-1]}: the slope is -1 throughout, so no effective range is left")
    for row, slope in zip(rows[kept][1:], _slopes(levels[kept], jnds[kept]), strict=True):
        if slope <= -1 + _SLOPE_TOLERANCE:
            raise CurveError(
                f"{row}: the JND falls with slope {slope:.3g}; "
                "it must stay above -1, and may equal -1 only at the ends"
            )
    return kept


def _slopes(levels: Sequence[float], jnds: Sequence[float]) -> Array:
    return np.diff(jnds) / np.diff(levels)


def _without_flat_ends(levels: Sequence[float], jnds: Sequence[float]) -> slice:
    """Return the slice of points without ends of slope -1, where the display shows no change."""
    visible = np.flatnonzero(np.abs(_slopes(levels, jnds) + 1) > _SLOPE_TOLERANCE)
    return slice(int(visible[0]), int(visible[-1]) + 2) if visible.size else slice(0, 1)
