"""The evenness predicted from a run's readings so far, and whether more are worth taking."""

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.display.display import Display
from napari_tonescale.display.judging.evenness import EVEN, FAIRLY_EVEN, range_text, words_for
from napari_tonescale.display.measuring.runs import Outlook
from napari_tonescale.errors import TonescaleError
from napari_tonescale.notes import collecting_warnings

USUAL_COUNT = 32
_ALL_LEVELS = 256
_MIN_WORTHWHILE_GAIN = 1.1
"""More readings are advised while they could lower the predicted LUM by this factor."""


def progress(levels: ArrayLike, luminances: ArrayLike, ambient: float) -> Outlook:
    """Judge the dithered table that these readings of 8-bit levels would give."""
    count = len(np.unique(levels))
    try:
        with collecting_warnings():  # The run names suspects by itself.
            display = Display.from_readings(levels, luminances, ambient=ambient)
            result = display.linearize(palette="dither")
            lum_range = result.assess().lum_range
    except TonescaleError:
        return Outlook("These readings are too few for a table.", count == _ALL_LEVELS)

    unread = result.unread
    high_lum = lum_range[1]
    figures = f"LUM {range_text(lum_range)}, where 0 is perfect"
    promised = f"So far the table should be {words_for(high_lum)} ({figures})."
    if count == _ALL_LEVELS:
        return Outlook(
            f"Every level is read. {promised if unread.is_bounded else ''}".strip(), True
        )
    if unread.roughness.is_known and unread.roughness.merges_levels:
        return Outlook(
            "This panel merges levels, so it needs all 256 readings. Or put its contrast and "
            "colour settings back to their defaults, and start again."
        )
    if not unread.is_bounded:
        return Outlook("Nothing can be promised yet: these readings cannot show roughness.")
    if count < USUAL_COUNT:
        return Outlook(f"{promised} About {USUAL_COUNT - count} more readings are worth taking.")
    # The LUM's parts add in quadrature, so the root is the LUM if the shape were known.
    if high_lum > _MIN_WORTHWHILE_GAIN * np.sqrt(high_lum**2 - unread.from_shape**2):
        return Outlook(f"{promised} A few more readings are worth taking.")
    if high_lum > FAIRLY_EVEN:
        return Outlook(f"{promised} This panel is rough, and needs all 256 readings to do better.")
    advice = "More readings are no longer worth it"
    if high_lum > EVEN:
        advice += ", unless you take all 256"
    return Outlook(f"{promised} {advice}.", True)
