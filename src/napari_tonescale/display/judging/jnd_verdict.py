"""What a JND curve comes to, in plain words."""

import numpy as np

from napari_tonescale.display.tables.jnd import JndCurve

_EVEN_SPREAD = 1.2
_EVEN_SPREAD_BY_EYE = 2.0
"""On an even display, chance keeps an attentive observer's JNDs within this factor."""
_COUNT_ERROR_BY_EYE = 0.25
"""The share by which a run by eye may miscount the steps, even with a careless observer."""


def jnd_verdict(curve: JndCurve) -> str:
    """How many grays can be told apart, how even the steps are, and what the table gains."""
    return f"{_count(curve)} {_evenness(curve)}"


def _count(curve: JndCurve) -> str:
    if curve.origin != "by eye":
        return f"About {curve.pdr:.0f} visible steps lead from black to white."
    fewest = curve.pdr / (1 + _COUNT_ERROR_BY_EYE)
    most = curve.pdr / (1 - _COUNT_ERROR_BY_EYE)
    return f"You can see about {_roughly(fewest)} to {_roughly(most)} steps of gray."


def _roughly(count: float) -> int:
    """To two significant digits."""
    return round(float(f"{count:.2g}"))


def _evenness(curve: JndCurve) -> str:
    # Only the effective range counts: beyond it, the display shows no change at all.
    first, last = curve.linearize([0, 1])
    levels = np.array(curve.levels)
    inside = (levels >= first) & (levels <= last + 1e-6)
    levels = levels[inside]
    jnds = np.array(curve.jnds)[inside]
    spread = jnds.max() / jnds.min()
    if curve.origin == "by eye" and spread <= _EVEN_SPREAD_BY_EYE:
        return "They are as even as a run by eye can tell, so the table may gain nothing."
    if spread <= _EVEN_SPREAD:
        return "They are even already, so the table will change little."
    hardest = _place(levels[jnds.argmax()] / curve.max_level)
    easiest = _place(levels[jnds.argmin()] / curve.max_level)
    if hardest == easiest:
        easiest = "at best"
    uneven = (
        f"They are uneven: a difference must be {spread:.1f} times as large {hardest} as {easiest}."
    )
    if curve.origin == "by eye":
        return f"{uneven} A few thresholds give only a rough table; Calibrate by eye does better."
    return f"{uneven} The table should even that out."


def _place(tone: float) -> str:
    places = ("near black", "in dark grays", "in middle grays", "in light grays", "near white")
    return places[min(int(tone * len(places)), len(places) - 1)]
