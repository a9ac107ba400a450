"""The AAPM's limits on white, black, their ratio and ambient light.

They are those of Task Group 18 (On-line Report 03, 2005) and Task Group 270 (Report 270, 2019).
White and black include ambient light.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from napari_tonescale.arrays import Array
from napari_tonescale.display.judging.metrics import Assessment


class Limits(NamedTuple):
    """The minima for one class of display; luminances are in cd/m²."""

    white: float
    ratio: float
    black: float = 0.0


LIMITS = {
    "TG18": {"diagnostic": Limits(170, 250), "other use": Limits(100, 100)},
    "TG270": {"diagnostic": Limits(350, 250, 1.0), "other use": Limits(250, 250, 0.8)},
}
MAX_AMBIENT, ADVISED_AMBIENT = 1 / 1.5, 1 / 4
"""Ambient light as a fraction of what black emits: TG18's limit, and what both reports advise."""
MAX_WHITE_CHANGE, MAX_BLACK_CHANGE = 0.1, 0.25
"""TG18 keeps white within 10 % of its aim. The limit for black is ours."""
_TOLERANCE_FACTOR = 0.995
"""Limits are lowered by this factor, so that a table that aims at one meets it."""


def shortfalls(luminances: Array | Sequence[float], limits: Limits) -> list[str]:
    """Return a phrase for each limit that luminances from black to white fall below."""
    black, white = luminances[0], luminances[-1]
    found = (
        ("luminance ratio", white / black, limits.ratio, ""),
        ("white", white, limits.white, " cd/m²"),
        ("black", black, limits.black, " cd/m²"),
    )
    return [
        f"its {name} of {value:.3g}{unit} is below {minimum:g}"
        for name, value, minimum, unit in found
        if value < minimum * _TOLERANCE_FACTOR
    ]


def luminance_class(assessment: Assessment, report: str) -> str:
    """Return the strictest class of ``report`` that the assessment meets, or ``"fail"``."""
    for name, limits in LIMITS[report].items():
        if not shortfalls(assessment.luminances, limits):
            return name
    return "fail"


def ambient_class(assessment: Assessment) -> Literal["not given", "good", "allowed", "too bright"]:
    """Classify the reflected room light by its ratio to what black emits."""
    if not assessment.ambient:
        return "not given"
    black = assessment.luminances[0] - assessment.ambient
    if assessment.ambient <= ADVISED_AMBIENT * black:
        return "good"
    return "allowed" if assessment.ambient <= MAX_AMBIENT * black else "too bright"


def findings(assessment: Assessment) -> list[str]:
    """Return a sentence for each report whose limits the assessment misses, and any remedy."""
    sentences = []
    for report, classes in LIMITS.items():
        for name, limits in reversed(classes.items()):
            if missed := shortfalls(assessment.luminances, limits):
                use = "diagnosis" if name == "diagnostic" else "any medical use"
                sentences.append(f"It misses {report}'s limits for {use}: {', and '.join(missed)}.")
                break
    return sentences + _suggested_ratio(assessment)


def _suggested_ratio(assessment: Assessment) -> list[str]:
    """Suggest a luminance ratio that would raise a too dark black to TG270's minimum."""
    aimed = assessment.luminances if assessment.expected is None else assessment.expected
    black, white = aimed[[0, -1]]
    for limits in LIMITS["TG270"].values():
        ratio = round(white / limits.black)
        if white >= limits.white * _TOLERANCE_FACTOR and ratio >= limits.ratio * _TOLERANCE_FACTOR:
            if black >= limits.black * _TOLERANCE_FACTOR:
                break
            return [f"A luminance ratio of {ratio} would raise black to {limits.black:g} cd/m²."]
    return []


def changes(luminances: Array | Sequence[float], aimed: tuple[float, float]) -> list[str]:
    """Return a phrase for each of white and black that has moved too far from ``aimed``."""
    found = (
        ("white", luminances[-1], aimed[1], MAX_WHITE_CHANGE),
        ("black", luminances[0], aimed[0], MAX_BLACK_CHANGE),
    )
    return [
        f"its {name} has gone from {before:.3g} to {now:.3g} cd/m² since the table was made"
        for name, now, before, limit in found
        if abs(now / before - 1) > limit
    ]
