"""A figure's fonts, line breaks and numbers. Widths depend on matplotlib's current rcParams."""

import math
from bisect import bisect_right

import numpy as np

from napari_tonescale.io.images.units import MM_PER_INCH
from napari_tonescale.notes import warn

_DEFAULT_FONT = "DejaVu Sans"


def fonts_for(text: str) -> tuple[list[str], dict[int, str]]:
    """Return the font families that cover ``text``, and a table from missing glyphs to a box."""
    from matplotlib import font_manager

    families = []
    missing = {ord(letter) for letter in text + "0" if letter.isprintable()}
    others = sorted(set(font_manager.get_font_names()) - {"Last Resort High-Efficiency"})
    for family in (name for name in (_DEFAULT_FONT, *others) if missing):
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        if found := missing & font_manager.get_font(path).get_charmap().keys():
            families.append(family)
            missing -= found
    if missing:
        letters = " ".join(map(chr, sorted(missing)))
        warn(f"No installed font has these letters, so they are drawn as boxes: {letters}")
    return families, dict.fromkeys(missing, "□")


def _width_in_mm(line: str) -> float:
    """Return the width of a line of text in mm."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    points, _, _ = text_to_path.get_text_width_height_descent(line, FontProperties(), False)
    return float(points / 72 * MM_PER_INCH)


def wrapped(text: str, mm: float) -> str:
    """Return a text whose lines fit a width. They break at a space, or else at any letter."""
    lines = []
    for rest in text.expandtabs(4).splitlines():
        while len(rest) > 1 and _width_in_mm(rest) > mm:
            fitting = (
                bisect_right([rest[:end] for end in range(2, len(rest))], mm, key=_width_in_mm) + 1
            )
            cut = max(rest.rfind(" ", 0, fitting + 1), 0) or fitting
            lines.append(rest[:cut])
            rest = rest[cut:].lstrip()
        lines.append(rest)
    return "\n".join(lines)


def plain_digits(value: float, span: float) -> str:
    """Return a number without an exponent, to a thousandth or so of a ``span``."""
    decimals = max(3 - math.floor(math.log10(span)), 0)
    # Adding zero turns -0.0 into 0.0.
    return np.format_float_positional(round(value, decimals) + 0.0, trim="-")
