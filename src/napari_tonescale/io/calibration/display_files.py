"""Photometer readings: tables, workbooks, and the files of ArgyllCMS, DCMTK and pacsDisplay."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_tonescale.arrays import require_choice
from napari_tonescale.display import gsdf
from napari_tonescale.display.display import Display
from napari_tonescale.display.eye_run import EyeRun, SavedEyeRun
from napari_tonescale.errors import (
    AmbiguousError,
    CurveError,
    FileError,
    IsJndCurveError,
    ParameterError,
    TonescaleError,
)
from napari_tonescale.io.calibration import icc, workbooks
from napari_tonescale.io.calibration.readings import argyll, dcmtk, remarks, spreadsheet, ulr, units
from napari_tonescale.io.calibration.readings.layout import Column, Found, Layout
from napari_tonescale.io.calibration.tables import MAX_ROWS
from napari_tonescale.io.files import PathLike, file_errors, is_json, parse_json, read_text
from napari_tonescale.model import unwrap
from napari_tonescale.notes import warn

_CALIBRATION_WARNING = (
    "Such readings hold only while that calibration is in use, and a table made from them must "
    "not replace it."
)


def read_display(
    path: PathLike,
    ambient: float | None = None,
    unit: str | None = None,
    *,
    level_column: Column | None = None,
    luminance_column: Column | Sequence[Column] | None = None,
    level_range: tuple[float, float] | None = None,
    white: float | None = None,
    sheet: str | None = None,
    verification: bool = False,
    viewing_light: float | None = None,
    halftoned: bool = False,
) -> Display:
    r"""Read photometer readings. ``display.notes`` says what was done to them.

    Parameters
    ----------
    path : str or os.PathLike
        A table or workbook of levels and luminances, or a file of ArgyllCMS, DCMTK or pacsDisplay.
        An ICC profile is read if ArgyllCMS or DisplayCAL has kept its readings in it. A finished
        run by eye that the dock has saved gives its display.
    ambient : float, optional
        The luminance that the screen reflects, in cd/m², which is added to every reading. By
        default it is what the file states, or else 0.
    unit : {"cd/m2", "fL"}, optional
        The unit of a table; by default what its header says, or else cd/m².
    level_column : str or int, optional
        The column of driving levels, by its name or by its number from 1.
    luminance_column : str or int or sequence of them, optional
        The column of readings, or several that hold repeats.
    level_range : (float, float), optional
        The levels that stand for black and white, such as ``(0, 100)``.
    white : float, optional
        The luminance of white in cd/m², for readings that are relative to it.
    sheet : str, optional
        The name of a workbook's sheet.
    verification : bool, default: False
        Whether the readings are to verify a table. Otherwise a file that was measured through a
        calibration gets a warning.
    viewing_light : float, optional
        For a table of optical densities: the luminance at a density of 0, in cd/m². That is the
        light box's for a film, and about the white paper's for a print.
    halftoned : bool, default: False
        Whether those are of a wedge that was printed through a halftone with ``light="linear"``.

    Returns
    -------
    Display
        Named after the file.

    Raises
    ------
    AmbiguousError
        If the file can be read in several ways, and the arguments do not choose one.
    FileError
        If the file cannot be read.
    CurveError
        If it does not hold usable readings.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> rows = ["level,luminance", "0,0.5", "64,13", "128,54", "192,132", "255,250"]
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "desk.csv")
    ...     _ = path.write_text("\n".join(rows))
    ...     display = ts.read_display(path, ambient=0.5)
    >>> display.name, display.luminance[[0, 128, 255]].round(6).tolist()
    ('desk', [1.0, 54.5, 250.5])
    """
    if isinstance(luminance_column, str | int):
        luminance_column = [luminance_column]
    columns = tuple(luminance_column or ())
    layout = Layout(unit, level_column, columns, level_range, white, sheet, viewing_light)
    display = read_display_with_layout(path, layout, ambient, verification=verification)
    return replace(display, medium="halftoned print") if halftoned else display


def read_display_with_layout(
    path: PathLike,
    layout: Layout,
    ambient: float | None,
    default_ambient: float | None = None,
    *,
    verification: bool = False,
) -> Display:
    """Read a display as `read_display` does, with its options given as a `Layout`.

    ``default_ambient`` is used if ``ambient`` is None and the file states no ambient light.
    """
    require_choice("unit", layout.unit, (None, *units.NITS_PER_UNIT))
    if (
        layout.level_range
        and not -math.inf < layout.level_range[0] < layout.level_range[1] < math.inf
    ):
        raise ParameterError(f"the level range must rise, unlike {layout.level_range}")
    if layout.white is not None and not 0 < layout.white < math.inf:
        raise ParameterError(f"white must be a luminance above 0, not {layout.white}")
    if layout.viewing_light is not None and not 0 < layout.viewing_light < math.inf:
        raise ParameterError(f"the viewing light must be above 0, not {layout.viewing_light}")
    with file_errors(path):
        sheet, text = _text_to_read(path, layout)
        if is_json(text) and '"tonescale-eye-run"' in text:
            return EyeRun.resumed(SavedEyeRun(**unwrap("eye-run", parse_json(text)))).display()
        found = _read(text, layout, Path(path).stem)
        if icc.is_profile(path) and icc.has_calibration(path):
            found = found._replace(calibration=argyll.LOADED)
        ambient, ambient_note = _ambient(ambient, found.ambients, default_ambient)
    display = replace(found.display, name=Path(path).stem, ambient=ambient)
    how = f"The sheet is {sheet!r}. {found.how}" if sheet else found.how
    notes = [*display.notes, how, ambient_note, *found.caveats]
    if found.calibration and not verification:
        notes.insert(0, f"{found.calibration} {_CALIBRATION_WARNING}")
        warn(notes[0], stacklevel=3)
    try:
        gsdf.require_range(display.luminance.min(), display.luminance.max())
    except CurveError as error:
        message = str(error)
        notes.append(f"{message[0].upper()}{message[1:]}.")
    return replace(display, notes=tuple(notes))


def read_sheets_or_text(path: PathLike) -> dict[str, str]:
    """Return a workbook's sheets by name, or another file's text under an empty name."""
    if icc.is_profile(path):
        return {"": icc.measurements(path)}
    return workbooks.sheets(path) if workbooks.is_workbook(path) else {"": read_text(path)}


def _text_to_read(path: PathLike, layout: Layout) -> tuple[str, str]:
    """Return the name of the sheet to read, which is empty for a text file, and its text."""
    texts = read_sheets_or_text(path)
    names = list(texts)
    if layout.sheet is not None:
        if layout.sheet not in texts:
            raise FileError(f"there is no sheet {layout.sheet!r:.40}; it has {_listed(names)}")
        names = [layout.sheet]
    elif len(names) > 1:
        names = [name for name in names if _has_a_table(texts[name])] or names
    if len(names) > 1:
        raise AmbiguousError(f"choose one of the sheets {_listed(names)}")
    return names[0], texts[names[0]]


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))[:200]


def _has_a_table(text: str) -> bool:
    try:
        return len(spreadsheet.table_in(text)[0].rows) >= 3
    except TonescaleError:
        return False


def _read(text: str, layout: Layout, name: str) -> Found:
    """Recognize the text's format, and pass it to that format's reader."""
    if text.count("\n") > MAX_ROWS:
        raise FileError(f"more than the limit of {MAX_ROWS:,} rows")
    if is_json(text):
        if "jnd" in text.lower() and "luminance" not in text.lower():
            raise IsJndCurveError("this is a JND curve, not luminance readings")
        raise CurveError("this is JSON; photometer readings must be a table such as CSV")
    if re.match(r"\W*LutGenerate", text):
        raise CurveError("this is a finished pacsDisplay LUT; its readings are in the uLR file")
    if re.match(r"\W*CAL\b", text) and "RGB_I" in text:
        raise CurveError("this is a finished ArgyllCMS calibration; readings are in a .ti3 file")
    if argyll.recognizes(text):
        found = argyll.read(text, layout)
        layout = replace(layout, white=None)  # It was used, so it needs no warning below.
    elif ulr.recognizes(text):
        found = ulr.read(text, name)
    elif dcmtk.recognizes(text):
        found = dcmtk.read(text)
    else:
        return spreadsheet.read(text, layout)
    if layout not in (Layout(sheet=layout.sheet), Layout("cd/m2", sheet=layout.sheet)):
        message = "This format fixes its columns, range and unit, so those arguments are not used."
        warn(message, stacklevel=4)
    comments = re.findall(r"(?m)^[ \t]*#.*", text)
    return found._replace(caveats=(*found.caveats, *remarks.unused_in(comments)))


def _ambient(
    given: float | None, stated: tuple[float, ...], default: float | None
) -> tuple[float, str]:
    """Return the ambient luminance to add, and a sentence on where it comes from."""
    if given is not None:
        note = f"An ambient luminance of {given:.3g} cd/m² is added, as given."
        if unused := [f"{value:.3g}" for value in stated if value and value != given]:
            note += f" The file's own, {' and '.join(unused[:4])} cd/m², is not used."
        return given, note
    if len(stated) > 1:
        values = " and ".join(f"{value:.3g}" for value in stated[:4])
        raise AmbiguousError(f"it states ambient luminances of {values} cd/m²; give the one to use")
    if stated:
        return stated[0], f"The file states an ambient luminance of {stated[0]:.3g} cd/m²."
    if default is None:
        return 0.0, "No ambient light was given, so none is added."
    return default, f"The file states no ambient light, so {default:.3g} cd/m² is assumed."
