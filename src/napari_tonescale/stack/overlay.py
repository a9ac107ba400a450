"""Default steps for a map that is overlaid on anatomy, and for the anatomy under it."""

from dataclasses import replace
from decimal import ROUND_FLOOR, Context

import numpy as np

from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.steps import ColourScale, Opacity, Step, Window

_WARM = ((0.55, 0, 0.1), (0.95, 0.15, 0), (1, 0.65, 0), (1, 1, 0.45))
_COOL = ((0.1, 0.1, 0.6), (0, 0.35, 1), (0, 0.8, 1), (0.7, 1, 1))
_COLOURS_PER_SIDE = 128
_THRESHOLD_PERCENTILE, _TOP_PERCENTILE = 85, 99.9
_AIR_PERCENTILE = 35
_FADE_FRACTION = 0.15
"""The fraction of the window above the threshold over which the map fades in."""
_SPARSE_FRACTION = 0.1
"""A map counts as already thresholded if less than this fraction of its voxels is nonzero."""
_GAP_FRACTION = 0.4
"""A map also counts as thresholded if its smallest nonzero magnitude exceeds this fraction of the
median, and the median lies in the lower half of the magnitudes' range."""
_NEGATIVE_FRACTION = 0.25
"""A map has negative values if they reach this fraction of its peak magnitude."""


def overlay_steps(histogram: Histogram, is_statistic: bool = False) -> list[Step]:
    """Return a window, an opacity and an even colour scale that show a map's strongest values.

    Zero is always transparent. A map that is thresholded already keeps all its other values.
    """
    is_nonzero = histogram.values != 0  # Maps are 0 outside their mask.
    if not is_nonzero.any():
        raise ParameterError("This layer has no values but 0, so an overlay would show nothing.")
    nonzero = replace(
        histogram, values=histogram.values[is_nonzero], counts=histogram.counts[is_nonzero]
    )
    peak = nonzero.through(np.abs).percentile(_TOP_PERCENTILE)
    has_negatives = -nonzero.percentile(100 - _TOP_PERCENTILE) > _NEGATIVE_FRACTION * peak
    # A CT has negative values too, but its air is no finding.
    is_centred = nonzero.percentile(_AIR_PERCENTILE) > -0.6 * peak or nonzero.range[1] < 0
    is_signed = (has_negatives and is_centred) or nonzero.percentile(_THRESHOLD_PERCENTILE) < 0
    strengths = nonzero.through(np.abs) if is_signed else nonzero
    top = _three_digits(strengths.percentile(_TOP_PERCENTILE))
    low = _three_digits(strengths.percentile(_THRESHOLD_PERCENTILE))
    smallest, median = (nonzero.through(np.abs).percentile(percent) for percent in (0, 50))
    is_sparse = nonzero.counts.sum() < _SPARSE_FRACTION * histogram.counts.sum()
    is_thresholded = is_sparse or (
        _GAP_FRACTION * median < smallest < median <= (smallest + peak) / 2
    )
    if top - low <= 0.1 * abs(top):  # A mask, or a map with few values.
        low = _three_digits(smallest / 2)
    elif is_thresholded:
        low = float(Context(prec=3, rounding=ROUND_FLOOR).create_decimal(smallest))
    # If most of the map ties with the threshold, a sharp one would hide the anatomy.
    fade = 0 if is_thresholded or ((is_statistic or is_signed) and low > median) else _FADE_FRACTION
    high = min(_three_digits(low + fade * (top - low)), top)
    opacity = Opacity(low=low, high=high, two_sided=is_signed)
    if is_signed:
        return [Window.from_range(-top, top), opacity, _diverging_scale()]
    warm = ColourScale(colours=_WARM, even="difference", name="warm")
    return [Window.from_range(low, top), opacity, warm]


def anatomy_window(histogram: Histogram, opening: Window) -> Window:
    """Return a window whose white leaves out the few brightest voxels, such as fat and vessels."""
    low, high = opening.span
    is_tissue = histogram.values > max(low, histogram.range[0])
    tissue = Histogram.of(histogram.values[is_tissue], histogram.counts[is_tissue])
    top = tissue.percentile(99.5)
    return Window.from_range(low, top) if tissue.percentile(50) < top < high else opening


def _diverging_scale() -> ColourScale:
    """Return a cool-to-warm scale. Each half is evened by itself, so that they meet at zero."""
    tones = np.linspace(0, 1, _COLOURS_PER_SIDE)
    cool, warm = (ColourScale(colours=side, even="difference")(tones) for side in (_COOL, _WARM))
    return ColourScale(
        colours=np.vstack([cool[::-1], warm]).clip(0, 1).round(4), name="cool and warm"
    )


def _three_digits(value: float) -> float:
    return float(f"{value:.3g}")
