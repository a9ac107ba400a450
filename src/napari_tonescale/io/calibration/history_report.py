"""A profile's checks as the tables, the text and the JSON of a report."""

from typing import Any, NamedTuple

from napari_tonescale.display.judging.history import History
from napari_tonescale.display.judging.uniformity import CLOSER_LOOK, LIMIT, PLACES
from napari_tonescale.model import wrap


class Table(NamedTuple):
    """The first of the ``rows`` holds the headings."""

    title: str
    rows: list[list[str]]
    legend: str


def tables(history: History) -> list[Table]:
    """A table for each kind of check that there is, and the latest readings at nine places."""
    found = []
    if history.verifications:
        found.append(_verifications(history))
    if history.uniformity:
        found += [_uniformity(history), _places(history)]
    return found


def as_text(history: History) -> list[str]:
    """Lines for a terminal."""
    lines = [f"Quality control of {history.profile}", *history.summary()]
    for table in tables(history):
        widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
        lines += ["", table.title]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table.rows]
        lines.append(table.legend)
    return lines


def as_json(history: History) -> dict[str, Any]:
    """The saved form, with the figures that follow from it."""
    content = history.model_dump(mode="json")
    for saved, one in zip(content["verifications"], history.verifications, strict=True):
        saved.update(white=one.white, black=one.black, judgement=one.judgement)
    for saved, check in zip(content["uniformity"], history.uniformity, strict=True):
        for figures, gray in zip(saved["grays"], check.grays, strict=True):
            figures.update(
                from_median=gray.from_median, spread=gray.spread, judgement=gray.judgement
            )
    return wrap("checks", content)


def _verifications(history: History) -> Table:
    rows = [
        ["Date", "Table", "White", "Black", "Ambient", "Unevenness (LUM)", "Off the GSDF", "Result"]
    ]
    for one in history.verifications:
        rows.append(
            [
                str(one.date),
                history.table_label(one),
                f"{one.white:.4g}",
                f"{one.black:.3g}",
                f"{one.ambient:.3g}",
                f"{one.lum:.2f} ({one.basis})",
                f"{100 * one.deviation:.1f} %",
                one.judgement,
            ]
        )
    legend = (
        "Luminances are in cd/m², with the ambient light. The result is that of the contrast "
        "response, which may be 10 % off the GSDF for diagnosis, and 20 % otherwise."
    )
    notes = [f"{one.date}: {note}" for one in history.verifications for note in one.notes]
    return Table("Verifications", rows, "\n".join([legend, *notes]))


def _uniformity(history: History) -> Table:
    rows = [["Date", "Table", "Level", "From the median", "Spread", "Worst place", "Result"]]
    for check in history.uniformity:
        for gray in check.grays:
            rows.append(
                [
                    str(check.date),
                    history.table_label(check),
                    str(gray.level),
                    f"{gray.from_median:.1f} %",
                    f"{gray.spread:.1f} %",
                    gray.worst_place,
                    gray.judgement,
                ]
            )
    legend = (
        f"From the median is 100 · max|L - median| / median. TG270 allows {LIMIT:g} %, and asks "
        f"for a closer look above {CLOSER_LOOK:g} %. The spread is 200 · (max - min) / "
        f"(max + min), and TG18 allows {LIMIT:g} %."
    )
    return Table("Uniformity", rows, legend)


def _places(history: History) -> Table:
    check = history.uniformity[-1]
    rows = [["Place", *(f"Level {gray.level}" for gray in check.grays)]]
    for index, place in enumerate(PLACES):
        rows.append([place, *(f"{gray.luminances[index]:g}" for gray in check.grays)])
    return Table(f"The nine places on {check.date}", rows, "Readings are in cd/m², as taken.")
