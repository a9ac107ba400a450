"""The steps that suit a map which is to lie over anatomy."""

from dataclasses import replace
from decimal import ROUND_FLOOR, Context

import numpy as np

from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.steps import ColourScale, Opacity, Step, Window

_WARM = ((0.55, 0, 0.1), (0.95, 0.15, 0), (1, 0.65, 0), (1, 1, 0.45))
_COOL = ((0.1, 0.1, 0.6), (0, 0.35, 1), (0, 0.8, 1), (0.7, 1, 1))
_COLOURS_OF_A_SIDE = 128
_CLEAR_PERCENT, _TOP_PERCENT = 85, 99.9
_AIR_PERCENT = 35
_FADE = 0.15
"""The share of the window above the threshold over which the map fades in."""
_SPARSE = 0.1
_GAP = 0.4
"""A map is thresholded if it is sparse, or if its values begin abruptly at this share of their
median, and crowd there."""
_SIGNED = 0.25
"""A map is signed if its negative values reach this share of the way that any values do."""


def overlay_steps(histogram: Histogram, is_statistic: bool = False) -> list[Step]:
    """Return a window, an opacity and an even colour scale that show a map's strongest values.

    Zero is always clear. A map that is thresholded already keeps all its other values.
    """
    is_used = histogram.values != 0  # Maps are 0 outside their mask.
    if not is_used.any():
        raise ParameterError("This layer has no values but 0, so an overlay would show nothing.")
    used = replace(histogram, values=histogram.values[is_used], counts=histogram.counts[is_used])
    reach = used.through(np.abs).percentile(_TOP_PERCENT)
    has_negatives = -used.percentile(100 - _TOP_PERCENT) > _SIGNED * reach
    # A CT has negative values too, but its air is no finding.
    is_centred = used.percentile(_AIR_PERCENT) > -0.6 * reach or used.range[1] < 0
    is_signed = (has_negatives and is_centred) or used.percentile(_CLEAR_PERCENT) < 0
    sizes = used.through(np.abs) if is_signed else used
    top = _rounded(sizes.percentile(_TOP_PERCENT))
    low = _rounded(sizes.percentile(_CLEAR_PERCENT))
    least, median = (used.through(np.abs).percentile(percent) for percent in (0, 50))
    is_sparse = used.counts.sum() < _SPARSE * histogram.counts.sum()
    is_thresholded = is_sparse or (_GAP * median < least < median <= (least + reach) / 2)
    if top - low <= 0.1 * abs(top):  # A mask, or a map with few values.
        low = _rounded(least / 2)
    elif is_thresholded:
        low = float(Context(prec=3, rounding=ROUND_FLOOR).create_decimal(least))
    # If most of the map ties with the threshold, a sharp one would hide the anatomy.
    fade = 0 if is_thresholded or ((is_statistic or is_signed) and low > median) else _FADE
    high = min(_rounded(low + fade * (top - low)), top)
    opacity = Opacity(low=low, high=high, two_sided=is_signed)
    if is_signed:
        return [Window.from_range(-top, top), opacity, _two_sided_scale()]
    warm = ColourScale(colours=_WARM, even="difference", name="warm")
    return [Window.from_range(low, top), opacity, warm]


def anatomy_window(histogram: Histogram, opening: Window) -> Window:
    """Return a window whose white leaves out the few brightest voxels, such as fat and vessels."""
    low, high = opening.span
    is_tissue = histogram.values > max(low, histogram.range[0])
    tissue = Histogram.of(histogram.values[is_tissue], histogram.counts[is_tissue])
    top = tissue.percentile(99.5)
    return Window.from_range(low, top) if tissue.percentile(50) < top < high else opening


def _two_sided_scale() -> ColourScale:
    """Each side is made even by itself, so that they meet at zero."""
    tones = np.linspace(0, 1, _COLOURS_OF_A_SIDE)
    cool, warm = (ColourScale(colours=side, even="difference")(tones) for side in (_COOL, _WARM))
    return ColourScale(
        colours=np.vstack([cool[::-1], warm]).clip(0, 1).round(4), name="cool and warm"
    )


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
