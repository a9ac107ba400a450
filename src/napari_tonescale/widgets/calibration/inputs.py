"""What the calibration dock has loaded, and what follows from it. No widgets."""

from dataclasses import dataclass, field, replace

import numpy as np

from napari_tonescale.display.display import Display
from napari_tonescale.display.judging.charts import Chart, Line, charts, temperature_chart
from napari_tonescale.display.judging.metrics import Assessment
from napari_tonescale.display.tables.gray_tracking import GrayTracking
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.io.calibration.report import Report
from napari_tonescale.widgets.calibration.options import TableOptions


@dataclass(frozen=True)
class Inputs:
    """A display, a JND curve or a gray tracking; a display may have a ``check`` or an ``other``."""

    subject: Display | JndCurve | GrayTracking | None = None
    check: Display | None = None
    other: Display | None = None
    options: TableOptions = field(default_factory=TableOptions)


@dataclass(frozen=True)
class Outcome:
    """All that the dock shows and saves."""

    headline: str = "Get a curve to begin."
    notes: tuple[str, ...] = ()
    profile: DisplayProfile | None = None
    other_profile: DisplayProfile | None = None
    report: Report | None = None
    columns: dict[str, Assessment] = field(default_factory=dict)
    charts: dict[str, Chart] = field(default_factory=dict)


def outcome(inputs: Inputs) -> Outcome:
    """Linearize and judge the inputs."""
    subject = inputs.subject
    if isinstance(subject, JndCurve):
        line = Line("JND", np.array(subject.levels), np.array(subject.jnds))
        return Outcome(
            f"{subject.name} ({subject.origin}): PDR {subject.pdr:.1f} JNDs",
            ("A JND curve holds no luminances, so only Pizer's method applies.",),
            DisplayProfile.from_jnd_curve(subject, subject.name or "JND curve", fine=True),
            charts={"JND curve": Chart("driving level", "JND (levels)", [line])},
        )
    if isinstance(subject, GrayTracking):
        chart = temperature_chart(subject)
        headline = f"{subject.panel.name}. {subject.summary()}"
        return Outcome(
            headline,
            (subject.description,),
            subject.profile(),
            charts={"Colour temperature": chart},
        )
    if subject is None:
        return Outcome()

    report, profile = _linearized(subject, inputs.check, inputs.options)
    columns, other_profile, notes = dict(report.assessments), None, report.notes
    if inputs.other is not None:
        other, other_profile = _linearized(inputs.other, None, inputs.options)
        reports = {"A": report, "B": other}
        columns = {
            f"{key} {name}": one
            for key in reports
            for name, one in reports[key].assessments.items()
        }
        notes = (
            f"A is {subject.name}; B is {inputs.other.name}.",
            *notes,
            *(f"B: {n}" for n in other.notes if n not in notes),
        )
    return Outcome(
        f"{subject.name}{' (modelled)' * (subject.origin == 'modelled')}: {report.verdict}",
        notes,
        profile,
        other_profile,
        report,
        columns,
        charts(columns),
    )


def _linearized(
    display: Display, check: Display | None, options: TableOptions
) -> tuple[Report, DisplayProfile]:
    display = replace(display, ambient=options.ambient)
    result = display.linearize(**options.arguments())
    check = check and replace(check, ambient=options.ambient)
    return Report.of(display, result, check), result.profile()
