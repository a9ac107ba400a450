"""The rows of an assessment's table, as the dock, the terminal and the report show them."""

from collections.abc import Callable
from typing import NamedTuple

from napari_tonescale.display.judging import aapm
from napari_tonescale.display.judging.evenness import range_text
from napari_tonescale.display.judging.metrics import Assessment


class Metric(NamedTuple):
    """One row of the table."""

    label: str
    meaning: str
    text: Callable[[Assessment], str]


def _verdict(limit: float) -> Callable[[Assessment], str]:
    return lambda a: "pass" if a.contrast.deviation <= limit else "fail"


METRICS = (
    Metric(
        "Basis",
        "Where the luminances come from; a prediction still needs verifying",
        lambda a: a.basis,
    ),
    Metric(
        "Unevenness (LUM)",
        "How much the steps of gray differ, by the Linearization Uniformity Measure; 0 is perfect",
        lambda a: f"{a.lum:.3f}",
    ),
    Metric(
        "Likely unevenness",
        "What to expect: a second measurement stays under the upper end 9 times in 10",
        lambda a: range_text(a.lum_range) if a.basis == "predicted" else "",
    ),
    Metric(
        "AAPM deviation",
        "Worst error of the 18-point contrast response",
        lambda a: f"{a.contrast.deviation:.1%}",
    ),
    Metric("AAPM 10 %", "TG18's limit for diagnostic displays", _verdict(0.1)),
    Metric("AAPM 20 %", "TG18's limit for other displays", _verdict(0.2)),
    Metric("Luminance ratio", "White over black", lambda a: f"{a.luminance_ratio:.0f}"),
    Metric(
        "TG18 range",
        "Diagnostic: white 170 cd/m² and a ratio of 250. Other use: 100 and 100",
        lambda a: aapm.luminance_class(a, "TG18"),
    ),
    Metric(
        "TG270 range",
        "Diagnostic: black 1 and white 350 cd/m². Other use: 0.8 and 250. Both: a ratio of 250",
        lambda a: aapm.luminance_class(a, "TG270"),
    ),
    Metric(
        "Ambient light",
        "Good up to a quarter of what black emits, and allowed up to two thirds",
        aapm.ambient_class,
    ),
    Metric(
        "Distinct grays", "How many different luminances there are", lambda a: str(a.levels_used)
    ),
    Metric(
        "Mean ratio",
        "Mean contrast of a step over the one-JND threshold",
        lambda a: f"{a.mean_ratio:.2f}",
    ),
    Metric(
        "Theoretical JNDs",
        "Just-noticeable differences between black and white",
        lambda a: f"{a.theoretical_jnds:.1f}",
    ),
    Metric(
        "Achievable JNDs",
        "Steps of at least one JND among the levels",
        lambda a: str(a.achievable_jnds),
    ),
    Metric(
        "Visible steps", "Pizer's perceived dynamic range (PDR), in JNDs", lambda a: f"{a.pdr:.1f}"
    ),
    Metric("JNDs per step", "The mean", lambda a: f"{a.mean_jnds_per_step:.2f}"),
    Metric(
        "RMSE (JNDs)",
        "The root mean square error of JNDs per step about their mean",
        lambda a: f"{a.rmse:.3f}",
    ),
    Metric(
        "R² orders 1–3",
        "Share of that variance which a line, a parabola and a cubic explain",
        lambda a: " ".join(f"{share:.2f}" for share in a.explained),
    ),
    Metric(
        "Worst drift (JNDs)", "Farthest distance from the GSDF", lambda a: f"{a.worst_drift:.2f}"
    ),
    Metric("Black (cd/m²)", "With ambient light", lambda a: f"{a.luminances[0]:.3g}"),
    Metric("White (cd/m²)", "With ambient light", lambda a: f"{a.luminances[-1]:.4g}"),
)
