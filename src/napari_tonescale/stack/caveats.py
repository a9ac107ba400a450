"""What to tell the user of a result that is right by definition, but unlikely to be wanted."""

from collections.abc import Sequence

import numpy as np

from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.curves.outliers import usual_span_of
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import Autoscale, Step

FEW_VALUES = 32
"""A mask or a map of labels has no more, and is meant to be flat."""
_BLANK_SHARE = 0.99


def outlier_note(recipe: Recipe, source: Source) -> str:
    """A sentence if the steps take their window from the data, and outliers widen it much.

    It is quick, because it goes by what has been counted already.
    """
    if recipe.starts_with_ranks:
        return ""
    window = next((step for step in recipe.points.values() if step.sets_range), None)
    if window is not None and not isinstance(window, Autoscale):
        return ""
    histogram = source.at_hand(recipe.enhancers)
    if histogram is None:
        return ""

    if window is None:
        low, high = source.full_range(histogram)
        if (low, high) in ((0, 1), (0, 255)):  # Tones have this range whatever their values are.
            return ""
    else:
        low = histogram.percentile(window.low)
        high = histogram.percentile(window.high)
    extreme = widening_outlier(histogram, low, high)
    if extreme is None:
        return ""
    return f"Extreme values such as {extreme:.6g} leave the rest few grays. Set a window."


def widening_outlier(histogram: Histogram, low: float, high: float) -> float | None:
    """The end of a window that is an outlier, if outliers take over half of its grays."""
    span = usual_span_of(histogram)
    if span is None:
        return None
    least, greatest = histogram.range
    sets_an_end = least <= low < span.low or span.high < high <= greatest
    if not sets_an_end or high - low < 2 * (span.high - span.low):
        return None
    return low if span.low - low > high - span.high else high


def blank_note(steps: Sequence[Step], source: Source) -> str:
    """Return a sentence if the steps give nearly all of an image one gray; else nothing."""
    program = Program(steps, source, preview=True)
    if program.recipe.counts_slice or program.recipe.is_translucent:
        return ""
    held = source.before_window(program.recipe.enhancers)
    if len(held.values) < 2:
        return ""
    tones = program.tone_map()(held.values).reshape(len(held.values), -1).mean(axis=1)
    counts = held.counts.copy()
    # The background can be most of an image, and stays black in any window. A mask is flat anyway.
    if len(counts) > FEW_VALUES:
        counts[counts.argmax()] = 0
    levels = rounded(tones, np.uint8).astype(int)
    commonest = int(np.bincount(levels, counts).argmax())
    share_alike = counts[np.abs(levels - commonest) <= 1].sum() / counts.sum()
    if share_alike < (_BLANK_SHARE if len(counts) > FEW_VALUES else 1):
        return ""
    colour = {0: "black", 255: "white"}.get(commonest, "one gray")
    low, high = held.range
    return (
        f"these steps leave the image blank: nearly all of it is {colour}. "
        f"Its values run from {low:.6g} to {high:.6g}; check the window."
    )
