"""The test patterns of AAPM Report 270, drawn from their geometry at 1024 × 1024 pixels."""

import re

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError

SIDE = 1024
LEVELS = range(0, 256, 15)
SQC, PQC = "TG270-sQC", "TG270-pQC"
MID_GRAY = 128
_ULN = re.compile(r"TG270-ULN8-([0-9]{3})")


def qc_pattern(name: str) -> Array:
    """Draw a test pattern of AAPM Report 270.

    Parameters
    ----------
    name : str
        ``"TG270-sQC"`` for a quick look, ``"TG270-pQC"`` for a thorough one, or a uniform field
        from ``"TG270-ULN8-000"`` to ``"TG270-ULN8-255"``.

    Returns
    -------
    (1024, 1024) ndarray of uint8
        The pattern. Its finest bars are one pixel wide, so show it unscaled.

    Raises
    ------
    ParameterError
        If there is no such pattern.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> pattern = ts.qc_pattern("TG270-ULN8-120")
    >>> pattern.shape, int(pattern[512, 512])
    ((1024, 1024), 120)
    """
    if name == SQC:
        return _sqc()
    if name == PQC:
        return _pqc()
    level = background(name)
    pattern = uniform_field(level, SIDE, SIDE)
    _write_title(pattern, name, grid_level(level))
    return pattern


def uln_name(level: int) -> str:
    """Return the name of the uniform field at ``level``."""
    return f"TG270-ULN8-{level:03}"


def background(name: str) -> int:
    """Return the level that surrounds the named pattern on a larger screen."""
    if name in (SQC, PQC):
        return MID_GRAY
    match = _ULN.fullmatch(str(name))
    if match is None or int(match[1]) > 255:
        raise ParameterError(
            f"there is no pattern {name!r:.40}; "
            f"choose {SQC}, {PQC}, or {uln_name(0)} to {uln_name(255)}"
        )
    return int(match[1])


def what_to_look_for(name: str) -> str:
    """Return a line of instructions for whoever inspects the named pattern."""
    if name == SQC:
        return "Look for two patches of faint bars in each of the 18 squares, and a smooth ramp."
    if name == PQC:
        return "Look for bars that are equally clear in all 18 bands, and for sharp line pairs."
    return "Look for blotches, dark corners, tints and stuck pixels: the gray should be even."


def uniform_field(level: int, height: int, width: int) -> Array:
    """Draw one gray, with lines that divide it into nine equal areas."""
    field = np.full((height, width), level, np.uint8)
    for third in (1, 2):
        row = round(third * height / 3)
        column = round(third * width / 3)
        field[row - 1 : row + 1] = grid_level(level)
        field[:, column - 1 : column + 1] = grid_level(level)
    return field


def grid_level(level: int) -> int:
    """Return the gray of lines and lettering on a uniform field of ``level``."""
    return level + 45 if level < MID_GRAY else level - 90


def _sqc() -> Array:
    pattern = np.full((SIDE, SIDE), MID_GRAY, np.uint8)
    for index, level in enumerate(LEVELS):
        row, column = divmod(index, 6)
        if row == 1:  # The levels wind back, so that neighbours stay side by side.
            column = 5 - column
        top = 96 + 160 * row
        left = 48 + 160 * column
        pattern[top : top + 128, left : left + 128] = _sqc_square(level)
    pattern[640:896, 128:384] = 0
    pattern[640:896, 640:896] = 255

    strip = pattern[961:]
    strip[:, :898] = np.arange(898) * 255 // 896
    strip[:, 898:960] = _bars(np.arange(62), 1, 0, 255)
    strip[:, 961:] = _bars(np.arange(63), 1, 255, 0)[:, None]
    _write_title(pattern, SQC, 53)
    return pattern


def _sqc_square(level: int) -> Array:
    """Draw a square with darker bars at its upper left, and brighter ones at its lower right."""
    square = np.full((128, 128), level, np.uint8)
    # Black has nothing darker and white nothing brighter. They get fainter bars the other way.
    upper = level - 5 if level > 0 else 3
    lower = level + 5 if level < 255 else 252
    square[16:48, 16:49] = _bars(np.arange(33), 3, upper, level)
    square[80:112, 80:113] = _bars(np.arange(33), 3, lower, level)
    ink = level + 75 if level < MID_GRAY else level - 60
    _write(square, str(level), (64, 8), 12, ink)
    return square


def _pqc() -> Array:
    pattern = np.empty((SIDE, SIDE), np.uint8)
    pattern[:62] = 64
    pattern[962:] = 191
    for index, level in enumerate(LEVELS):
        top = 62 + 50 * index
        pattern[top : top + 50, 87:937] = _pqc_band(level, rows=50 * index + np.arange(50))

    for top, extreme in ((7, 0), (969, 255)):
        margin = pattern[top : top + 50]
        rows = np.arange(top, top + 50) - 6  # Both margins count their lines from the same row.
        for left, width in ((187, 3), (287, 2), (387, 1)):
            margin[:, left : left + 50] = _bars(rows, width, MID_GRAY, extreme)[:, None]
        for left, width in ((587, 1), (687, 2), (787, 3)):
            margin[:, left : left + 50] = _bars(np.arange(50), width, MID_GRAY, extreme)

    # A level takes just under four rows, so white is reached a little before the edge.
    ramp = np.minimum(np.floor(0.250971 * np.arange(SIDE)), 255)
    pattern[:, :87] = _rippled(ramp, period=4 * np.pi)
    pattern[:, 937:] = _rippled(ramp[::-1], period=3 * np.pi)
    _write_title(pattern, PQC, MID_GRAY)
    return pattern


def _pqc_band(level: int, rows: Array) -> Array:
    """Draw seventeen blocks: horizontal bars, one plain block, and vertical bars."""

    def bars(positions: Array, width: int, contrast: int) -> Array:
        dark = min(max(level - contrast // 2, 0), 255 - contrast)
        return _bars(positions, width, dark, dark + contrast)

    columns = np.arange(50)
    blocks = []
    for contrast in (8, 2):
        blocks += [bars(rows, width, contrast)[:, None] for width in (9, 6, 3, 2)]
    blocks.append(np.array(level))
    # A strong block keeps step with the faint one of its width, 200 pixels to the left.
    for contrast, start in ((2, 0), (8, 200)):
        blocks += [bars(start + columns, width, contrast) for width in (2, 3, 6, 9)]
    return np.hstack([np.broadcast_to(block, (50, 50)) for block in blocks])


def _rippled(ramp: Array, period: float) -> Array:
    """Draw a ramp from top to bottom, with a faint sine wave down its middle."""
    wave = np.floor(3 * np.sin(2 * np.pi * np.arange(SIDE) / period))
    strip = np.repeat(ramp[:, None], 87, axis=1)
    strip[:, 22:66] = np.clip(ramp + wave, 0, 255)[:, None]
    return strip


def _bars(positions: Array, width: int, first: int, second: int) -> Array:
    """Return a square wave that changes between two levels every ``width`` pixels."""
    return np.where(positions // width % 2, second, first)


def _write_title(pattern: Array, name: str, ink: int) -> None:
    _write(pattern[:44, 437:587], name, (75, 22), 17, ink)


def _write(area: Array, text: str, centre: tuple[int, int], size: int, ink: int) -> None:
    from PIL import Image, ImageDraw, ImageFont

    image = Image.fromarray(area.copy())
    font = ImageFont.load_default(size)
    ImageDraw.Draw(image).text(centre, text, fill=ink, font=font, anchor="mm")
    area[:] = np.asarray(image)
