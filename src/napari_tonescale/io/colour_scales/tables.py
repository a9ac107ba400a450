"""Colour scales as tables, with columns of red, green and blue or with hexadecimal colours."""

import re

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import AmbiguousError, FileError
from napari_tonescale.io.calibration.columns import stated_max_level
from napari_tonescale.io.calibration.tables import Table, is_number, parse_table
from napari_tonescale.io.colour_scales.entries import equally_spaced

_CHANNELS = {"red": r"\b(reds?|r)\b", "green": r"\b(greens?|g)\b", "blue": r"\b(blues?|b)\b"}
_OPACITY = r"\b(alpha|opacity)\b|^a\b"
_POSITION = r"\b(index|idx|position|pos|scalar|value|level|input|stop|offset|tone)\b|^[xi]$"
_HEADER_ADVICE = "name the columns in a header: red, green, blue, and index or alpha"
_HEX = re.compile(r"(?<![\w#])#([0-9a-f]{8}|[0-9a-f]{6}|[0-9a-f]{3})\b", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(//|#[\s#]|#$|#(?![0-9a-f]+\b)[a-z]+:? )", re.IGNORECASE)
"""A mistyped colour and a spreadsheet's error start with # too, and must not pass for comments."""

_FRACTION = r"(?:[01](?:\.\d*)?|\.\d+|\d(?:\.\d*)?[eE]-\d+)"
_FSLEYES_LABEL = re.compile(rf"(\d+\s+{_FRACTION}\s+{_FRACTION}\s+{_FRACTION})(?:\s+(.+))?")
_VEST_COLOUR = re.compile(r"<-color\{([^}]*)\}->")


def table_entries(text: str, is_lut: bool, notes: list[str]) -> Array:
    """Parse a text table into equally spaced RGB or RGBA entries, from 0 to 1.

    In a ``.lut`` without column names, a first column of four that numbers the rows is the index.
    Assumptions are appended to ``notes``.
    """
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    if len(_HEX.findall("\n".join(lines))) >= 2:
        return _hex_entries(lines, notes)
    table = parse_table(text)
    position, channels, opacity = _named_columns(table) or _unnamed_columns(table, is_lut, notes)
    entries = _normalized_columns(table, channels, is_lut, notes)
    if opacity is not None:
        entries = np.column_stack([entries, _normalized_columns(table, [opacity], is_lut, notes)])
    if position is None:
        return entries
    return _resample_by_position(table, position, entries, notes)


_Columns = tuple[int | None, list[int], int | None]
"""The columns of the position, of red, green and blue, and of the opacity."""


def _named_columns(table: Table) -> _Columns | None:
    """Find the columns by their headers; None if no header names a colour channel."""
    found = {name: table.columns(pattern) for name, pattern in _CHANNELS.items()}
    if not any(found.values()):
        return None
    for name, columns in found.items():
        if len(columns) != 1:
            raise FileError(f"one column must be named {name}, but {len(columns)} are")
    channels = [columns[0] for columns in found.values()]
    if len(set(channels)) < 3:
        raise FileError("red, green and blue each need a column of their own")
    opacity = next(iter(table.columns(_OPACITY)), None)
    others = [column for column in _number_columns(table) if column not in (*channels, opacity)]
    return _find_position_column(table, others), channels, opacity


def _find_position_column(table: Table, columns: list[int]) -> int | None:
    """Return the column that is named as the position, or else the only one that could be it."""
    named = [column for column in columns if column in table.columns(_POSITION)]
    candidates = named or [column for column in columns if _is_ordered(table, column)]
    if len(candidates) > 1:
        # A row number beside the positions says nothing more.
        candidates = [c for c in candidates if not _is_row_number(table, c)] or candidates[:1]
    if len(candidates) > 1:
        names = " and ".join(table.name(column) for column in candidates)
        raise AmbiguousError(f"{names} could each be the position; keep only one")
    return next(iter(candidates), None)


def _unnamed_columns(table: Table, is_lut: bool, notes: list[str]) -> _Columns:
    """Infer the columns from their count and their values, where no header names a channel."""
    columns = _number_columns(table)
    if len(columns) not in (3, 4, 5):
        raise FileError(f"it has {len(columns)} columns of numbers; {_HEADER_ADVICE}")
    if table.header:
        names = ", ".join(table.name(column) for column in columns)
        notes.append(
            f"its columns ({names}) do not name red, green and blue, so their order counts"
        )
    if len(columns) == 3:
        return None, columns, None
    first = columns[0]
    could_be_position = _is_ordered(table, first) or _is_row_number(table, first)
    if len(columns) == 5:
        if not could_be_position:
            raise AmbiguousError(f"its five columns do not start with an index; {_HEADER_ADVICE}")
        notes.append("its five columns were read as position, red, green, blue and alpha")
        return first, columns[1:4], columns[4]
    if is_lut and _is_row_number(table, first):
        return first, columns[1:], None
    if not could_be_position:
        notes.append("its four columns were read as red, green, blue and alpha")
        return None, columns[:3], columns[3]
    if set(table.array(columns[3])) in ({1}, {255}, {65535}):
        raise AmbiguousError(
            f"its four columns may start with an index, or end with alpha; {_HEADER_ADVICE}"
        )
    notes.append("its four columns were read as position, red, green and blue")
    return first, columns[1:], None


def _number_columns(table: Table) -> list[int]:
    columns = range(table.width)
    return [column for column in columns if any(is_number(row.cell(column)) for row in table.rows)]


def _is_ordered(table: Table, column: int) -> bool:
    """Whether a column is strictly monotonic, apart from pairs of equal rows that make an edge."""
    if not all(is_number(row.cell(column)) for row in table.rows):
        return False
    values = table.array(column)
    steps = np.diff(values)
    is_monotonic = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(is_monotonic and steps.any() and np.all(values[2:] != values[:-2]))


def _is_row_number(table: Table, column: int) -> bool:
    values = np.sort(table.array(column))
    return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))


def _normalized_columns(table: Table, columns: list[int], is_lut: bool, notes: list[str]) -> Array:
    """Return the values of columns that share one full scale, divided by it to run from 0 to 1."""
    table.refuse_thousands_points(columns)
    levels = np.column_stack([table.array(column) for column in columns])
    full_scale = _stated_full_scale(table, columns) or _guess_full_scale(levels, is_lut, notes)
    for row, values in zip(table.rows, levels, strict=True):
        for value in values:
            if not 0 <= value <= full_scale:
                raise FileError(f"{table.place(row)}: {value:g} is not between 0 and {full_scale}")
    return np.asarray(levels / full_scale)


def _stated_full_scale(table: Table, columns: list[int]) -> int | None:
    """Return the value of full intensity, if these columns' own headers state it."""
    if all(table.is_percent(column) for column in columns):
        return 100
    return stated_max_level(" ".join(table.name(column) for column in columns))


def _guess_full_scale(levels: Array, is_lut: bool, notes: list[str]) -> int:
    """Infer the value of full intensity from the highest level: 1, 255 or 65535."""
    highest = levels.max()
    if highest <= 1:
        return 1
    by_row = levels.max(axis=1)
    # One huge row among 8-bit ones is a typing error or a row of totals.
    is_outlier = np.count_nonzero(by_row > 255) == 1 and np.any(by_row[by_row <= 255] > 0)
    if highest > 4095 and not is_outlier:
        return 65535
    is_whole = np.all(levels == np.rint(levels))
    if highest > 255 or (highest < 2 and not is_whole):
        raise AmbiguousError(
            f"its highest value, {highest:g}, fits no usual range; correct it, or state the range "
            "in the header, as in 'red (0-1023)'"
        )
    if highest <= 100 and not is_lut:
        notes.append(f"its values end at {highest:g}, and were read as out of 255, not as percent")
    return 255


def _resample_by_position(table: Table, column: int, entries: Array, notes: list[str]) -> Array:
    positions = table.array(column)
    if positions.min() != 0 and not _is_row_number(table, column):
        notes.append(
            f"its positions, {positions.min():g} to {positions.max():g}, were spread over the "
            "whole scale; the window sets the values that it covers"
        )
    return equally_spaced(positions, entries)


def _hex_entries(lines: list[str], notes: list[str]) -> Array:
    """Parse colours such as ``#ff8000``, in a plain list or one to a row beside its position."""
    colours: list[list[int]] = []
    has_numbers = False
    for number, line in enumerate(lines, 1):
        found = _HEX.findall(line)
        cells = [cell for cell in re.split(r"[\s,;|\"']+", _HEX.sub(" ", line)) if cell]
        line_has_numbers = any(map(is_number, cells))
        lacks_colour = bool(cells) and not found and bool(colours)
        if lacks_colour or any(re.match(r"#\w", cell) for cell in cells):
            raise FileError(f"line {number}: expected a colour such as #ff8000, not {line[:40]!r}")
        has_numbers |= bool(found) and line_has_numbers
        colours += [_rgba(digits) for digits in found]
    entries = np.array(colours) / 255
    if not has_numbers:
        return entries
    # The table reader would take a colour for a comment, and needs two numbers in a row.
    table = parse_table("\n".join(_HEX.sub("0", line) for line in lines))
    if len(table.rows) != len(entries):
        raise FileError("each row needs one position and one colour")
    levels = [column for pattern in _CHANNELS.values() for column in table.columns(pattern)]
    others = [column for column in _number_columns(table) if column not in levels]
    position = _find_position_column(table, [c for c in others if table.array(c).any()])
    if position is None:
        notes.append("none of its numbers is a position, so its colours were spaced equally")
        return entries
    return _resample_by_position(table, position, entries, notes)


def _rgba(digits: str) -> list[int]:
    if len(digits) == 3:
        digits = "".join(2 * digit for digit in digits)
    return list(bytes.fromhex(digits.ljust(8, "f")))


def as_plain_table(text: str, is_lut: bool) -> str:
    """Rewrite an FSLeyes label table, or FSL's older VEST table, as a plain table with a header.

    The labels' names are dropped. Any other text is returned unchanged.
    """
    if text.lstrip().startswith("%!VEST-LUT"):
        return "\n".join(["red,green,blue", *_VEST_COLOUR.findall(text)])
    lines = [line.strip() for line in text.split("\n")]
    found = [_FSLEYES_LABEL.fullmatch(line) for line in lines if line and not line.startswith("#")]
    rows = [row for row in found if row is not None]
    if not is_lut or len(rows) < len(found):
        return text
    # A name may be any text, and so also a number. Only numbers up to 1 could be opacities.
    if all(row[2] is None or re.fullmatch(_FRACTION, row[2]) for row in rows):
        return text
    return "\n".join(["index red green blue", *(" ".join(row[1].split()) for row in rows)])
