"""The steps that suit a map which is to lie over anatomy."""

from dataclasses import replace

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
_SIGNED = 0.25
"""A map is signed if its negative values reach this share of the way that any values do."""


def overlay_steps(histogram: Histogram) -> list[Step]:
    """A window, an opacity and an even colour scale, which show a map's strongest values."""
    is_used = histogram.values != 0  # Maps are 0 outside their mask.
    if not is_used.any():
        raise ParameterError("This layer has no values but 0, so an overlay would show nothing.")
    used = replace(histogram, values=histogram.values[is_used], counts=histogram.counts[is_used])
    reach = used.through(np.abs).percentile(_TOP_PERCENT)
    has_negatives = -used.percentile(100 - _TOP_PERCENT) > _SIGNED * reach
    # A CT has negative values too, but its air is no finding.
    is_centred = used.percentile(_AIR_PERCENT) > -0.6 * reach or used.range[1] < 0
    is_signed = has_negatives and is_centred
    sizes = used.through(np.abs) if is_signed else used
    top = _rounded(sizes.percentile(_TOP_PERCENT))
    low = _rounded(sizes.percentile(_CLEAR_PERCENT))
    if top - low <= 0.1 * abs(top):  # A mask, or a map with few values.
        low = _rounded(min(sizes.range[0], top) - abs(top) / 2)
        low = max(low, top / 100) if sizes.range[0] > 0 else low
    high = min(_rounded(low + _FADE * (top - low)), top)
    opacity = Opacity(low=low, high=high, two_sided=is_signed)
    if is_signed:
        return [Window.from_range(-top, top), opacity, _two_sided_scale()]
    warm = ColourScale(colours=_WARM, even="difference", name="warm")
    return [Window.from_range(low, top), opacity, warm]


def _two_sided_scale() -> ColourScale:
    """Each side is made even by itself, so that they meet at zero."""
    tones = np.linspace(0, 1, _COLOURS_OF_A_SIDE)
    cool, warm = (ColourScale(colours=side, even="difference")(tones) for side in (_COOL, _WARM))
    return ColourScale(
        colours=np.vstack([cool[::-1], warm]).clip(0, 1).round(4), name="cool and warm"
    )


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
