"""xyY readings of the red, green and blue ramps, for gray tracking."""

from pathlib import Path

import numpy as np

from napari_tonescale.display.tables.gray_tracking import Panel
from napari_tonescale.errors import CurveError, FileError
from napari_tonescale.io.calibration import columns
from napari_tonescale.io.calibration.tables import Table, parse_table
from napari_tonescale.io.files import PathLike, file_errors, read_text

_CHANNELS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}


def read_panel(path: PathLike) -> Panel:
    r"""Read a table with the columns ``channel`` (R, G or B), ``level``, ``x``, ``y`` and ``Y``.

    Parameters
    ----------
    path : str or os.PathLike
        The table. Each channel needs level 0, the top level, and at least one between.

    Returns
    -------
    Panel
        Named after the file, for `Panel.track_gray`.

    Raises
    ------
    FileError
        If the file cannot be read, or lacks a column.
    CurveError
        If the readings cannot be used.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> rows = ["channel,level,x,y,Y"] + [
    ...     f"{channel},{level},{xy},{luminance}"
    ...     for channel, xy in [("R", "0.64,0.33"), ("G", "0.30,0.60"), ("B", "0.15,0.06")]
    ...     for level, luminance in [(0, 0), (128, 10), (255, 40)]
    ... ]
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "channels.csv")
    ...     _ = path.write_text("\n".join(rows))
    ...     panel = ts.read_panel(path)
    >>> panel.grays[[128, 255], 1].round(6).tolist()  # luminances
    [30.0, 120.0]
    """
    with file_errors(path):
        table = parse_table(read_text(path))
        channel = columns.only_column(table, table.columns("^(channel|colou?r|primary)"), "channel")
        colour = _xyy_columns(table)
        level = columns.level_column(table, [channel, *colour])
        values = np.column_stack([table.numbers(column) for column in (level, *colour)])
        which = []
        for row, (_, x, y, luminance) in zip(table.rows, values, strict=True):
            if (name := row.cell(channel).lower()) not in _CHANNELS:
                raise FileError(
                    f"line {row.line}: the channel must be R, G or B, not {name[:40]!r}"
                )
            if not _is_colour(x, y, luminance):
                raise CurveError(
                    f"line {row.line}: x {x:g}, y {y:g}, Y {luminance:g} is not a colour"
                )
            which.append(_CHANNELS[name])
        max_level = columns.stated_max_level(table.preamble) or round(values[:, 0].max())
        if not 2 <= max_level <= 4095:
            raise CurveError(f"the top level must be from 2 to 4095, not {max_level}")
        ramps = [values[np.equal(which, index)] for index in range(3)]
        return Panel.from_readings(ramps, max_level, Path(path).stem)


def _is_colour(x: float, y: float, luminance: float) -> bool:
    if luminance == 0:  # A meter reports any chromaticity for no light.
        return True
    return 0 < luminance <= 1e5 and x >= 0 and y >= 1e-3 and x + y <= 1.001


def _xyy_columns(table: Table) -> list[int]:
    """Return the columns of x, y and Y.

    Of two columns named y, the luminance is the one that exceeds 1, or else the capital.
    """
    named = table.columns(columns.LUMINANCE)
    ys = [column for column in table.columns(r"^(cie )?y\b") if column not in named]
    if not named and len(ys) > 1:
        named = [column for column in ys if max(table.numbers(column)) > 1]
    named = named or [column for column in ys if "Y" in table.header[column]]
    if len(ys) > 1 and len(named) != 1:
        raise FileError(
            "two columns are named y; call the luminance Y or luminance, and the other y"
        )
    return [
        columns.only_column(table, table.columns(r"^(cie )?x\b"), "x"),
        columns.only_column(table, [column for column in ys if column not in named], "y"),
        columns.only_column(table, named, "Y"),
    ]
