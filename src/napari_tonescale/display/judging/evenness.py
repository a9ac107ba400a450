"""A LUM, and the range of a prediction, in words."""

from napari_tonescale.display.measuring.unread import NO_BOUND

EVEN, FAIRLY_EVEN, UNEVEN = 0.3, 0.6, 1.5
"""The highest LUM for each of these words."""
WHAT_LUM_IS = "LUM measures unevenness; 0 is perfect."


def words_for(lum: float) -> str:
    """Return the words for a LUM, from "even" to "very uneven"."""
    for highest, words in ((EVEN, "even"), (FAIRLY_EVEN, "fairly even"), (UNEVEN, "uneven")):
        if lum <= highest:
            return words
    return "very uneven"


def range_text(lum_range: tuple[float, float]) -> str:
    """Format a predicted range of LUM, which may have no upper bound."""
    low, high = lum_range
    if high >= NO_BOUND:
        return f"{low:.2f} or more"
    return f"{low:.2f} to {high:.2f}"


def percent_range(shares: tuple[float, float]) -> str:
    """Format a range of relative errors in percent."""
    low, high = shares
    return f"{100 * low:.0f} to {100 * high:.0f} %"
