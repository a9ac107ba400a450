"""What to tell the user of a result that is right by definition, but unlikely to be wanted."""

from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.curves.outliers import usual_span_of
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import Autoscale, HistogramStep


def outlier_note(recipe: Recipe, source: Source) -> str:
    """A sentence if the steps take their window from the data, and outliers widen it much.

    It is quick, because it goes by what has been counted already.
    """
    first = next(iter(recipe.points.values()), None)
    if isinstance(first, HistogramStep) and first.uses_ranks_only:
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
