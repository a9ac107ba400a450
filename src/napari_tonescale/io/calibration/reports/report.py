"""An assessment as text, JSON or one self-contained HTML page."""

import datetime
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, Self

import numpy as np

from napari_tonescale._version import __version__
from napari_tonescale.arrays import Array
from napari_tonescale.display.display import Display, Linearization
from napari_tonescale.display.judging import aapm
from napari_tonescale.display.judging.charts import Assessments, Chart, charts, line_colours
from napari_tonescale.display.judging.history import History
from napari_tonescale.display.judging.metric_table import METRICS
from napari_tonescale.display.judging.metrics import Assessment
from napari_tonescale.display.verdict import verdict
from napari_tonescale.errors import CurveError, FileError
from napari_tonescale.io.calibration.reports import history_report
from napari_tonescale.model import wrap

_SIMULATED = (
    "Predicted figures are a typical outcome, simulated from the readings' noise and roughness. "
    "The plots show the aim. Verify both with a second set, measured through the table."
)
_BY_EYE = (
    "The ranges come from how well the answers agree. The method was tried only in simulations, "
    "on the curves of real monitors."
)
_TO_FILL_IN = (
    "Photometer, and when it was calibrated",
    "Operator",
    "Quick pattern (sQC)",
    "Detailed pattern (pQC)",
    "Uniform gray (ULN)",
    "Signature",
)
_UNVERIFIED = (
    "Predicted figures come from the readings that the table was fitted to, so noise flatters "
    "them. Verify them with a second set, measured through the table."
)

_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 450, 30, 260
"""The edges of a chart's frame, in the SVG's coordinates."""


@dataclass(frozen=True)
class Report:
    """A display before and after linearizing.

    Make one with `Report.of`.

    Attributes
    ----------
    name : str
        The display's name.
    description : str
        The settings of the table, in one line.
    assessments : mapping of str to Assessment
        The columns: ``"native"`` where the GSDF covers the display, ``"linearized"``, and
        ``"verified"`` with a second set of readings.
    notes : tuple of str
        What a reader should know about the readings and the figures.
    verdict : str
        How even the display is, what the table gains, and what would help most.
    history : History or None
        The dated verifications and uniformity checks of the profile, which the dock adds.
    readings : mapping of str to sequence of (float, float)
        The levels that were read and what they emitted, for ``"native"`` and ``"verified"``.
    monitor : str
        The monitor's make, model and serial number, which the dock adds.
    date : datetime.date
        When the report was made.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> display = ts.Display.modelled(black=1, white=100)
    >>> report = ts.Report.of(display, display.linearize())
    >>> list(report.assessments), report.rows()[0]
    (['native', 'linearized'], ['Basis', 'modelled', 'predicted'])
    """

    name: str
    description: str
    assessments: Assessments
    notes: tuple[str, ...]
    verdict: str = ""
    history: History | None = None
    readings: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    monitor: str = ""
    date: datetime.date = field(default_factory=datetime.date.today)

    @classmethod
    def of(cls, display: Display, result: Linearization, check: Display | None = None) -> Self:
        """Assess a display and its table.

        Parameters
        ----------
        display : Display
            The display as it is.
        result : Linearization
            Its table.
        check : Display, optional
            A second set of readings, taken through the table.

        Returns
        -------
        Report
            With a column for each.
        """
        assessments = {}
        notes = [*display.notes, *result.notes]
        try:
            assessments["native"] = display.assess()
        except CurveError:  # Its notes say why; the table may keep to the GSDF's range.
            notes.append("The native response is not assessed.")
        try:
            assessments["linearized"] = result.assess()
            if check is not None:
                assessments["verified"] = check.assess()
        except CurveError:
            if result.aim.is_perceptual:
                raise
        if not result.aim.is_perceptual:
            notes.append(f"The metrics judge by the GSDF, which {result.aim.title} is not.")
        elif display.medium == "screen" and not (last := list(assessments.values())[-1]).is_by_eye:
            notes += aapm.findings(last)
        if check is not None:
            notes += [f"Second set: {note}" for note in check.notes]
        elif display.origin == "by eye":
            notes.append(_BY_EYE)
        else:
            notes.append(_UNVERIFIED if result.possible is None else _SIMULATED)
        if any(one.basis == "interpolated" for one in assessments.values()):
            notes.append(
                "Interpolated readings hide a display's roughness: its true unevenness is higher."
            )
        summary = verdict(display, result, assessments, check)
        readings = {
            name: np.column_stack(one.readings[:2]).tolist()
            for name, one in (("native", display), ("verified", check))
            if one is not None and one.readings is not None
        }
        return cls(
            display.name, result.description, assessments, tuple(notes), summary, readings=readings
        )

    def rows(self) -> list[list[str]]:
        """Return a row for each metric: its label, then its value in each column."""
        return [[row.label, *map(row.text, self.assessments.values())] for row in METRICS]

    def rendered(self, form: str) -> str:
        """Return the report as the content of a file.

        Parameters
        ----------
        form : {"text", "json", "html"}
            The format. A file's suffix will do, such as ``".txt"``.

        Returns
        -------
        str
            The content, with a final line break.

        Raises
        ------
        FileError
            If the format is another.
        """
        writers = {
            "": self.text,
            "text": self.text,
            "txt": self.text,
            "json": self.json,
            "html": self.html,
            "htm": self.html,
        }
        key = form.lower().lstrip(".")
        if key not in writers:
            raise FileError(f"a report can be .txt, .json or .html, not {form}")
        return writers[key]() + "\n"

    def text(self) -> str:
        """Return the report as plain text for a terminal."""
        rows = [["", *self.assessments], *self.rows()]
        table = []
        for label, *cells in rows:
            values = "".join(f"{cell:>16}" for cell in cells)
            table.append(f"{label:20}{values}")
        sections = [[self.name, self.description]]
        if self.assessments or self.notes:
            sections = [[self.verdict], *sections, table, list(self.notes)]
        if self.history is not None:
            sections.append(history_report.as_text(self.history))
        if self.readings:
            sections.append(history_report.tables_as_text(self._reading_tables())[1:])
        sections.append([f"{label}: {value or '_' * 30}" for label, value in self._record()])
        return "\n\n".join("\n".join(lines) for lines in sections)

    def json(self) -> str:
        """Return the report as JSON, with unrounded figures."""
        columns = {name: _json_column(one) for name, one in self.assessments.items()}
        content = {
            "display": self.name,
            "verdict": self.verdict,
            "settings": self.description,
            "notes": self.notes,
            "date": str(self.date),
            "monitor": self.monitor,
            "software": __version__,
            "readings": self.readings,
        }
        if self.history is not None:
            columns["checks"] = history_report.as_json(self.history)
        return json.dumps(wrap("assessment", content | columns), indent=2)

    def html(self) -> str:
        """Return the report as one self-contained HTML page, with plots."""
        from jinja2 import Environment

        source = (files(__package__) / "report.html.jinja").read_text(encoding="utf-8")
        template = Environment(autoescape=True, trim_blocks=True).from_string(source)
        plots = {title: lay_out(chart) for title, chart in charts(self.assessments).items()}
        history = self.history or History(profile=self.name)
        return template.render(
            report=self,
            rows=zip(METRICS, self.rows(), strict=True),
            plots=plots,
            tables=history_report.tables(history) + self._reading_tables(),
            record=self._record(),
            history_plots={title: lay_out(chart) for title, chart in history.charts().items()},
        )

    def _record(self) -> list[tuple[str, str]]:
        """Return the labels and values of a filed report; those for the operator are empty."""
        known = [
            ("Date", str(self.date)),
            ("Monitor", self.monitor),
            ("Software", f"napari-tonescale {__version__}"),
        ]
        return known + [(label, "") for label in _TO_FILL_IN]

    def _reading_tables(self) -> list[history_report.ReportTable]:
        titles = {
            "native": "The readings without a table",
            "verified": "The readings through the table",
        }
        return [
            history_report.readings_table(titles.get(name, name), read)
            for name, read in self.readings.items()
        ]


def _json_column(one: Assessment) -> dict[str, Any]:
    """Return an assessment as one column of the JSON report."""
    plain = {
        name: value for name, value in vars(one).items() if isinstance(value, str | int | float)
    }
    deviation = one.contrast.deviation
    return plain | {
        "lum_range": one.lum_range,
        "contrast_range": one.contrast_range,
        "unsupported": one.unsupported,
        "explained": one.explained,
        "luminance_ratio": one.luminance_ratio,
        "aapm": {
            "deviation": deviation,
            "within_10_percent": deviation <= 0.1,
            "within_20_percent": deviation <= 0.2,
            "tg18_range": aapm.luminance_class(one, "TG18"),
            "tg270_range": aapm.luminance_class(one, "TG270"),
            "ambient_light": aapm.ambient_class(one),
            **{name: values.tolist() for name, values in one.contrast._asdict().items()},
        },
        "luminances": one.luminances.tolist(),
    }


def lay_out(chart: Chart) -> dict[str, Any]:
    """Return the lines, ticks and frame that ``report.html.jinja`` draws for ``chart``."""
    x = np.concatenate([line.x for line in chart.lines])
    y = np.concatenate([line.y for line in chart.lines])
    to_x, x_ticks = _axis(x, chart.logarithmic[0], _LEFT, _RIGHT)
    to_y, y_ticks = _axis(y, chart.logarithmic[1], _BOTTOM, _TOP)
    lines = []
    for line, colour in zip(chart.lines, line_colours(chart), strict=True):
        places = [(f"{x:.1f}", f"{y:.1f}") for x, y in zip(to_x(line.x), to_y(line.y), strict=True)]
        lines.append(
            {
                "label": line.label,
                "guide": line.guide,
                "colour": colour,
                "places": places,
                "points": " ".join(map(",".join, places)),
            }
        )
    frame = {"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM}
    return {"chart": chart, "lines": lines, "x_ticks": x_ticks, "y_ticks": y_ticks, **frame}


def _axis(
    values: Array, logarithmic: bool, start: int, end: int
) -> tuple[Callable[[Array], Array], list[tuple[float, str]]]:
    """Return a function from values to coordinates, and each tick's coordinate and label."""
    scale: Callable[[Array], Array] = np.log10 if logarithmic else np.asarray
    low = scale(values).min()
    high = scale(values).max()
    if high - low < 1e-9:  # A flat line still needs a range.
        low -= 1
        high += 1
    if logarithmic:
        ticks = 10 ** np.arange(np.ceil(low), np.floor(high) + 1)
    else:
        # The smallest round step that divides the range into at most seven.
        steps = 10 ** np.floor(np.log10(high - low) - 1) * np.array([1, 2, 5, 10, 20])
        step = steps[(high - low) / steps <= 7][0]
        # Adding 0 keeps a label from reading "-0".
        ticks = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0

    def place(data: Array) -> Array:
        return start + (scale(data) - low) / (high - low) * (end - start)

    return place, [
        (round(at, 1), f"{tick:g}") for at, tick in zip(place(ticks), ticks, strict=True)
    ]
