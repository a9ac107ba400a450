"""Which rows and columns of a table hold the readings of grays.

Names count first, and then the numbers themselves. A guess is taken only if it is the only one.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import AmbiguousError, CurveError, FileError, IsJndCurveError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.readings import level_ranges
from napari_tonescale.io.calibration.readings.layout import Column, Layout
from napari_tonescale.io.calibration.tables import Table, plain_words

_NOT_READINGS = (
    r"\b(ambient|amb|target|expected|ideal|gsdf|std|stdev|sd|error|jnds?|unit|predicted|fit(ted)?"
    r"|delta|diff\w*|dl)\b"
)
_GRAY = r"gr[ae]y(scale)?|white|w|k|black|all|rgb|lum\w*|achromatic|neutral"
_GUNS = ("r|red", "g|green", "b|blue")
_COLOUR = rf"{'|'.join(_GUNS)}|[cmy]|cyan|magenta|yellow"
_ALIKE = 0.05


class Picked(NamedTuple):
    """The table without its rows of other colours, and the columns to read."""

    table: Table
    level: int
    luminances: list[int]
    notes: list[str]


def pick(table: Table, layout: Layout) -> Picked:
    """Find the levels, and one or several columns of repeated readings."""
    count = len(table.rows)
    table, green = _gray_rows(table)
    notes = [f"{count - len(table.rows)} readings of other colours were left out."]
    luminances = [_column(table, one) for one in layout.luminance_columns]
    levels = [] if layout.level_column is None else [_column(table, layout.level_column)]
    luminances = luminances or _named_luminances(table, levels)
    levels = levels or green or _named_levels(table, luminances)
    if not luminances and table.columns(columns.JND):
        raise IsJndCurveError("this is a JND curve, not luminance readings; load it as a JND curve")
    if luminances and not layout.luminance_columns and not _are_named_alike(table, luminances):
        raise _several(table, "luminance", luminances)
    if not (levels and luminances):
        levels, luminances = _plausible(table, levels, luminances)
    if not all(_are_same_levels(table, levels[0], other) for other in levels[1:]):
        raise _several(table, "level", levels)
    if levels[0] in luminances:
        raise AmbiguousError(f"{table.name(levels[0])} cannot hold both levels and luminances")
    finest = max(levels, key=lambda column: np.nanmax(_values(table, column), initial=0))
    return Picked(table, finest, luminances, notes * (count > len(table.rows)))


def _column(table: Table, wanted: Column) -> int:
    """By its name, or else by its number from 1."""
    for same in (str.strip, plain_words):
        found = [i for i, name in enumerate(table.header) if same(name) == same(str(wanted))]
        if len(found) == 1 and isinstance(wanted, str):
            return found[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    raise FileError(
        f"there is no column {wanted!r:.40}; it has {_names(table, range(table.width))}"
    )


def _values(table: Table, column: int) -> Array:
    """All NaN unless the column holds numbers."""
    try:
        return np.array(table.numbers(column, optional=True, suffix="%"))
    except FileError:
        return np.full(len(table.rows), np.nan)


def _gray_rows(table: Table) -> tuple[Table, list[int]]:
    """Without readings of single guns or of colours; and green's column, if levels are RGB."""
    for column in range(table.width):
        words = [plain_words(row.cell(column)) for row in table.rows]
        known = all(re.fullmatch(f"{_GRAY}|{_COLOUR}", word) for word in set(words))
        if known and any(re.fullmatch(_COLOUR, word) for word in set(words)):
            rows = [
                r for r, word in zip(table.rows, words, strict=True) if re.fullmatch(_GRAY, word)
            ]
            if not rows:
                raise CurveError(
                    "these are readings of single channels; open them for gray tracking"
                )
            table = replace(table, rows=rows)
    guns = [table.columns(rf"^(rgb )?({gun})( ?(level|in|value|ddl|\d).*)?$") for gun in _GUNS]
    if all(len(found) == 1 for found in guns):
        is_gray = np.ptp([_values(table, found[0]) for found in guns], axis=0) == 0
        if is_gray.sum() >= 3:
            rows = [row for row, keep in zip(table.rows, is_gray, strict=True) if keep]
            return replace(table, rows=rows), guns[1]
    return table, []


def _named_luminances(table: Table, besides: list[int]) -> list[int]:
    other = [*table.columns(_NOT_READINGS), *besides]
    has_x_and_z = table.columns(r"^(cie |xyz )?x\b") and table.columns(r"^(cie |xyz )?z\b")
    ys = table.columns(r"^(cie |xyz )?y\b")
    for found in (
        table.columns(columns.LUMINANCE),
        [i for i in ys if has_x_and_z or "Y" in table.header[i]],
        table.columns(r"^(reading|measure|(run|trial|rep(eat)?) ?\d)"),
    ):
        found = [i for i in found if i not in other and not _counts(_values(table, i))]
        of_guns = table.columns(rf"\b({'|'.join(_GUNS)})\b")
        if len(set(found) & set(of_guns)) == 3 and len(found) > 3:
            found = [i for i in found if i not in of_guns]
        if found:
            return found
    return []


def _named_levels(table: Table, besides: list[int]) -> list[int]:
    found = [i for i in table.columns(columns.LEVEL) if i not in besides]
    # "Gray" beside "level" is the luminance of the grays.
    return [i for i in found if i not in table.columns("^gr[ae]y$")] or found


def _counts(values: Array) -> bool:
    """Whether these are row numbers."""
    return len(values) > 3 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _are_named_alike(table: Table, found: list[int]) -> bool:
    """Repeats differ only in a number or a unit; "before" and "after" must not be averaged."""
    rest = rf"{columns.NITS}|{columns.FOOT_LAMBERTS}|\d|\W"
    return len({re.sub(rest, "", plain_words(table.header[i])) for i in found}) == 1


def _are_same_levels(table: Table, first: int, second: int) -> bool:
    """Whether two columns give the same levels on different scales."""
    both = np.array([_values(table, first), _values(table, second)])
    spans = np.ptp(both, axis=1, keepdims=True)
    if not np.all(spans > 0):
        return False
    return bool(np.ptp((both - both.min(axis=1, keepdims=True)) / spans, axis=0).max() < 0.006)


def _plausible(table: Table, levels: list[int], luminances: list[int]) -> tuple[list[int], ...]:
    """Complete what the names gave with the columns whose numbers behave as they should."""
    free = [i for i in range(table.width) if i not in (*levels, *luminances)]
    values = {i: _values(table, i) for i in range(table.width)}
    numeric = [i for i in free if not np.isnan(values[i]).all()]
    if not table.header and table.width == 2 and len(numeric) < len(free):
        table.numbers(0), table.numbers(1, optional=True)  # Their error names the bad cell.
    if not levels:
        levels = [i for i in numeric if level_ranges.look_like_levels(values[i])]
        levels = [i for i in levels if _is_regular(values[i])] or levels
        levels = levels or ([] if table.header and len(numeric) > 1 else numeric[:1])
    if not luminances:
        other = [*levels, *table.columns(_NOT_READINGS)]
        luminances = [
            i
            for i in numeric
            if i not in other and any(_is_light(values[level], values[i]) for level in levels)
        ]
        found = np.array([values[i] for i in luminances])
        if luminances and np.nanmedian(np.ptp(found, axis=0) / (found[0] + 1e-9)) > _ALIKE:
            raise _several(table, "luminance", luminances)
    if levels and luminances:
        return levels, luminances
    if not table.header and table.width == 2:
        raise AmbiguousError(
            "this may be a JND curve; if it is readings, add the header level,luminance"
        )
    raise AmbiguousError(
        f"no column is clearly the {'luminance' if levels else 'level'}; "
        f"choose among {_names(table, range(table.width))}"
    )


def _is_regular(values: Array) -> bool:
    """Levels are whole or evenly spaced, which luminances hardly ever are."""
    steps = np.diff(np.unique(values))
    return not np.any(values % 1) or bool(np.ptp(steps) <= 0.2 * steps.mean())


def _is_light(levels: Array, values: Array) -> bool:
    read = ~np.isnan(values)
    if _counts(values) or not np.nanmax(values) >= 20:
        return False
    return columns.rises_like_luminance(levels[read].tolist(), values[read].tolist())


def _names(table: Table, found: list[int] | range) -> str:
    return ", ".join(map(table.name, found[:12]))


def _several(table: Table, wanted: str, found: list[int]) -> AmbiguousError:
    return AmbiguousError(
        f"several columns could be the {wanted} ({_names(table, found)}); choose one"
    )
