"""Warnings about results that are correct, but unlikely to be what the user wants."""

from collections.abc import Sequence

import numpy as np

from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.curves.outliers import histogram_inlier_span
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import Autoscale, Step

MAX_LABEL_VALUES = 32
"""An image with at most this many distinct values is taken for a mask or a label map."""
_BLANK_FRACTION = 0.99


def outlier_note(recipe: Recipe, source: Source) -> str:
    """Return a warning if outliers stretch a window that is taken from the data; else "".

    Only cached histograms are used, so this is quick.
    """
    if recipe.starts_with_ranks:
        return ""
    window = next((step for step in recipe.points.values() if step.sets_range), None)
    if window is not None and not isinstance(window, Autoscale):
        return ""
    histogram = source.cached_histogram(recipe.enhancers)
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
    """Return the window end that is an outlier, if outliers at least double the window's width."""
    span = histogram_inlier_span(histogram)
    if span is None:
        return None
    minimum, maximum = histogram.range
    sets_an_end = minimum <= low < span.low or span.high < high <= maximum
    if not sets_an_end or high - low < 2 * (span.high - span.low):
        return None
    return low if span.low - low > high - span.high else high


def blank_note(steps: Sequence[Step], source: Source) -> str:
    """Return a warning if the steps give nearly all of an image one gray; else ""."""
    program = Program(steps, source, preview=True)
    if program.recipe.uses_slice_histogram or program.recipe.is_translucent:
        return ""
    histogram = source.window_input_histogram(program.recipe.enhancers)
    if len(histogram.values) < 2:
        return ""
    tones = program.tone_map()(histogram.values).reshape(len(histogram.values), -1).mean(axis=1)
    counts = histogram.counts.copy()
    # The background can be most of an image, and stays black in any window. A mask is flat anyway.
    if len(counts) > MAX_LABEL_VALUES:
        counts[counts.argmax()] = 0
    levels = rounded(tones, np.uint8).astype(int)
    mode = int(np.bincount(levels, counts).argmax())
    fraction_near_mode = counts[np.abs(levels - mode) <= 1].sum() / counts.sum()
    if fraction_near_mode < (_BLANK_FRACTION if len(counts) > MAX_LABEL_VALUES else 1):
        return ""
    colour = {0: "black", 255: "white"}.get(mode, "one gray")
    low, high = histogram.range
    return (
        f"these steps leave the image blank: nearly all of it is {colour}. "
        f"Its values run from {low:.6g} to {high:.6g}; check the window."
    )
