"""Finding the rows and columns of a table that hold the readings of grays.

Names count first, but the numbers must bear them out. A guess is taken only if it is the only one.
"""

import re
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import (
    AmbiguousError,
    CurveError,
    FileError,
    IsJndCurveError,
)
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.readings import evidence, level_ranges, units
from napari_tonescale.io.calibration.readings.layout import Column, Layout
from napari_tonescale.io.calibration.tables import Table, plain_words
from napari_tonescale.notes import warn

_NOT_READINGS = (
    r"\b(ambient|amb|target|expected|ideal|gsdf|std|stdev|sd|error|jnds?|unit|predicted|fit(ted)?"
    r"|delta|diff\w*|dl|log\d*|ratio|lightness|l ?star)\b"
)
_LIGHTNESS = r"(?i)(?<![a-z])L ?[*\u2217]"
# The AAPM's L' includes ambient light.
_PRIMED = r"(?i)(?<![a-z])L(?:['\u2032\u2019`]| \u0301|[ _]?prime)"
_GRAY = r"gr[ae]y(scale)?|white|w|k|black|all|rgb|lum\w*|achromatic|neutral"
_CHANNELS = ("r|red", "g|green", "b|blue")
_COLOUR = rf"{'|'.join(_CHANNELS)}|[cmy]|cyan|magenta|yellow"
_MAX_REPEATS = 10


class Picked(NamedTuple):
    """The table without its rows of other colours, and the columns to read.

    ``ambient`` is what must be added to them, in their unit, if a column of L' settles that.
    """

    table: Table
    level: int
    luminances: list[int]
    notes: list[str]
    ambient: float | None


def pick(table: Table, layout: Layout) -> Picked:
    """Find the levels, and one or several columns of repeated readings."""
    count = len(table.rows)
    table, green = _gray_rows(table)
    notes = []
    if other_colours := count - len(table.rows):
        notes.append(f"{other_colours} readings of other colours were left out.")

    # The user's choice counts first, then the columns' names, and last their numbers.
    luminances = [_column(table, one) for one in layout.luminance_columns]
    levels = [] if layout.level_column is None else [_column(table, layout.level_column)]
    if not luminances:
        luminances = _named_luminances(table, levels)
    if not levels:
        levels = green or _named_levels(table, luminances)
    if not luminances and table.columns(columns.JND):
        raise IsJndCurveError("this is a JND curve, not luminance readings; load it as a JND curve")
    if not (levels and luminances):
        levels, luminances = _completed_by_value(table, levels, luminances)
    if not all(_are_same_levels(table, levels[0], other) for other in levels[1:]):
        raise _ambiguity_error(table, "level", levels)
    if levels[0] in luminances:
        raise AmbiguousError(f"{table.name(levels[0])} cannot hold both levels and luminances")
    # Of columns that give the same levels, the one on the largest scale is rounded least.
    finest = max(levels, key=lambda column: np.nanmax(_values(table, column), initial=0))
    if layout.luminance_columns:
        _warn_of_doubts(table, finest, luminances, notes)
    else:
        luminances = _plausible_luminances(table, finest, luminances)
    return Picked(table, finest, luminances, notes, _ambient_by_primes(table, luminances, notes))


def _plausible_luminances(table: Table, level: int, found: list[int]) -> list[int]:
    """Narrow candidate columns to the one of luminances, or to several that are repeats."""
    doubts = {column: _reason_to_doubt(table, level, column) for column in found}
    kept = [column for column in found if not doubts[column]]
    if not kept:
        raise AmbiguousError(
            f"{doubts[found[0]]}; choose the luminance among {_names(table, range(table.width))}"
        )
    kept = _without_copies(table, kept)
    if len(kept) > 1 and not _are_named_alike(table, kept):
        raise _ambiguity_error(table, "luminance", kept)
    series = [_values(table, column) for column in kept]
    if any(evidence.differ_systematically(*pair) for pair in combinations(series, 2)):
        raise AmbiguousError(
            f"{_names(table, kept)} disagree in one direction, so they are not repeats; "
            "choose the luminance column"
        )
    return kept


def _reason_to_doubt(table: Table, level: int, column: int) -> str:
    """Explain why a column seems not to hold luminances; empty if it does seem to."""
    if column in _raw_header_columns(table, _LIGHTNESS):
        return f"{table.name(column)} is a lightness, not a luminance"
    if column in table.columns(units.UNIT):
        return ""
    if other := evidence.other_quantity(_values(table, level), _values(table, column)):
        return f"{table.name(column)} rises as {other} does, not as a luminance"
    return ""


def _warn_of_doubts(table: Table, level: int, chosen: list[int], notes: list[str]) -> None:
    for column in chosen:
        if doubt := _reason_to_doubt(table, level, column):
            notes.append(f"The chosen {doubt}.")
            warn(notes[-1], stacklevel=6)


def _without_copies(table: Table, found: list[int]) -> list[int]:
    """Drop the columns that repeat another's readings in fL, or with ambient light added."""
    for copies in (table.columns(columns.FOOT_LAMBERTS), _raw_header_columns(table, _PRIMED)):
        originals = [column for column in found if column not in copies]
        if originals and all(_is_copy(table, i, originals) for i in found if i in copies):
            found = originals
    return found


def _is_copy(table: Table, column: int, originals: list[int]) -> bool:
    values = _values(table, column)
    if column in table.columns(columns.FOOT_LAMBERTS):
        values = values * units.NITS_PER_UNIT["fL"]
        return any(not evidence.differ_systematically(values, _values(table, i)) for i in originals)
    return any(evidence.constant_excess(_values(table, i), values) is not None for i in originals)


def _ambient_by_primes(table: Table, found: list[int], notes: list[str]) -> float | None:
    """Return the ambient light that a column of L' implies, or None.

    That is 0 if the chosen column is L' itself, and otherwise L' - L.
    """
    primed = _raw_header_columns(table, _PRIMED)
    if found[0] in primed:
        notes.append(f"{table.name(found[0])} includes the ambient light, as L' does by custom.")
        return 0.0
    for column in primed:
        if excess := evidence.constant_excess(_values(table, found[0]), _values(table, column)):
            notes.append(
                f"{table.name(column)} is {table.name(found[0])} plus {excess:g}, "
                "which was taken as the ambient light."
            )
            return excess
    return None


def _raw_header_columns(table: Table, pattern: str) -> list[int]:
    """Return the columns whose raw header matches; `Table.columns` ignores signs such as ``*``."""
    return [column for column, name in enumerate(table.header) if re.search(pattern, name)]


def _column(table: Table, wanted: Column) -> int:
    """Return the index of the column with this name, or else with this number from 1."""
    for normalized in (str.strip, plain_words):
        found = [
            i for i, name in enumerate(table.header) if normalized(name) == normalized(str(wanted))
        ]
        if len(found) == 1 and isinstance(wanted, str):
            return found[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    raise FileError(
        f"there is no column {wanted!r:.40}; it has {_names(table, range(table.width))}"
    )


def _values(table: Table, column: int) -> Array:
    """Return a column's numbers, or all NaN if it does not hold numbers."""
    try:
        return np.array(table.numbers(column, optional=True, suffix="%"))
    except FileError:
        return np.full(len(table.rows), np.nan)


def _gray_rows(table: Table) -> tuple[Table, list[int]]:
    """Return the table with only its gray rows, and green's column if the levels are RGB."""
    for column in range(table.width):
        table = _without_named_colours(table, column)
    channels = [
        table.columns(rf"^(rgb )?({channel})( ?(level|in|value|ddl|\d).*)?$")
        for channel in _CHANNELS
    ]
    if all(len(found) == 1 for found in channels):
        is_gray = np.ptp([_values(table, found[0]) for found in channels], axis=0) == 0
        if is_gray.sum() >= 3:
            rows = [row for row, keep in zip(table.rows, is_gray, strict=True) if keep]
            return replace(table, rows=rows), channels[1]
    return table, []


def _without_named_colours(table: Table, column: int) -> Table:
    """Keep only the gray rows, if ``column`` names each row's colour."""
    words = [plain_words(row.cell(column)) for row in table.rows]
    not_gray = {word for word in set(words) if not re.fullmatch(_GRAY, word)}
    if not not_gray or not all(re.fullmatch(_COLOUR, word) for word in not_gray):
        return table
    rows = [row for row, word in zip(table.rows, words, strict=True) if word not in not_gray]
    if not rows:
        raise CurveError("these are readings of single channels; open them for gray tracking")
    return replace(table, rows=rows)


def _named_luminances(table: Table, besides: list[int]) -> list[int]:
    """Return the columns named as luminances; or else as L or Y; or else as readings."""
    other = [*table.columns(_NOT_READINGS), *_raw_header_columns(table, _LIGHTNESS), *besides]
    has_x_and_z = table.columns(r"^(cie |xyz )?x\b") and table.columns(r"^(cie |xyz )?z\b")
    ys = [i for i in table.columns(r"^(cie |xyz )?y\b") if has_x_and_z or "Y" in table.header[i]]
    named = table.columns(columns.LUMINANCE)
    # A bare L may as well be a lightness, so it has no better claim than Y.
    rivals = ys if set(named) <= {*table.columns(r"^(cie |lab )?l$"), *other} else []
    for found in (
        sorted({*named, *rivals}),
        ys,
        table.columns(r"^(reading|measure|(run|trial|rep(eat)?) ?\d)"),
    ):
        found = [i for i in found if i not in other and not _are_row_numbers(_values(table, i))]
        channel_columns = table.columns(rf"\b({'|'.join(_CHANNELS)})\b")
        # Beside red, green and blue, the remaining column is that of the grays.
        if len(set(found) & set(channel_columns)) == 3 and len(found) > 3:
            found = [i for i in found if i not in channel_columns]
        if found:
            return found
    return []


def _named_levels(table: Table, besides: list[int]) -> list[int]:
    found = [i for i in table.columns(columns.LEVEL) if i not in besides]
    # "Gray" beside "level" is the luminance of the grays.
    return [i for i in found if i not in table.columns("^gr[ae]y$")] or found


def _are_row_numbers(values: Array) -> bool:
    """Whether the values count up from 0 or 1."""
    return len(values) > 3 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _are_named_alike(table: Table, found: list[int]) -> bool:
    """Return whether the columns' names differ only in a small count, as those of repeats do.

    "Before" and "after", or two years, are not averaged.
    """
    names = [table.header[i] if i < len(table.header) else "" for i in found]
    primed = set(found) & set(_raw_header_columns(table, _PRIMED))
    if 0 < len(primed) < len(found):
        return False
    words = [re.sub(units.UNIT, "", plain_words(name)) for name in names]
    if len({re.sub(r"\d|\W", "", one) for one in words}) > 1:
        return False
    numbers = [set(map(int, re.findall(r"\d{1,9}", one))) for one in words]
    counts = set.union(*numbers) - set.intersection(*numbers)
    return max(counts, default=0) <= max(_MAX_REPEATS, len(found))


def _are_same_levels(table: Table, first: int, second: int) -> bool:
    """Whether two columns give the same levels on different scales."""
    both = np.array([_values(table, first), _values(table, second)])
    spans = np.ptp(both, axis=1, keepdims=True)
    if not np.all(spans > 0):
        return False
    shares = (both - both.min(axis=1, keepdims=True)) / spans
    return bool(np.ptp(shares, axis=0).max() < 0.006)  # Whole percentages are up to 0.005 off.


def _completed_by_value(
    table: Table, levels: list[int], luminances: list[int]
) -> tuple[list[int], ...]:
    """Complete what the names gave with the columns whose numbers behave as they should."""
    free = [i for i in range(table.width) if i not in (*levels, *luminances)]
    values = {i: _values(table, i) for i in range(table.width)}
    numeric = [i for i in free if not np.isnan(values[i]).all()]
    if not table.header and table.width == 2 and len(numeric) < len(free):
        # One of these raises an error that names the bad cell.
        table.numbers(0)
        table.numbers(1, optional=True)
    if not levels:
        levels = _levels_by_value(table, numeric, values)
    if not luminances:
        luminances = _luminances_by_value(table, numeric, values, levels)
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


def _levels_by_value(table: Table, numeric: list[int], values: dict[int, Array]) -> list[int]:
    """Return those of the ``numeric`` columns that span a usual range of levels."""
    spanning = [i for i in numeric if level_ranges.look_like_levels(values[i])]
    if spanning:
        regular = [i for i in spanning if _is_regular(values[i])]
        return regular or spanning
    if table.header and len(numeric) > 1:
        return []
    return numeric[:1]


def _luminances_by_value(
    table: Table, numeric: list[int], values: dict[int, Array], levels: list[int]
) -> list[int]:
    """Return those of the ``numeric`` columns that rise with the levels."""
    other = [*levels, *table.columns(_NOT_READINGS)]
    candidates = [column for column in numeric if column not in other]
    return [
        column
        for column in candidates
        if any(_look_like_luminances(values[i], values[column]) for i in levels)
    ]


def _is_regular(values: Array) -> bool:
    """Return whether values are whole or evenly spaced, as levels are and luminances rarely."""
    steps = np.diff(np.unique(values))
    return not np.any(values % 1) or bool(np.ptp(steps) <= 0.2 * steps.mean())


def _look_like_luminances(levels: Array, values: Array) -> bool:
    """Whether values rise with the levels, and as high, as a display's luminances do."""
    read = ~np.isnan(values)
    if _are_row_numbers(values) or not np.nanmax(values) >= 20:
        return False
    return columns.rises_like_luminance(levels[read].tolist(), values[read].tolist())


def _names(table: Table, found: list[int] | range) -> str:
    return ", ".join(map(table.name, found[:12]))


def _ambiguity_error(table: Table, wanted: str, found: list[int]) -> AmbiguousError:
    return AmbiguousError(
        f"several columns could be the {wanted} ({_names(table, found)}); choose one"
    )
