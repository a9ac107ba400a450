"""The unit of a table's luminances."""

import re
import unicodedata

from napari_tonescale.errors import AmbiguousError, CurveError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.tables import AMBIENT, Table, plain_words

NITS_PER_UNIT = {"cd/m2": 1.0, "fL": 3.4262591}
UNIT = rf"(?:{columns.NITS}|{columns.FOOT_LAMBERTS})"
# In a title, "fl" may as well be a floor or Florida.
_LAMBERTS_IN_A_TITLE = re.compile(
    r"\bfL\b|(?i:lamberts?\b|\bft[ -]?l\b|[(\[]fl[)\]]|\bunits?\W+fl\b)|\bin fl\b"
)
_IN_A_CELL = re.compile(rf"(?<=\d) ?({UNIT})", re.IGNORECASE)
_RELATIVE = r"%|\b(percent|relative|rel|normali[sz]ed|norm)\b"
_DENSITY = r"densi|dichte|absorban|\bo ?d\b"
_OTHER_UNITS = r"\b(lux|lx|[mk]cd|m?v|volts?|counts|cd (ft|cm)2?)\b"


def without_units_in_cells(text: str) -> tuple[str, str | None]:
    """Return the text with bare numbers in its rows, and the unit that they had."""
    lines = unicodedata.normalize("NFKC", text).split("\n")
    rows = [number for number, line in enumerate(lines) if re.match(r"[\s\"']*[-+.]?\d", line)]
    with_units = [number for number in rows if _IN_A_CELL.search(lines[number])]
    found = set()
    for number in with_units:
        bare = _IN_A_CELL.sub("", lines[number])
        # A unit that is rare and stands among words belongs to a remark, not to the readings.
        if len(with_units) < len(rows) / 2 and re.search(r"[^\W\d]{2}", bare):
            continue
        found |= {unit_named_in(plain_words(unit)) for unit in _IN_A_CELL.findall(lines[number])}
        lines[number] = bare
    if len(found) > 1:
        raise AmbiguousError("some cells are in cd/m² and some in fL; use one unit throughout")
    return "\n".join(lines), found.pop() if found else None


def is_relative(table: Table, column: int) -> bool:
    """Whether a column says that it holds shares of white."""
    return table.is_percent(column) or column in table.columns(_RELATIVE)


def density_columns(table: Table) -> list[int]:
    """Return the columns whose header names optical densities."""
    headers = enumerate(map(plain_words, table.header))
    return [at for at, words in headers if re.search(_DENSITY, words) and not unit_named_in(words)]


def refuse_densities(table: Table, column: int) -> None:
    """Raise `CurveError` if ``column`` holds densities, which no factor makes luminances."""
    if column in density_columns(table):
        raise CurveError(
            f"{table.name(column)} holds optical densities, not luminances; open them as a print's "
            "densities, or give the viewing light"
        )


def stated_unit(table: Table, column: int) -> str | None:
    """Return the unit in a column's header, or else in the text around the table, or None."""
    header = plain_words(table.header[column]) if column < len(table.header) else ""
    if re.search(_OTHER_UNITS, header):
        raise AmbiguousError(
            f"{table.name(column)} is not in cd/m² or fL; give the luminance of white to scale it"
        )
    if own := unit_named_in(header):
        return own
    lines = f"{table.preamble}\n{table.remarks}".split("\n")
    without_ambient = [line for line in lines if not re.search(AMBIENT, plain_words(line))]
    # The unit of the ambient light counts only if no other is given.
    for text in (without_ambient, lines):
        says_nits = re.search(columns.NITS, plain_words(" ".join(text)))
        says_lamberts = _LAMBERTS_IN_A_TITLE.search(" ".join(text))
        if says_nits and says_lamberts:
            raise AmbiguousError("the file mentions both cd/m² and fL; choose the unit")
        if says_nits or says_lamberts:
            return "cd/m2" if says_nits else "fL"
    return None


def unit_named_in(words: str) -> str | None:
    """Return the unit of luminance among these `plain_words`, or None."""
    if re.search(columns.FOOT_LAMBERTS, words):
        return "fL"
    return "cd/m2" if re.search(columns.NITS, words) else None
