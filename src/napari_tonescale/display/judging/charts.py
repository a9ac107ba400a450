"""The plots of an assessment, as the dock, the terminal and the report show them."""

from collections.abc import Callable, Mapping
from itertools import cycle
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.judging.metrics import Assessment
from napari_tonescale.display.tables.gray_tracking import GrayTracking

ORANGE, BLUE, GREEN, PURPLE, GRAY = "#e07b00", "#3d8fe0", "#2fa36b", "#c060c0", "#8c8c8c"
"""Dark enough for white paper and light enough for a dark screen."""
Assessments = Mapping[str, Assessment]
"""Columns by their heading, such as native, linearized and verified."""


class Line(NamedTuple):
    """One line of a plot. A ``guide`` is a target or a limit rather than data."""

    label: str
    x: Array
    y: Array
    guide: bool = False


class Chart(NamedTuple):
    """One plot. ``logarithmic`` is for the horizontal and the vertical axis."""

    x_label: str
    y_label: str
    lines: list[Line]
    logarithmic: tuple[bool, bool] = (False, False)


def line_colours(chart: Chart) -> list[str]:
    """Return a colour for each line of ``chart``; guides are gray."""
    colours = cycle((ORANGE, BLUE, GREEN, PURPLE))
    return [GRAY if line.guide else next(colours) for line in chart.lines]


def charts(assessments: Assessments) -> dict[str, Chart]:
    """Return plots of luminance, step contrast, JNDs per step and contrast response, by title."""

    def lines(points: Callable[[Assessment], tuple[Array, Array]]) -> list[Line]:
        return [Line(_label(name, one), *points(one)) for name, one in assessments.items()]

    def inputs(a: Assessment) -> Array:
        return np.linspace(0, 255, len(a.luminances))

    def step_contrasts(a: Assessment) -> tuple[Array, Array]:
        plotted = _plotted_luminances(a)
        return plotted[:-1], np.diff(plotted) / plotted[:-1]

    def step_jnds(a: Assessment) -> tuple[Array, Array]:
        return inputs(a)[1:], np.diff(gsdf.jnd_index(_plotted_luminances(a)))

    def deviations(a: Assessment) -> tuple[Array, Array]:
        return a.contrast.jnd_index, 100 * (a.contrast.measured / a.contrast.expected - 1)

    if not assessments:
        return {}
    last = list(assessments.values())[-1]
    ideal = gsdf.target_luminances(
        "gsdf", last.luminances[0], last.luminances[-1], len(last.luminances)
    )
    barten = [
        Line("GSDF", ideal[:-1], np.diff(ideal) / ideal[:-1], guide=True),
        Line("1 JND", ideal, gsdf.threshold(ideal), guide=True),
    ]
    ends = last.contrast.jnd_index[[0, -1]]
    limits = [Line("", ends, np.full(2, limit), guide=True) for limit in (-20, -10, 10, 20)]
    return {
        "Luminance": Chart(
            "level",
            "cd/m²",
            [
                *lines(lambda a: (inputs(a), _plotted_luminances(a))),
                Line("GSDF", inputs(last), ideal, guide=True),
            ],
            logarithmic=(False, True),
        ),
        "Contrast of each step": Chart(
            "cd/m²",
            "step / luminance",
            [*lines(step_contrasts), *barten],
            logarithmic=(True, False),
        ),
        "JNDs per step": Chart("level", "JNDs", lines(step_jnds)),
        "AAPM contrast response": Chart(
            "JND index", "deviation (%)", [*lines(deviations), *limits]
        ),
    }


def _plotted_luminances(assessment: Assessment) -> Array:
    """Return the luminances to plot: for a prediction, those without simulated noise.

    Such noise beside an interpolated native curve would make the table look the worse.
    """
    return assessment.luminances if assessment.expected is None else assessment.expected


def _label(name: str, assessment: Assessment) -> str:
    """Return a line's label, with its basis if it is predicted or interpolated.

    Such a line looks smoother than the display is.
    """
    if assessment.basis in ("predicted", "interpolated"):
        return f"{name} ({assessment.basis})"
    return name


def temperature_chart(tracking: GrayTracking) -> Chart:
    """Plot the grays' colour temperature, with and without tracking (Marcu's figure 1)."""
    curves = {"native": tracking.temperature_before, "tracked": tracking.temperature_after}
    lines = [
        Line(name, np.linspace(0, 255, len(kelvin)), kelvin) for name, kelvin in curves.items()
    ]
    return Chart("level", "colour temperature (K)", lines)
