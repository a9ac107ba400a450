"""The column names of a curve's table, and the driving range that a file states."""

import re

import numpy as np

from napari_tonescale.errors import CurveError, FileError
from napari_tonescale.io.calibration.tables import Table, plain_words

LEVEL = (
    r"\b((driving|drive|gr[ae]y)?levels?|ddls?|driving|drive|gr[ae]y(scale)?"
    r"|dv|input|code|intensity|p ?values?|pixel|ire|grau(stufen?|werte?)|niveaux?|nivel|livello)\b"
    r"|% (white|stimulus)|灰度|階調|계조|уровень"
)
JND = r"\b(jnds?|thresholds?|noticeable)\b"
JND_OF_LUMINANCE = "jnd index|^jnd.*cd"
NITS = r"(?<![a-z])(?:cd[ /]*m[ ^]?2?|nits?)\b"
FOOT_LAMBERTS = r"(?<![a-z])(?:fl|ft[ -]?l|(?:(?:foot|ft)[ -]?)?lamberts?)\b"
LUMINANCE = (
    rf"\b(?:lum\w*|l ?\d*|brightness|leuchtdichte|яркость)\b|[亮輝]度|휘도|{NITS}|{FOOT_LAMBERTS}"
)


def level_column(table: Table, besides: list[int]) -> int:
    """Return the one column of driving levels that is not in ``besides``."""
    found = [column for column in table.columns(LEVEL) if column not in besides]
    if not found:
        found = [column for column in table.columns("^(x|value)$") if column not in besides]
    return only_column(table, found, "level")


def only_column(table: Table, found: list[int], wanted: str) -> int:
    """Return the only column in ``found``, or raise a `FileError` that shows the header."""
    if len(found) == 1:
        return found[0]
    shown = [table.header[column] for column in found] or table.header[:12]
    names = ", ".join(repr(name[:30]) for name in shown)
    if found:
        raise FileError(f"several columns could be the {wanted} ({names}); keep or rename one")
    raise FileError(f"no column is named '{wanted}'; the header has {names}")


def stated_max_level(text: str) -> int | None:
    """Return the top driving level that text such as "10 bit" or "0-1023" states, or None."""
    words = plain_words(text)
    if bits := re.search(r"\b(8|10|12|14|16) ?bits?\b", words):
        return 2 ** int(bits[1]) - 1
    top = re.search(r"(?<![\d.-])0 ?(?:-|–|to|\.\.) ?(1|255|1023|4095|65535)(?![\d.])", text)
    return int(top[1]) if top else None


def smallest_max_level(levels: list[float]) -> int:
    """Return the top of the smallest usual driving range that holds ``levels``."""
    for top in (1, 255, 1023, 4095, 65535):
        if max(levels) <= top:
            return top
    raise CurveError(f"level {max(levels):g} is beyond a 16-bit driving range")


def rises_like_luminance(levels: list[float], values: list[float]) -> bool:
    """Whether unlabelled values grow tenfold from the lowest level to the highest."""
    ordered = np.array(values)[np.argsort(levels)]
    return bool(ordered[-1] >= 10 * ordered[0] and ordered[-1] >= 0.8 * ordered.max())
