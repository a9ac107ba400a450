"""A profile's checks as the tables, the text and the JSON of a report."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_tonescale.display.judging.history import History, Verification
from napari_tonescale.display.judging.uniformity import CLOSER_LOOK, LIMIT, PLACES
from napari_tonescale.model import wrap

_READINGS_IN_A_ROW = 6


class ReportTable(NamedTuple):
    """The first of the ``rows`` holds the headings."""

    title: str
    rows: list[list[str]]
    legend: str


def tables(history: History) -> list[ReportTable]:
    """Return a table for each kind of check in ``history``, each with its latest readings."""
    found = []
    if history.verifications:
        last = history.verifications[-1]
        found += [_verifications(history), _readings_of(last)]
    if history.uniformity:
        found += [_uniformity(history), _places(history)]
    return found


def as_text(history: History) -> list[str]:
    """Return the history's summary and tables as lines for a terminal."""
    lines = [f"Quality control of {history.profile}", *history.summary()]
    return lines + tables_as_text(tables(history))


def tables_as_text(found: list[ReportTable]) -> list[str]:
    """Return tables as lines for a terminal, with an empty line ahead of each."""
    lines = []
    for table in found:
        widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
        lines += ["", table.title]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table.rows]
        lines.append(table.legend)
    return lines


def as_json(history: History) -> dict[str, Any]:
    """Return the history's saved form, with the figures that follow from it."""
    content = history.model_dump(mode="json")
    for saved, one in zip(content["verifications"], history.verifications, strict=True):
        saved.update(white=one.white, black=one.black, judgement=one.judgement)
    for saved, check in zip(content["uniformity"], history.uniformity, strict=True):
        for figures, gray in zip(saved["grays"], check.grays, strict=True):
            figures.update(
                from_median=gray.from_median, spread=gray.spread, judgement=gray.judgement
            )
    return wrap("checks", content)


def readings_table(title: str, readings: Iterable[Sequence[float]]) -> ReportTable:
    """Lay out pairs of a level and its luminance as a table, several to a row."""
    cells = [cell for level, value in readings for cell in (f"{level:g}", f"{value:.6g}")]
    width = min(2 * _READINGS_IN_A_ROW, len(cells))
    cells += [""] * (-len(cells) % width)
    rows = [cells[start : start + width] for start in range(0, len(cells), width)]
    legend = "Readings are in cd/m², without the ambient light. Repeats are averaged."
    return ReportTable(title, [["Level", "Reading"] * (width // 2), *rows], legend)


def _readings_of(check: Verification) -> ReportTable:
    """Tabulate a verification's readings, or the AAPM's 18 levels if it kept only those."""
    levels = np.linspace(0, 255, len(check.luminances))
    kept = np.column_stack([levels, np.subtract(check.luminances, check.ambient)]).tolist()
    return readings_table(f"The readings of {check.date}", check.readings or kept)


def _verifications(history: History) -> ReportTable:
    rows = [
        ["Date", "Table", "White", "Black", "Ambient", "Unevenness (LUM)", "Off the GSDF", "Result"]
    ]
    rows += [
        [
            str(one.date),
            history.table_label(one),
            f"{one.white:.4g}",
            f"{one.black:.3g}",
            f"{one.ambient:.3g}",
            f"{'at least ' if one.basis == 'interpolated' else ''}{one.lum:.2f}",
            f"{100 * one.deviation:.1f} %",
            one.judgement,
        ]
        for one in history.verifications
    ]
    legend = (
        "Luminances are in cd/m², with the ambient light. For diagnosis, TG18 allows contrast "
        "to be 10 % off the GSDF, and asks for a white of 170 and a ratio of 250. For other use, "
        "those are 20 %, 100 and 100."
    )
    notes = [
        f"{one.date}: {note}"
        for one in history.verifications
        for note in (*one.findings, *one.notes)
    ]
    return ReportTable("Verifications", rows, "\n".join([legend, *notes]))


def _uniformity(history: History) -> ReportTable:
    rows = [["Date", "Table", "Level", "From the median", "Spread", "Worst place", "Result"]]
    rows += [
        [
            str(check.date),
            history.table_label(check),
            str(gray.level),
            f"{gray.from_median:.1f} %",
            f"{gray.spread:.1f} %",
            gray.worst_place,
            gray.judgement,
        ]
        for check in history.uniformity
        for gray in check.grays
    ]
    legend = (
        f"From the median is 100 · max|L - median| / median. TG270 allows {LIMIT:g} %, and asks "
        f"for a closer look above {CLOSER_LOOK:g} %. The spread is 200 · (max - min) / "
        f"(max + min), and TG18 allows {LIMIT:g} %."
    )
    return ReportTable("Uniformity", rows, legend)


def _places(history: History) -> ReportTable:
    check = history.uniformity[-1]
    rows = [["Place", *(f"Level {gray.level}" for gray in check.grays)]]
    for index, place in enumerate(PLACES):
        rows.append([place, *(f"{gray.luminances[index]:g}" for gray in check.grays)])
    return ReportTable(f"The nine places on {check.date}", rows, "Readings are in cd/m², as taken.")
