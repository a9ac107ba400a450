"""The summary of a JND curve, in plain words."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.jnd import JndCurve

_FIFTHS = ("at the bottom", "low down", "in the middle", "high up", "at the top")
_MAX_EVEN_RATIO = 1.2
_MAX_EVEN_RATIO_BY_EYE = 2.0
"""On an even display, chance keeps an attentive observer's JNDs within this factor."""
_COUNT_ERROR_BY_EYE = 0.25
"""The share by which a run by eye may miscount the steps, even with a careless observer."""


def jnd_verdict(curve: JndCurve, is_of_device: bool = False) -> str:
    """Summarize how many grays can be told apart, their evenness, and what the table gains."""
    if is_of_device:
        count = _count(curve).replace(" of gray", "")
        return f"{count} Apply to layer puts this curve ahead of the device, to even them out."
    return f"{_count(curve)} {_evenness(curve)}"


def _count(curve: JndCurve) -> str:
    if curve.origin != "by eye":
        return f"About {curve.pdr:.0f} visible steps lead from black to white."
    fewest = curve.pdr / (1 + _COUNT_ERROR_BY_EYE)
    most = curve.pdr / (1 - _COUNT_ERROR_BY_EYE)
    return f"You can see about {_two_digits(fewest)} to {_two_digits(most)} steps of gray."


def _two_digits(count: float) -> int:
    """Round a count to two significant digits."""
    return round(float(f"{count:.2g}"))


def _evenness(curve: JndCurve) -> str:
    # Only the effective range counts: beyond it, the display shows no change at all.
    first, last = curve.linearize([0, 1])
    levels = np.array(curve.levels)
    inside = (levels >= first) & (levels <= last + 1e-6)
    levels = levels[inside]
    jnds = np.array(curve.jnds)[inside]
    ratio = jnds.max() / jnds.min()
    if curve.origin == "by eye" and ratio <= _MAX_EVEN_RATIO_BY_EYE:
        return "They are as even as a run by eye can tell, so the table may gain nothing."
    if ratio <= _MAX_EVEN_RATIO:
        return "They are even already, so the table will change little."
    hardest = _tone_in_words(levels[jnds.argmax()] / curve.max_level)
    easiest = _tone_in_words(levels[jnds.argmin()] / curve.max_level)
    if hardest == easiest:
        easiest = "at best"
    uneven = (
        f"They are uneven: a difference must be {ratio:.1f} times as large {hardest} as {easiest}."
    )
    if curve.origin == "by eye":
        return f"{uneven} A few thresholds give only a rough table; Calibrate by eye does better."
    return f"{uneven} The table should even that out."


def _tone_in_words(tone: float) -> str:
    places = ("near black", "in dark grays", "in middle grays", "in light grays", "near white")
    return places[min(int(tone * len(places)), len(places) - 1)]


def compared(first: JndCurve, second: JndCurve) -> str:
    """Say which of two devices, A and B, has more visible steps, and where each is finer."""
    is_by_eye = "by eye" in (first.origin, second.origin)
    sentences = [f"A has about {first.pdr:.0f} visible steps, and B about {second.pdr:.0f}."]
    if max(first.pdr, second.pdr) < (1 + (_COUNT_ERROR_BY_EYE if is_by_eye else 0.02)) * min(
        first.pdr, second.pdr
    ):
        sentences.append("That is too close to tell.")
    else:
        sentences.append(f"So {'A' if first.pdr > second.pdr else 'B'} has more.")
    fifths = (np.arange(100).reshape(5, 20) + 0.5) / 100
    # The geometric mean of B's JND over A's, in each fifth of the driving range.
    ratios = np.exp(
        np.log(_relative_jnds(second, fifths) / _relative_jnds(first, fifths)).mean(axis=1)
    )
    min_ratio = 1.3 if is_by_eye else 1.05
    for name, is_finer in (("A", ratios > min_ratio), ("B", ratios < 1 / min_ratio)):
        if is_finer.all():
            sentences.append(f"{name} is the more sensitive everywhere.")
        elif is_finer.any():
            sentences.append(
                f"{name} is the more sensitive {', '.join(np.array(_FIFTHS)[is_finer])}."
            )
    if (first.origin == "by eye") != (second.origin == "by eye"):
        sentences.append("Only one of them is by eye, so their observers differ too.")
    return " ".join(sentences)


def _relative_jnds(curve: JndCurve, tones: Array) -> Array:
    """Return the JND at ``tones``, both as fractions of the driving range."""
    return np.asarray(
        np.interp(tones * curve.max_level, curve.levels, curve.jnds) / curve.max_level
    )
