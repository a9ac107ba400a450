"""The rows of an assessment's table, as the dock, the terminal and the report show them."""

from collections.abc import Callable
from typing import NamedTuple

from napari_tonescale.display.judging import aapm
from napari_tonescale.display.judging.evenness import percent_range, range_text
from napari_tonescale.display.judging.metrics import DIAGNOSTIC_LIMIT, OTHER_LIMIT, Assessment


class Metric(NamedTuple):
    """One row of the table."""

    label: str
    meaning: str
    text: Callable[[Assessment], str]


_UNKNOWN = "not known"


def _verdict(limit: float) -> Callable[[Assessment], str]:
    """Make a formatter that says whether the contrast response meets ``limit``."""

    def text(assessment: Assessment) -> str:
        low = high = assessment.contrast.deviation
        if assessment.is_by_eye:
            low, high = assessment.contrast_range
        if high <= limit:
            return "pass"
        return "fail" if low > limit else _UNKNOWN

    return text


def _needing_every_level(text: Callable[[Assessment], str]) -> Callable[[Assessment], str]:
    """Wrap a formatter so that it gives "not known" unless every level's luminance is known."""
    return lambda a: _UNKNOWN if a.unsupported else text(a)


def _needing_meter(text: Callable[[Assessment], str]) -> Callable[[Assessment], str]:
    """Wrap a formatter so that it gives "not known" for an estimate by eye."""
    return lambda a: _UNKNOWN if a.is_by_eye else text(a)


def _at_least(assessment: Assessment) -> str:
    return "≥ " if assessment.basis == "interpolated" else ""


def _deviation(assessment: Assessment) -> str:
    if assessment.is_by_eye:
        return percent_range(assessment.contrast_range)
    return f"{assessment.contrast.deviation:.1%}"


METRICS = (
    Metric(
        "Basis",
        "Where the luminances come from; a prediction still needs verifying",
        lambda a: a.basis,
    ),
    Metric(
        "Unevenness (LUM)",
        "How much the steps of gray differ, by the Linearization Uniformity Measure; 0 is perfect",
        _needing_meter(lambda a: f"{_at_least(a)}{a.lum:.3f}"),
    ),
    Metric(
        "Likely unevenness",
        "What to expect: a second measurement stays under the upper end 9 times in 10",
        lambda a: range_text(a.lum_range) if a.basis == "predicted" else "",
    ),
    Metric(
        "AAPM deviation",
        "Worst error of the 18-point contrast response",
        _deviation,
    ),
    Metric("AAPM 10 %", "TG18's limit for diagnostic displays", _verdict(DIAGNOSTIC_LIMIT)),
    Metric("AAPM 20 %", "TG18's limit for other displays", _verdict(OTHER_LIMIT)),
    Metric(
        "Luminance ratio", "White over black", _needing_meter(lambda a: f"{a.luminance_ratio:.0f}")
    ),
    Metric(
        "TG18 range",
        "Diagnostic: white 170 cd/m² and a ratio of 250. Other use: 100 and 100",
        _needing_meter(lambda a: aapm.luminance_class(a, "TG18")),
    ),
    Metric(
        "TG270 range",
        "Diagnostic: black 1 and white 350 cd/m². Other use: 0.8 and 250. Both: a ratio of 250",
        _needing_meter(lambda a: aapm.luminance_class(a, "TG270")),
    ),
    Metric(
        "Ambient light",
        "Good up to a quarter of what black emits, and allowed up to two thirds",
        _needing_meter(aapm.ambient_class),
    ),
    Metric(
        "Distinct grays",
        "How many different luminances there are",
        _needing_every_level(lambda a: str(a.levels_used)),
    ),
    Metric(
        "Mean ratio",
        "Mean contrast of a step over the one-JND threshold",
        _needing_meter(lambda a: f"{a.mean_ratio:.2f}"),
    ),
    Metric(
        "Theoretical JNDs",
        "Just-noticeable differences between black and white",
        _needing_meter(lambda a: f"{a.theoretical_jnds:.1f}"),
    ),
    Metric(
        "Achievable JNDs",
        "Steps of at least one JND among the levels",
        _needing_every_level(lambda a: str(a.achievable_jnds)),
    ),
    Metric(
        "Visible steps",
        "Pizer's perceived dynamic range (PDR), in JNDs",
        _needing_meter(lambda a: f"{a.pdr:.1f}"),
    ),
    Metric("JNDs per step", "The mean", _needing_meter(lambda a: f"{a.mean_jnds_per_step:.2f}")),
    Metric(
        "RMSE (JNDs)",
        "The root mean square error of JNDs per step about their mean",
        _needing_every_level(lambda a: f"{a.rmse:.3f}"),
    ),
    Metric(
        "R² orders 1–3",
        "Share of that variance which a line, a parabola and a cubic explain",
        _needing_every_level(lambda a: " ".join(f"{share:.2f}" for share in a.explained)),
    ),
    Metric(
        "Worst drift (JNDs)",
        "Farthest distance from the GSDF",
        _needing_meter(lambda a: f"{_at_least(a)}{a.worst_drift:.2f}"),
    ),
    Metric(
        "Black (cd/m²)", "With ambient light", _needing_meter(lambda a: f"{a.luminances[0]:.3g}")
    ),
    Metric(
        "White (cd/m²)", "With ambient light", _needing_meter(lambda a: f"{a.luminances[-1]:.4g}")
    ),
)
