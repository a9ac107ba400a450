"""JND curves in CSV, TSV and JSON."""

from pathlib import Path
from typing import Any

from napari_tonescale.display.measuring.by_eye import ByEyeRun
from napari_tonescale.display.tables.jnd import DRIVING_RANGES, JndCurve, Origin, effective_range
from napari_tonescale.errors import CurveError, FileError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.readings import dcmtk, ulr
from napari_tonescale.io.calibration.tables import MAX_ROWS, Row, Table, parse_table
from napari_tonescale.io.files import (
    PathLike,
    file_errors,
    is_json,
    parse_json,
    read_text,
    write_json,
)
from napari_tonescale.model import unwrap, wrap

EXAMPLES = Path(__file__).parents[2] / "examples"
_NOT_A_JND_CURVE = "this holds luminance readings, not a JND curve; open it as display readings"


def read_jnd_curve(path: PathLike, max_level: int | None = None) -> JndCurve:
    r"""Read a table with the columns ``level`` and ``jnd``.

    Parameters
    ----------
    path : str or os.PathLike
        A CSV, TSV or JSON file.
    max_level : {1, 255, 1023, 4095}, optional
        The top of the driving range. By default it is what the file states ("10 bit", "0-1023"), or
        else the smallest of these that holds every level.

    Returns
    -------
    JndCurve
        For `Pizer`.

    Raises
    ------
    FileError
        If the file cannot be read.
    CurveError
        If it does not hold a usable JND curve.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> rows = ["level,jnd", "0,3", "255,3"]
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "jnd.csv")
    ...     _ = path.write_text("\n".join(rows))
    ...     curve = ts.read_jnd_curve(path)
    >>> curve.max_level, curve.pdr
    (255, 85.0)
    """
    return _read(path, max_level, is_confirmed=False)


def read_confirmed_jnd_curve(path: PathLike) -> JndCurve:
    """Read a file that the user says is a JND curve, even if it rises like luminances."""
    return _read(path, None, is_confirmed=True)


def _read(path: PathLike, max_level: int | None, is_confirmed: bool) -> JndCurve:
    with file_errors(path):
        text = read_text(path)
        if is_json(text):
            content = parse_json(text)
            if isinstance(content, dict) and "format" in content:
                saved = _saved_curve(content)
                return saved.replace(max_level=max_level or saved.max_level)
            table = _json_table(content)
        elif ulr.recognizes(text) or dcmtk.recognizes(text):
            raise CurveError(_NOT_A_JND_CURVE)
        else:
            table = parse_table(text)
        return _curve(table, max_level, Path(path).stem, is_confirmed)


def write_jnd_curve(path: PathLike, curve: JndCurve) -> None:
    """Save a curve as versioned JSON."""
    write_json(path, wrap("jnd-curve", curve.model_dump(mode="json")))


def _saved_curve(content: dict[str, Any]) -> JndCurve:
    if content["format"] == "tonescale-by-eye":
        return ByEyeRun(**unwrap("by-eye", content)).curve()
    return JndCurve(**unwrap("jnd-curve", content))


def _curve(table: Table, max_level: int | None, name: str, is_confirmed: bool) -> JndCurve:
    level_column, jnd_column = _find_columns(table)
    table.refuse_thousands_points([level_column])
    levels = table.numbers(level_column)
    jnds = table.numbers(jnd_column)
    is_named = is_confirmed or bool(table.header)
    if not is_named and columns.rises_like_luminance(levels, jnds):
        raise CurveError(
            "these values rise like luminances; if they are JNDs, add the header level,jnd"
        )
    # Points are sorted, and exact repeats count once, so each keeps its place for error messages.
    places = {
        (levels[index], jnds[index]): f"{table.place(row)} (row {index + 1})"
        for index, row in enumerate(table.rows)
    }
    points = sorted(places)
    max_level = max_level or columns.stated_max_level(table.preamble)
    max_level = max_level or columns.smallest_max_level(levels)
    if max_level not in DRIVING_RANGES:
        raise CurveError(f"the driving range must be one of {', '.join(DRIVING_RANGES.values())}")
    levels = [level for level, _ in points]
    jnds = [jnd for _, jnd in points]
    effective_range(levels, jnds, max_level, [places[point] for point in points])
    return JndCurve(
        levels=levels, jnds=jnds, max_level=max_level, name=name, origin=_origin(table.preamble)
    )


def _find_columns(table: Table) -> tuple[int, int]:
    if not table.header:
        if any(any(row.cells[2:]) for row in table.rows):
            raise FileError("more than two columns and no header; name two of them level and jnd")
        return 0, 1
    jnds = table.columns(columns.JND)
    if table.columns(columns.LUMINANCE) and (not jnds or table.columns(columns.JND_OF_LUMINANCE)):
        raise CurveError(_NOT_A_JND_CURVE)
    jnd = columns.only_column(table, jnds, "jnd")
    return columns.level_column(table, [jnd]), jnd


def _origin(preamble: str) -> Origin:
    labels: tuple[Origin, ...] = ("invented", "modelled", "by eye", "measured")
    return next((label for label in labels if label in preamble.lower()), "unstated")


def _json_table(content: Any) -> Table:
    """Make a table from other programs' JSON: pairs, records, or a list for each column."""
    notes = ""
    if isinstance(content, dict):
        notes = "\n".join(_note(key, value) for key, value in content.items())
        lists = {key: value for key, value in content.items() if isinstance(value, list)}
        if len(lists) == 1:
            (content,) = lists.values()
        elif len({len(values) for values in lists.values()}) == 1:
            content = [
                dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)
            ]
    if not isinstance(content, list) or not 0 < len(content) <= MAX_ROWS:
        raise FileError("expected points with a level and a jnd, or two lists of equal length")
    header = list(content[0]) if isinstance(content[0], dict) else []
    rows = []
    for number, point in enumerate(content, 1):
        if not isinstance(point, dict if header else list):
            raise FileError(f"point {number} is not like the first: {point!r:.40}")
        values = [point.get(key) for key in header] if isinstance(point, dict) else point
        rows.append(Row(number, [str(value).strip() for value in values]))
    return Table(header, rows, notes, "")


def _note(key: str, value: Any) -> str:
    """Return a JSON field in the words that a table's title would use for it."""
    if isinstance(value, list):
        return ""
    if "bit" in key.lower():
        return f"{value} bit"
    return f"0-{value}" if "max" in key.lower() else str(value)
