"""A figure's text: its fonts, its lines and its numbers. Sizes are for matplotlib's settings."""

import math
from bisect import bisect_right

import numpy as np

from napari_tonescale.io.images.units import MM_PER_INCH
from napari_tonescale.notes import warn

_USUAL_FONT = "DejaVu Sans"


def fonts_for(text: str) -> tuple[list[str], dict[int, str]]:
    """Return installed font families that draw a text, and a box for each letter that none has."""
    from matplotlib import font_manager

    families = []
    missing = {ord(letter) for letter in text + "0" if letter.isprintable()}
    others = sorted(set(font_manager.get_font_names()) - {"Last Resort High-Efficiency"})
    for family in (name for name in (_USUAL_FONT, *others) if missing):
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        if found := missing & font_manager.get_font(path).get_charmap().keys():
            families.append(family)
            missing -= found
    if missing:
        letters = " ".join(map(chr, sorted(missing)))
        warn(f"No installed font has these letters, so they are drawn as boxes: {letters}")
    return families, dict.fromkeys(missing, "□")


def width_of(line: str) -> float:
    """Return the width of a line of text in mm."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    points, _, _ = text_to_path.get_text_width_height_descent(line, FontProperties(), False)
    return float(points / 72 * MM_PER_INCH)


def wrapped(text: str, mm: float) -> str:
    """Return a text whose lines fit a width. They break at a space, or else at any letter."""
    lines = []
    for rest in text.expandtabs(4).splitlines():
        while len(rest) > 1 and width_of(rest) > mm:
            fitting = (
                bisect_right([rest[:end] for end in range(2, len(rest))], mm, key=width_of) + 1
            )
            cut = max(rest.rfind(" ", 0, fitting + 1), 0) or fitting
            lines.append(rest[:cut])
            rest = rest[cut:].lstrip()
        lines.append(rest)
    return "\n".join(lines)


def plain_digits(value: float, span: float) -> str:
    """Return a number without an exponent, to a thousandth or so of a ``span``."""
    decimals = max(3 - math.floor(math.log10(span)), 0)
    return np.format_float_positional(round(value, decimals) + 0.0, trim="-")
