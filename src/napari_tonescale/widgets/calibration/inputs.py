"""The calibration dock's inputs, and the table and report that they give. No widgets."""

from dataclasses import dataclass, field, replace

import numpy as np

from napari_tonescale.display.display import Display
from napari_tonescale.display.judging.charts import Chart, Line, charts, temperature_chart
from napari_tonescale.display.judging.jnd_verdict import compared, jnd_verdict
from napari_tonescale.display.judging.metrics import Assessment
from napari_tonescale.display.tables.gray_tracking import GrayTracking
from napari_tonescale.display.tables.jnd import JndCurve, name_with_origin
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.io.calibration.reports.report import Report
from napari_tonescale.widgets.calibration.options import TableOptions


@dataclass(frozen=True)
class TableInputs:
    """The display or curve to make a table for, and the settings for that table.

    Attributes
    ----------
    subject
        What is to be linearized.
    check
        Verification readings, taken through the subject's table.
    other
        A second display or curve to compare the subject with.
    options
        How to linearize.
    is_restored
        Whether the subject was loaded from an earlier run by eye.
    is_of_device
        Whether the curve was measured through a colour scale or a halftone.
    """

    subject: Display | JndCurve | GrayTracking | None = None
    check: Display | None = None
    other: Display | JndCurve | None = None
    options: TableOptions = field(default_factory=TableOptions)
    is_restored: bool = False
    is_of_device: bool = False

    @property
    def is_of_print(self) -> bool:
        """Whether the subject is a print or a film, and so not this monitor."""
        return isinstance(self.subject, Display) and self.subject.medium != "screen"

    @property
    def is_by_eye(self) -> bool:
        """Whether the subject was calibrated by eye, so that its curve includes ambient light."""
        return isinstance(self.subject, Display) and self.subject.origin == "by eye"


@dataclass(frozen=True)
class TableResult:
    """The table, report, texts and charts that the dock shows and saves."""

    headline: str = (
        "Get a curve to begin: calibrate by eye, measure with a photometer, or open readings."
    )
    notes: tuple[str, ...] = ()
    profile: DisplayProfile | None = None
    other_profile: DisplayProfile | None = None
    report: Report | None = None
    columns: dict[str, Assessment] = field(default_factory=dict)
    charts: dict[str, Chart] = field(default_factory=dict)


def outcome(inputs: TableInputs) -> TableResult:
    """Return the table for ``inputs``, with its assessment and charts."""
    subject = inputs.subject
    if subject is None:
        return TableResult()
    other = inputs.other
    if (
        other is not None
        and not isinstance(subject, GrayTracking)
        and JndCurve in (type(subject), type(other))
    ):
        return _two_curves_outcome(inputs, subject, other)
    if isinstance(subject, JndCurve):
        return _curve_outcome(subject, inputs.is_of_device)
    if isinstance(subject, GrayTracking):
        return _tracking_outcome(subject)
    return _display_outcome(subject, inputs)


def _two_curves_outcome(inputs: TableInputs, *devices: Display | JndCurve) -> TableResult:
    """Return the outcome for two ``devices``, compared by their JND curves.

    Photometer readings are converted to the JND curve of the GSDF's observer.
    """
    alone = outcome(replace(inputs, other=None))
    first, second = (one.jnd_curve() if isinstance(one, Display) else one for one in devices)
    # Both curves are scaled to 8-bit levels, whatever their driving ranges.
    lines = [
        Line(
            letter,
            255 * np.divide(one.levels, one.max_level),
            255 * np.divide(one.jnds, one.max_level),
        )
        for letter, one in (("A", first), ("B", second))
    ]
    names = f"A is {first.name or 'the first'}; B is {second.name or 'the second'}."
    return replace(
        alone,
        headline=f"{names} {compared(first, second)}",
        other_profile=DisplayProfile.from_jnd_curve(second, second.name or "B", fine=True),
        charts={"JND curves": Chart("driving level", "JND (levels)", lines, (False, True))},
    )


def _curve_outcome(curve: JndCurve, is_of_device: bool) -> TableResult:
    line = Line("JND", np.array(curve.levels), np.array(curve.jnds))
    # An axis from 0 keeps a small difference from looking like a cliff.
    zero = Line("", np.array([0, curve.max_level]), np.zeros(2), guide=True)
    title = name_with_origin(curve.name or "JND curve", curve.origin)
    return TableResult(
        headline=f"{title}: {jnd_verdict(curve, is_of_device)}",
        notes=(
            "A visible step is one just noticeable difference (JND). Their number, "
            f"{curve.pdr:.1f}, is Pizer's perceived dynamic range (PDR).",
            "A JND curve holds no luminances, so only Pizer's method applies.",
        ),
        profile=DisplayProfile.from_jnd_curve(curve, curve.name or "JND curve", fine=True),
        charts={"JND curve": Chart("driving level", "JND (levels)", [line, zero])},
    )


def _tracking_outcome(tracking: GrayTracking) -> TableResult:
    return TableResult(
        headline=f"{tracking.panel.name}. {tracking.summary()}",
        notes=(tracking.description,),
        profile=tracking.profile(),
        charts={"Colour temperature": temperature_chart(tracking)},
    )


def _display_outcome(display: Display, inputs: TableInputs) -> TableResult:
    check = inputs.check
    if not inputs.is_by_eye:
        display = replace(display, ambient=inputs.options.ambient)
        check = check and replace(check, ambient=inputs.options.ambient)
    report, profile = _linearized(display, check, inputs.options)
    columns = dict(report.assessments)
    notes = report.notes
    other_profile = None
    if isinstance(inputs.other, Display):
        other_report, other_profile = _linearized(inputs.other, None, inputs.options)
        columns = {
            f"{letter} {name}": assessment
            for letter, one in (("A", report), ("B", other_report))
            for name, assessment in one.assessments.items()
        }
        other_notes = [f"B: {note}" for note in other_report.notes if note not in notes]
        notes = (f"A is {display.name}; B is {inputs.other.name}.", *notes, *other_notes)

    origin = " (modelled)" if display.origin == "modelled" else ""
    return TableResult(
        headline=f"{display.name}{origin}: {report.verdict}",
        notes=notes,
        profile=profile,
        other_profile=other_profile,
        report=report,
        columns=columns,
        charts=charts(columns),
    )


def _linearized(
    display: Display, check: Display | None, options: TableOptions
) -> tuple[Report, DisplayProfile]:
    result = display.linearize(**options.arguments())
    return Report.of(display, result, check), result.profile()
