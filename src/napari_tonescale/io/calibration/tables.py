"""Tables of numbers as spreadsheets and people write them.

This finds the delimiter, the decimal mark, the header and the data rows. What the columns mean is
the business of the readers that use it.
"""

import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from io import StringIO
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError

MAX_ROWS = 200_000
MAX_COLUMNS = 256
_MAX_CELLS_IN_NAMED_ROW = 1100
AMBIENT = r"\b(ambi[ae]nt\w*|umgebung\w*|l ?amb)\b"
_DELIMITERS = ("\t", ";", ",", "|")
_NUMBER = re.compile(
    r"[+-]?(\d+([.,' ]\d+)*[.,]?|[.,]\d+)(e[+-]?\d+)?( ?%)?", re.IGNORECASE | re.ASCII
)
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SUMMARY = re.compile(
    r"(grand |sub ?)?totals?|totale|sums?|summe|somme|suma|gesamt\w*|mean|median|average|avg"
    r"|mittelwert|moyenne|sd|std ?dev"
)
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan"}


class Row(NamedTuple):
    """One line's cells."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return a cell's text; empty beyond the end of a short row."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A table's header and data rows, as text.

    ``preamble`` is the text above the data, header included; ``remarks`` is the other text.
    """

    header: list[str]
    rows: list[Row]
    preamble: str
    delimiter: str
    remarks: str = ""
    row_noun: str = "line"

    def place(self, row: Row) -> str:
        """Name a row's place in its file. A table without a delimiter was made from JSON."""
        return f"{self.row_noun if self.delimiter else 'point'} {row.line}"

    def columns(self, pattern: str) -> list[int]:
        """Return the columns whose header, as `plain_words`, matches a regular expression."""
        return [i for i, name in enumerate(self.header) if re.search(pattern, plain_words(name))]

    @property
    def width(self) -> int:
        """How many columns there are."""
        return max(len(self.header), *(len(row.cells) for row in self.rows))

    def name(self, column: int) -> str:
        """Return a column's name for messages: its quoted header, or else its number."""
        named = column < len(self.header) and self.header[column]
        return repr(self.header[column][:30]) if named else f"column {column + 1}"

    def is_percent(self, column: int) -> bool:
        """Return whether a column's header, or every one of its cells, marks it as percent."""
        named = column in self.columns("%|percent")
        return named or all(row.cell(column).endswith("%") for row in self.rows)

    def numbers(self, column: int, optional: bool = False, suffix: str = "") -> list[float]:
        """Parse a column. An empty cell is an error, or NaN if the column is ``optional``."""
        comma = self._has_decimal_comma(column)
        values = []
        for row in self.rows:
            text = row.cell(column).removesuffix(suffix).rstrip()
            value = math.nan if text.lower() in _MISSING else _parse_number(text, comma)
            if value is None or (math.isnan(value) and not optional):
                name = self.header[column] if column < len(self.header) else f"column {column + 1}"
                raise FileError(
                    f"{self.place(row)}: {name[:40]} must be a number, not {text[:40]!r}"
                )
            values.append(value)
        return values

    def array(self, column: int, optional: bool = False) -> Array:
        """Parse a column into an array. Its cells may end in % if it holds percentages."""
        suffix = "%" if self.is_percent(column) else ""
        return np.array(self.numbers(column, optional, suffix))

    def refuse_thousands_points(self, columns: list[int]) -> None:
        """Raise `FileError` if a point in these columns may be a thousands separator.

        They hold up to 16 bits, so 4.095 may be 4095 if no other number in the table has decimals.
        """
        if any(_decimal_mark(text) for row in self.rows for text in row.cells):
            return
        cells = [(row, row.cell(column)) for row in self.rows for column in columns]
        dotted = [
            (row, text)
            for row, text in cells
            if "." in text and _DECIMAL_OR_THOUSANDS.fullmatch(text)
        ]
        if dotted and 1 < max(float(text) for _, text in dotted) <= 65.535:
            row, text = dotted[0]
            raise FileError(
                f"{self.place(row)}: {text!r} may have decimals or thousands; "
                "save the numbers with no thousands separator, or with a fourth decimal"
            )

    def _has_decimal_comma(self, column: int) -> bool:
        """Return whether a column's decimal mark is a comma.

        Numbers that can be read in one way only decide: the column's own, or else the table's.
        """
        own = [(row.line, row.cell(column)) for row in self.rows if is_number(row.cell(column))]
        anywhere = {
            mark for row in self.rows for text in row.cells if (mark := _decimal_mark(text))
        }
        if not any("," in text for _, text in own) and "," not in anywhere:
            return False
        marks = {mark: line for line, text in own if (mark := _decimal_mark(text))}
        if len(marks) > 1:
            raise FileError(
                f"line {marks[',']} has a decimal comma and line {marks['.']} a decimal point; "
                "use one throughout"
            )
        found = set(marks) or anywhere
        if len(found) == 1:
            return found == {","}
        for line, text in own:
            if _DECIMAL_OR_THOUSANDS.fullmatch(text):
                raise FileError(
                    f"line {line}: {text!r} may have decimals or thousands; "
                    "save the numbers with a decimal point and no thousands separator"
                )
        return False


def plain_words(text: str) -> str:
    """Split text into lower-case words: ``"DrivingLevel_(8-bit)"`` to ``"driving level 8 bit"``."""
    split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+|%", split.lower()))


def is_number(text: str) -> bool:
    """Whether a cell looks like a number in some locale."""
    return len(text) < 64 and _NUMBER.fullmatch(text) is not None


def _decimal_mark(text: str) -> str | None:
    """Return a number's decimal mark, or None if it has none or is ambiguous."""
    if not is_number(text) or _DECIMAL_OR_THOUSANDS.fullmatch(text):
        return None
    marks = re.findall("[.,]", text)
    if marks and marks.count(marks[-1]) == 1:  # A mark that repeats separates thousands.
        return marks[-1]
    return None


def _parse_number(text: str, decimal_comma: bool) -> float | None:
    if not is_number(text):
        return None
    decimal = "," if decimal_comma else "."
    thousands = "." if decimal_comma else ","
    whole, _, fraction = text.partition(decimal)
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands}' ]\d{{3}})+", whole):
        whole = re.sub(r"[^-+\d]", "", whole)
    try:
        value = float(f"{whole}.{fraction}" if fraction else whole)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def parse_table(text: str) -> Table:
    """Find the table in a file's text."""
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").split("\n")
    if len(lines) > MAX_ROWS:
        raise FileError(f"more than the limit of {MAX_ROWS:,} rows")
    delimiter = _detect_delimiter(lines[:500])
    rows = _split(lines, delimiter)
    if transposed := _transposed(rows, lines, delimiter):
        return transposed
    first = _first_data_row(rows)
    filled = any(_has_several_cells(row) and not _is_comment(row) for row in rows)
    if not filled or all(len(row.cells) == 1 for row in rows[first:]):
        raise FileError("the table has only one column; each row needs a level and its value")
    above = [row for row in rows[:first] if _has_several_cells(row)]
    # A comment serves as the header only if no other row can.
    header = _header([row for row in above if not _is_comment(row)] or above)
    # Runs that were pasted together repeat their header.
    body = [row for row in rows[first:] if not _is_comment(row) and row.cells != header]
    while len(body) > 1 and _is_footnote(body[-1]):
        body.pop()
    _refuse_summaries(body)
    for row in body:
        if header and delimiter != " " and any(map(is_number, row.cells[len(header) :])):
            raise FileError(
                f"line {row.line} has more values than the header has columns; "
                "with decimal commas, separate the columns by semicolons"
            )
    preamble = "\n".join(lines[: rows[first].line - 1])
    return Table(header, body, preamble, delimiter, _text_besides(body, lines, rows[first].line))


def _detect_delimiter(lines: list[str]) -> str:
    """Return the delimiter that gives the most rows of numbers."""
    counts = {one: _count_data_rows(lines, one) for one in (*_DELIMITERS, " ")}
    best = max(_DELIMITERS, key=counts.__getitem__)
    if counts[" "] <= counts[best]:
        return best
    if counts[best][0] < 2:
        return " "
    # Spaces also split a title or a header with numbers in it, such as "Room 3 on 2 May".
    delimited = {row.line for row in _split(lines, best) if _is_data(row)}
    gained = [row for row in _split(lines, " ") if _is_data(row) and row.line not in delimited]
    is_only_text = not any(all(map(is_number, row.cells[:2])) for row in gained)
    return best if is_only_text and len(gained) < len(delimited) else " "


def _refuse_summaries(rows: list[Row]) -> None:
    """Raise `FileError` for a row of totals or means, which would otherwise pass for data."""
    labelled = [(row, plain_words(row.cells[0])) for row in rows if not is_number(row.cells[0])]
    # A label that comes again, such as the mean at each level, is part of the data.
    counts = Counter(label for _, label in labelled)
    for row, label in labelled:
        if _SUMMARY.fullmatch(label) and counts[label] == 1:
            raise FileError(f"line {row.line} sums up the others ({row.cells[0]!r:.30}); delete it")


def _text_besides(rows: list[Row], lines: list[str], first: int) -> str:
    """Return the lines from number ``first`` on that are not among ``rows``."""
    used = {row.line for row in rows}
    return "\n".join(line for n, line in enumerate(lines, 1) if n >= first and n not in used)


def _transposed(rows: list[Row], lines: list[str], delimiter: str) -> Table | None:
    """Return the table transposed, if it has a named row for each quantity; or else None."""
    series = [row for row in rows if _is_data(row) and sum(map(is_number, row.cells)) > 2]
    if len(series) < 2 or any(is_number(row.cells[0]) or not row.cells[0] for row in series):
        return None
    width = max(len(row.cells) for row in series)
    has_header = any(_could_be_header(row) and len(row.cells) >= width for row in rows)
    if has_header or width <= len(series) + 1:
        return None
    columns = [Row(n, [row.cell(n - 1) for row in series]) for n in range(2, width + 1)]
    header = [row.cells[0] for row in series]
    preamble = "\n".join([_text_besides(series, lines, 1), *header])
    filled = [column for column in columns if any(column.cells)]
    return Table(header, filled, preamble, delimiter, row_noun="column")


def _is_footnote(row: Row) -> bool:
    """Whether a last row has no number, or is a label with a value and not a reading."""
    if not any(map(is_number, row.cells)) or re.match(AMBIENT, plain_words(row.cells[0])):
        return True
    has_label = re.search(r"\d", row.cells[0]) is None
    states_a_luminance = re.search(rf"cd m2|{AMBIENT}", plain_words(" ".join(row.cells)))
    return has_label and bool(states_a_luminance) and sum(map(is_number, row.cells)) == 1


def _first_data_row(rows: list[Row]) -> int:
    """Return the index of the row at which the data starts."""
    found = [index for index, row in enumerate(rows[:1000]) if _is_data(row)]
    if not found:
        found = [index for index, row in enumerate(rows[:1000]) if is_number(row.cells[0])]
    if not found:
        raise FileError("no row of numbers was found")
    first = found[0]
    if len(found) > 2 and found[1] > first + 1 and _could_be_header(rows[found[1] - 1]):
        first = found[1]  # That was a title with numbers in it, above the header.
    # A first row with a bad or missing value must be reported, not taken for a title.
    while first > 0 and _is_incomplete_data(rows[first - 1]):
        first -= 1
    return first


def _is_incomplete_data(row: Row) -> bool:
    return not _is_comment(row) and len(row.cells) > 1 and any(map(is_number, row.cells[:2]))


def _header(above: list[Row]) -> list[str]:
    """Return the last row above the data, joined to the one before it if it holds only units."""
    if not above:
        return []
    names = above[-1].cells
    units = r"|[(\[].*[)\]]|-|%|cd/m\^?2|nits?|f[t-]*l|ddl|levels"
    if len(above) > 1 and all(re.fullmatch(units, name, re.IGNORECASE) for name in names):
        return [f"{above[-2].cell(i)} {unit}".strip() for i, unit in enumerate(names)]
    return names


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    # A stray quote in a comment must not swallow the lines after it.
    lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    reader = csv.reader(StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            # A row with a name in front may hold a whole series, if the table is transposed.
            is_named = bool(cells) and not is_number(_stripped(cells[0]))
            max_cells = _MAX_CELLS_IN_NAMED_ROW if is_named else MAX_COLUMNS
            if any(cells[max_cells:]):
                raise FileError(f"line {reader.line_num}: more than {max_cells} columns")
            stripped = [_stripped(cell) for cell in cells[:max_cells]]
            if any(stripped):
                rows.append(Row(reader.line_num, stripped))
    except csv.Error as error:
        raise FileError(f"line {reader.line_num}: {error}") from None
    return rows


def _stripped(cell: str) -> str:
    """Strip a cell of spaces, and of the marks that make a spreadsheet keep it as text."""
    text = cell.strip().removeprefix("=").strip('" ')
    if re.fullmatch(r"[^']*\bL'", text):  # This one is a prime.
        return text
    return text.strip("\"' ")


def _count_data_rows(lines: list[str], delimiter: str) -> tuple[int, int, int]:
    """Score a delimiter by the count of rows with two numbers, and two tie-breakers.

    Those count the rows that start with a number, and how many of them were split.
    """
    try:
        rows = _split(lines, delimiter)
    except FileError:  # Better than finding nothing: if no other fits, its error is the cause.
        return 0, 1, 0
    numbered = [row for row in rows if is_number(row.cells[0])]
    return sum(map(_is_data, rows)), len(numbered), sum(len(row.cells) > 1 for row in numbered)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(row.cells[0])


def _is_data(row: Row) -> bool:
    return not _is_comment(row) and sum(map(is_number, row.cells)) >= 2


def _has_several_cells(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1


def _could_be_header(row: Row) -> bool:
    return _has_several_cells(row) and not _is_comment(row) and not any(map(is_number, row.cells))
