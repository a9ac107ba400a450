"""Parsing the text around a table for the ambient light, other luminances, and a calibration."""

import re
import unicodedata

from napari_tonescale.io.calibration.readings.units import NITS_PER_UNIT, UNIT, unit_named_in
from napari_tonescale.io.calibration.tables import AMBIENT, Table, plain_words

_MAX_QUOTES = 12
_MAX_QUOTE_LENGTH = 120
_VALUE = r"(?>(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?)"
_NOT_LUX = r"""(?![ \t,;"(]*(?:lux|lx)\b)"""
_FLAGS = re.IGNORECASE | re.MULTILINE | re.VERBOSE
# Only a luminance counts: not lux, a temperature, a date or the 2 of cd/m2.
_STATED_AMBIENT = re.compile(
    rf"""\b(?:ambient|l_?amb)(?:[ _](?:light|luminance|is|was|of|in))*
    (?P<before>[ \t(\[]*{UNIT}[)\]]?)?[ \t:=,;"]*
    (?P<value>{_VALUE}){_NOT_LUX}
    (?P<after>[ \t,;"(]*{UNIT}|[ \t]*(?:[,;)"\t]|\.?$))""",
    _FLAGS,
)
# In another language a further word could mean "included", so the line must hold nothing else.
_TRANSLATED_AMBIENT = re.compile(
    rf"""^(?=.*{UNIT})[#/" \t]*(?:lu\w+[ ]ambi[ae]nt\w*|umgebungs(?:licht|leuchtdichte))
    (?P<before>[ \t(\[]*{UNIT}[)\]]?)?[ \t:=,;"]*
    (?P<value>{_VALUE})
    (?P<after>[ \t,;"]*{UNIT}|)[ \t,;".]*$""",
    _FLAGS,
)
_INCLUDED = re.compile(
    r"(?<!not )\b(includ\w+|incl) (the )?ambient|ambient(?!.*\bnot\b).*\b(included|added)\b"
)
_LABEL = r"\b(?:lumin\w+|\w*leuchtdichte|ambi[ae]nt\w*|l'?[ _]?(?:amb|min|max)|black|white)\b"
_STATED_LUMINANCE = re.compile(
    rf"""\d[ \t,;"]*(?:{UNIT}|cd/m|кд/м)                # 0.8 cd/m2, in any language
    | \d[.,]\d+[ ]*[(\[]{UNIT}                          # 0.8 (cd/m2)
    | {UNIT}[)\] \t:=,;"]+{_VALUE}                      # (cd/m2): 0.8
    | {_LABEL}(?:[ ]\w+)?[ ]*[\t:=,;][ \t,;"]*{_VALUE}{_NOT_LUX}(?![-/:%]|[ ]?[°%CK])  # Lmax = 350
    """,
    _FLAGS,
)
_CALIBRATED = re.compile(
    r"\b(through|with) (a |an |the )?(\w+ )?(lut|calibration|linearizing table)\b(?! (of|off|date))"
    r"|\b(after|post) (calibration|lineari[sz]ation|gamma correction)\b(?! of the \w*meter)"
    r"|\bcalibrated (luminance )?response\b"
)
_DENIED = re.compile(r"\b(no|not|without|before|pre)\b")


def _surrounding_text(table: Table) -> str:
    """Return the text above and below a table, with its header."""
    return f"{table.preamble}\n{table.remarks}"


def stated_ambients(table: Table, unit: str, notes: list[str]) -> tuple[float, ...]:
    """Return the distinct ambient luminances, in cd/m², that the text around the table gives.

    One without a unit of its own has ``unit``, that of the readings.
    """
    text = _surrounding_text(table)
    if _includes_ambient(text):
        notes.append("The file says that its readings include the ambient light.")
        return (0.0,)
    found = set()
    for stated in (*_STATED_AMBIENT.finditer(text), *_TRANSLATED_AMBIENT.finditer(text)):
        value = float(stated["value"].replace(",", "."))
        own_unit = unit_named_in(plain_words(f"{stated['before'] or ''} {stated['after']}"))
        found.add(value * NITS_PER_UNIT[own_unit or unit])
    if not found and re.search(AMBIENT, plain_words(text)):
        notes.append("The file mentions ambient light, but no value in it was taken as that.")
    return tuple(sorted(found))


def unused_in_table(table: Table, ambient_was_taken: bool) -> tuple[str, ...]:
    """Return a note that quotes each unused luminance above, below or beside a table."""
    lines = [line for line in _surrounding_text(table).split("\n") if not _is_header(line, table)]
    if ambient_was_taken and not _includes_ambient(_surrounding_text(table)):
        lines = [line for line in lines if _states_more_than_ambient(line)]
    return unused_in([*lines, *_side_remarks(table)])


def unused_in(lines: list[str]) -> tuple[str, ...]:
    """Return a note that quotes the lines which state a luminance, if any does."""
    quotes = []
    for line in lines:
        line = unicodedata.normalize("NFKC", line[:1000])
        if _STATED_LUMINANCE.search(line):
            words = " ".join(line.strip('#/",;| \t').split()).replace("cd/m2", "cd/m²")
            quotes.append(f"“{words[:_MAX_QUOTE_LENGTH]}”")
    if not quotes:
        return ()
    listed = ", ".join(quotes[:_MAX_QUOTES])
    if len(quotes) > _MAX_QUOTES:
        listed += f" and {len(quotes) - _MAX_QUOTES} more"
    return (f"Luminances stated outside the table were not used: {listed}.",)


def calibration_stated(table: Table) -> str:
    """Quote the line that says the readings were taken through a calibration; or else empty."""
    for line in _surrounding_text(table).split("\n"):
        words = plain_words(line)
        if _CALIBRATED.search(words) and not _DENIED.search(words):
            quote = line.strip('#/",;|. \t')[:_MAX_QUOTE_LENGTH]
            return f"The file says “{quote}”, so it seems to be measured through a calibration."
    return ""


def _includes_ambient(text: str) -> bool:
    return any(_INCLUDED.search(plain_words(line)) for line in text.split("\n"))


def _states_more_than_ambient(line: str) -> bool:
    rest = _TRANSLATED_AMBIENT.sub("", _STATED_AMBIENT.sub("", line))
    return _STATED_LUMINANCE.search(rest[:1000]) is not None


def _is_header(line: str, table: Table) -> bool:
    names = [name for name in table.header if name]
    return bool(names) and all(name in line for name in names)


def _side_remarks(table: Table) -> list[str]:
    """Return each row's text in the mostly empty columns, where a sheet keeps its remarks."""
    aside = [
        column
        for column in range(table.width)
        if sum(bool(row.cell(column)) for row in table.rows) < len(table.rows) / 2
    ]
    return ["\t".join(row.cell(column) for column in aside) for row in table.rows]
