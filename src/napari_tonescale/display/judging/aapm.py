"""The AAPM's limits on white, black, their ratio and ambient light.

They are those of Task Group 18 (On-line Report 03, 2005) and Task Group 270 (Report 270, 2019).
White and black include ambient light.
"""

from typing import Literal, NamedTuple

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


def shortfalls(assessment: Assessment, limits: Limits) -> list[str]:
    """What is below these limits, in words."""
    found = (
        ("luminance ratio", assessment.luminance_ratio, limits.ratio, ""),
        ("white", assessment.luminances[-1], limits.white, " cd/m²"),
        ("black", assessment.luminances[0], limits.black, " cd/m²"),
    )
    return [
        f"its {name} of {value:.3g}{unit} is below {least:g}"
        for name, value, least, unit in found
        if value < least * 0.995  # A table that aims at a limit meets it.
    ]


def luminance_class(assessment: Assessment, report: str) -> str:
    """The strictest class of a report whose limits it meets, or ``"fail"``."""
    for name, limits in LIMITS[report].items():
        if not shortfalls(assessment, limits):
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
            if missed := shortfalls(assessment, limits):
                use = "diagnosis" if name == "diagnostic" else "any medical use"
                sentences.append(f"It misses {report}'s limits for {use}: {', and '.join(missed)}.")
                break
    return sentences
