"""A linearizing table in the forms that other programs load."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.jnd import name_with_origin
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import FileError
from napari_tonescale.io.calibration.profile_files import write_profile
from napari_tonescale.io.files import PathLike, write_text
from napari_tonescale.notes import warn

LUT_FORMATS = {
    ".csv": "csv",
    ".txt": "pacsdisplay",
    ".lut": "pacsdisplay",
    ".cal": "cal",
    ".json": "profile",
}


def write_lut(path: PathLike, profile: DisplayProfile, form: str | None = None) -> None:
    """Write a profile's table in a form that other programs load.

    Once the table is in the graphics card, do not also put the profile in a stack.

    Parameters
    ----------
    path : str or os.PathLike
        The file to write.
    profile : DisplayProfile
        The profile whose table it gets.
    form : {"csv", "pacsdisplay", "cal", "profile"}, optional
        By default it follows the suffix: ``.csv``; ``.txt`` or ``.lut`` for pacsDisplay; ``.cal``
        for ArgyllCMS; ``.json`` for what `write_profile` writes.

    Raises
    ------
    FileError
        If the form is unknown or cannot hold the levels, or the file cannot be written.

    Warns
    -----
    TonescaleWarning
        If fractions of a level are rounded, as a pacsDisplay LUT needs.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> profile = ts.DisplayProfile(name="desk", origin="invented", table=[(0, 0, 1), (9, 9, 9)])
    >>> with TemporaryDirectory() as folder:
    ...     ts.write_lut(Path(folder, "table.csv"), profile)
    ...     print(Path(folder, "table.csv").read_text(), end="")
    input,red,green,blue
    0,0,0,1
    1,9,9,9
    """
    form = form or LUT_FORMATS.get(Path(path).suffix.lower())
    writers: dict[str, Callable[[DisplayProfile], list[str]]] = {
        "csv": _csv,
        "pacsdisplay": _pacsdisplay,
        "cal": _cal,
    }
    if form == "profile":
        write_profile(path, profile)
    elif form in writers:
        write_text(path, "\n".join(writers[form](profile)) + "\n")
    else:
        raise FileError(f"{Path(path).name}: the name must end in {', '.join(LUT_FORMATS)}")


def _csv(profile: DisplayProfile) -> list[str]:
    """Return the lines of a CSV table. It holds no user's text, which could become a formula."""
    header = "input,red,green,blue"
    rows = [f"{i},{red},{green},{blue}" for i, (red, green, blue) in enumerate(profile.table)]
    if profile.luminance:
        header += ",predicted_cd_m2"
        rows = [f"{row},{value:.6g}" for row, value in zip(rows, profile.luminance, strict=True)]
    return [header, *rows]


def _pacsdisplay(profile: DisplayProfile) -> list[str]:
    """Return five comment lines and 256 rows counted from 1, as LutGenerate writes them."""
    if profile.max_level != 255:
        raise FileError(
            f"a pacsDisplay LUT holds 8-bit levels, not 0–{profile.max_level}; use .cal"
        )
    if profile.has_fractions:
        message = (
            "A pacsDisplay LUT holds whole levels, so the fractions were rounded and grays are "
            "lost. Use .cal or .csv, or near-grays."
        )
        warn(message, stacklevel=3)
    rows = np.rint(255 * _sampled_table(profile, 256)).astype(int)
    return [
        "# LutGenerate format, written by napari-tonescale",
        f"#  Display ID: {_one_line(profile.name)}",
        _luminance_comment(profile),
        f"#  {_one_line(profile.description)}",
        f"#  Origin: {profile.origin}",
        *(f"{i}:  {r:03d}  {g:03d}  {b:03d}" for i, (r, g, b) in enumerate(rows.tolist(), 1)),
    ]


def _luminance_comment(profile: DisplayProfile) -> str:
    """Return the third line of a pacsDisplay LUT; an empty comment if white is not known."""
    if not profile.luminance or not profile.luminance[-1]:
        return "#"
    black = profile.luminance[0]
    white = profile.luminance[-1]
    return f"# Max. Luminance = {white:.2f}   Luminance Ratio = {white / (black or 1):.2f}"


def _cal(profile: DisplayProfile) -> list[str]:
    """Return the lines of an ArgyllCMS calibration, which its loaders put in the graphics card."""
    about = _one_line(f"{name_with_origin(profile.name, profile.origin)}: {profile.description}")
    count = max(len(profile.table), 256)  # Loaders interpolate, which would blur a table's steps.
    rows = np.column_stack([np.linspace(0, 1, count), _sampled_table(profile, count)])
    return [
        "CAL",
        "",
        f'DESCRIPTOR "{about}"',
        'ORIGINATOR "napari-tonescale"',
        'KEYWORD "DEVICE_CLASS"',
        'DEVICE_CLASS "DISPLAY"',
        'KEYWORD "COLOR_REP"',
        'COLOR_REP "RGB"',
        "",
        'KEYWORD "RGB_I"',
        "NUMBER_OF_FIELDS 4",
        "BEGIN_DATA_FORMAT",
        "RGB_I RGB_R RGB_G RGB_B",
        "END_DATA_FORMAT",
        "",
        f"NUMBER_OF_SETS {len(rows)}",
        "BEGIN_DATA",
        *(" ".join(f"{value:.7f}" for value in row) for row in rows),
        "END_DATA",
    ]


def _sampled_table(profile: DisplayProfile, count: int) -> Array:
    """Return the RGB, from 0 to 1, that a stack gives to ``count`` equally spaced tones."""
    levels = profile.drive(np.linspace(0, 1, count), between_rows=profile.has_fractions)
    return np.broadcast_to(levels.reshape(count, -1), (count, 3))


def _one_line(text: str) -> str:
    """Reduce text to ASCII without a double quote or line break, which would end the field."""
    plain = text.replace("²", "2").replace('"', "'").encode("ascii", "replace").decode()
    return " ".join(plain.split())
