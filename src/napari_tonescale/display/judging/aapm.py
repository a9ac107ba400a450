"""The AAPM's limits on white, black, their ratio and ambient light.

They are those of Task Group 18 (On-line Report 03, 2005) and Task Group 270 (Report 270, 2019).
White and black include ambient light.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from napari_tonescale.arrays import Array
from napari_tonescale.display.judging.metrics import Assessment


class Limits(NamedTuple):
    """The least that one class of display may have; luminances are in cd/m²."""

    white: float
    ratio: float
    black: float = 0.0


LIMITS = {
    "TG18": {"diagnostic": Limits(170, 250), "other use": Limits(100, 100)},
    "TG270": {"diagnostic": Limits(350, 250, 1.0), "other use": Limits(250, 250, 0.8)},
}
MOST_AMBIENT, ADVISED_AMBIENT = 1 / 1.5, 1 / 4
"""As shares of what black emits: TG18's limit, and what both reports advise."""
MOST_WHITE_CHANGE, MOST_BLACK_CHANGE = 0.1, 0.25
"""TG18 keeps white within 10 % of its aim. The limit for black is ours."""
_MEETS = 0.995
"""A table that aims at a limit meets it."""


def shortfalls(luminances: Array | Sequence[float], limits: Limits) -> list[str]:
    """What is below these limits, in words; from luminances that run from black to white."""
    black, white = luminances[0], luminances[-1]
    found = (
        ("luminance ratio", white / black, limits.ratio, ""),
        ("white", white, limits.white, " cd/m²"),
        ("black", black, limits.black, " cd/m²"),
    )
    return [
        f"its {name} of {value:.3g}{unit} is below {least:g}"
        for name, value, least, unit in found
        if value < least * _MEETS
    ]


def luminance_class(assessment: Assessment, report: str) -> str:
    """The strictest class of a report whose limits it meets, or ``"fail"``."""
    for name, limits in LIMITS[report].items():
        if not shortfalls(assessment.luminances, limits):
            return name
    return "fail"


def ambient_class(assessment: Assessment) -> Literal["not given", "good", "allowed", "too bright"]:
    """How the reflected room light compares with what black emits."""
    if not assessment.ambient:
        return "not given"
    black = assessment.luminances[0] - assessment.ambient
    if assessment.ambient <= ADVISED_AMBIENT * black:
        return "good"
    return "allowed" if assessment.ambient <= MOST_AMBIENT * black else "too bright"


def findings(assessment: Assessment) -> list[str]:
    """A sentence for each report whose limits for diagnosis it misses."""
    sentences = []
    for report, classes in LIMITS.items():
        for name, limits in reversed(classes.items()):
            if missed := shortfalls(assessment.luminances, limits):
                use = "diagnosis" if name == "diagnostic" else "any medical use"
                sentences.append(f"It misses {report}'s limits for {use}: {', and '.join(missed)}.")
                break
    return sentences + _mending_ratio(assessment)


def _mending_ratio(assessment: Assessment) -> list[str]:
    """A black that is too dark for TG270 can be raised by the table itself."""
    aimed = assessment.luminances if assessment.expected is None else assessment.expected
    black, white = aimed[[0, -1]]
    for limits in LIMITS["TG270"].values():
        ratio = round(white / limits.black)
        if white >= limits.white * _MEETS and ratio >= limits.ratio * _MEETS:
            if black >= limits.black * _MEETS:
                break
            return [f"A luminance ratio of {ratio} would raise black to {limits.black:g} cd/m²."]
    return []


def changes(luminances: Array | Sequence[float], aimed: tuple[float, float]) -> list[str]:
    """How black and white have moved from what a table was made for, where that is too far."""
    found = (
        ("white", luminances[-1], aimed[1], MOST_WHITE_CHANGE),
        ("black", luminances[0], aimed[0], MOST_BLACK_CHANGE),
    )
    return [
        f"its {name} has gone from {before:.3g} to {now:.3g} cd/m² since the table was made"
        for name, now, before, most in found
        if abs(now / before - 1) > most
    ]
