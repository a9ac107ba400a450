"""A LUM, and the range of a prediction, in words."""

from napari_tonescale.display.measuring.unread import NO_BOUND

EVEN, FAIRLY_EVEN, UNEVEN = 0.3, 0.6, 1.5
"""The highest LUM for each of these words."""
WHAT_LUM_IS = "LUM measures unevenness; 0 is perfect."


def words_for(lum: float) -> str:
    """How even the steps are."""
    for highest, words in ((EVEN, "even"), (FAIRLY_EVEN, "fairly even"), (UNEVEN, "uneven")):
        if lum <= highest:
            return words
    return "very uneven"


def range_text(lum_range: tuple[float, float]) -> str:
    """Both ends of a predicted range."""
    low, high = lum_range
    if high >= NO_BOUND:
        return f"{low:.2f} or more"
    return f"{low:.2f} to {high:.2f}"


def percent_range(shares: tuple[float, float]) -> str:
    """Both ends of a range of errors."""
    low, high = shares
    return f"{100 * low:.0f} to {100 * high:.0f} %"
