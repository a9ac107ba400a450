"""Photometer readings: spreadsheets' tables, DCMTK's characteristic files, pacsDisplay's uLR."""

import re
from dataclasses import replace
from pathlib import Path

from napari_tonescale.arrays import require_choice
from napari_tonescale.display import gsdf
from napari_tonescale.display.display import Display
from napari_tonescale.errors import CurveError, FileError, IsJndCurveError
from napari_tonescale.io.calibration.readings import dcmtk, spreadsheet, ulr
from napari_tonescale.io.calibration.tables import MOST_ROWS, parse_table
from napari_tonescale.io.files import PathLike, file_errors, is_json, read_text


def read_display(path: PathLike, ambient: float | None = None, unit: str | None = None) -> Display:
    r"""Read photometer readings. ``display.notes`` says what was done to them.

    Parameters
    ----------
    path : str or os.PathLike
        A table of levels and luminances, a DCMTK monitor or printer file, or a pacsDisplay uLR.
    ambient : float, optional
        The luminance that the screen reflects, in cd/m², which is added to every reading. By
        default it is what the file states, or else 0.
    unit : {"cd/m2", "fL"}, optional
        The unit of a table; by default what its header says, or else cd/m².

    Returns
    -------
    Display
        Named after the file.

    Raises
    ------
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
    return read_with_default_ambient(path, ambient, unit, None)


def read_with_default_ambient(
    path: PathLike, ambient: float | None, unit: str | None, default: float | None
) -> Display:
    """`read_display`, with a ``default`` for a file that states no ambient light."""
    require_choice("unit", unit, (None, *spreadsheet.NITS_PER_UNIT))
    with file_errors(path):
        text = read_text(path)
        if text.count("\n") > MOST_ROWS:
            raise FileError(f"more than the limit of {MOST_ROWS:,} rows")
        if is_json(text):
            if "jnd" in text.lower() and "luminance" not in text.lower():
                raise IsJndCurveError("this is a JND curve, not luminance readings")
            raise CurveError("this is JSON; photometer readings must be a table such as CSV")
        if re.match(r"\W*LutGenerate", text):
            raise CurveError("this is a finished pacsDisplay LUT; its readings are in the uLR file")
        if ulr.recognizes(text):
            display, stated = ulr.read(text), None
        elif dcmtk.recognizes(text):
            display, stated = dcmtk.read(text)
        else:
            display, stated = spreadsheet.read(parse_table(text), unit)
    notes, stated = list(display.notes), default if stated is None else stated
    if ambient is None and stated is None:
        notes.append("No ambient light was given, so none is added.")
    ambient = (stated or 0.0) if ambient is None else ambient
    display = replace(display, name=Path(path).stem, ambient=ambient)
    try:
        gsdf.require_range(display.luminance.min(), display.luminance.max())
    except CurveError as error:
        notes.append(f"{str(error)[0].upper()}{str(error)[1:]}.")
    return replace(display, notes=tuple(notes))
