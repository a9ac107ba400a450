"""Faults of a display's set-up that its readings show, and what to change for each."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.gsdf import USUAL_GAMMA
from napari_tonescale.display.measuring.resolution import resolution
from napari_tonescale.display.measuring.roughness import Roughness

_FLAT_TOLERANCE = 0.01
"""Readings this close are one luminance, to a meter."""
_MIN_CLIPPED_LEVELS = 4
_VIDEO_BLACK, _VIDEO_WHITE = 16, 235


def causes(levels: Array, luminances: Array, roughness: Roughness) -> list[str]:
    """Return a sentence for each fault that readings at ascending 8-bit levels show."""
    found = [_clipping(levels, luminances), _merging(roughness)]
    return [sentence for sentence in found if sentence]


def _clipping(levels: Array, luminances: Array) -> str:
    """Describe any clipping of black or white, with its remedy; empty if there is none."""
    tolerance = np.maximum(_FLAT_TOLERANCE * luminances, resolution(luminances))
    tolerance = np.maximum(tolerance, 1e-6 * luminances[-1])
    usual = np.ptp(luminances) * (levels / 255) ** USUAL_GAMMA
    # A flat end counts only where a usual panel would have moved by much more.
    dark = _count_leading_true(np.abs(luminances - luminances[0]) <= tolerance[0]) - 1
    clips_black = levels[dark] >= _MIN_CLIPPED_LEVELS and usual[dark] > 8 * tolerance[0]
    bright = len(levels) - _count_leading_true(
        (np.abs(luminances - luminances[-1]) <= tolerance[-1])[::-1]
    )
    clips_white = (
        levels[bright] <= 255 - _MIN_CLIPPED_LEVELS
        and usual[-1] - usual[bright] > 4 * tolerance[-1]
    )
    black, white = levels[dark], levels[bright]

    if clips_black and clips_white:
        fits_black = black <= _VIDEO_BLACK + 3 and levels[dark + 1] > _VIDEO_BLACK - 1
        fits_white = white >= _VIDEO_WHITE - 3 and levels[bright - 1] < _VIDEO_WHITE + 1
        if fits_black and fits_white:
            return (
                "Levels below 16 and above 235 are clipped: the monitor expects limited-range "
                "video. Set its input range, and the graphics card's output, to full (0–255)."
            )
    sentences = []
    if clips_black:
        sentences.append(
            f"Black is clipped up to level {black:.0f}: raise the monitor's black level or "
            "brightness, or choose its PC or standard mode."
        )
    if clips_white:
        sentences.append(
            f"White is clipped from level {white:.0f}: turn the monitor's contrast down."
        )
    return " ".join(sentences)


def _count_leading_true(flags: Array) -> int:
    """Count the true flags before the first false one."""
    return int(np.logical_and.accumulate(flags).sum())


def _merging(roughness: Roughness) -> str:
    """Describe any merging of levels, with its remedy; empty if there is none."""
    if not (roughness.is_known and roughness.merges_levels):
        return ""
    if roughness.merged > 0.6 * roughness.steps:
        return (
            "Only about one level in four adds light, as on a 6-bit panel without dithering. Set "
            "the graphics card to 8 bits for each colour, or turn its dithering on."
        )
    return (
        f"The panel merges levels: {roughness.merged} of {roughness.steps} steps seen add no "
        "light. Put the monitor's contrast, gamma and colour gains back to their defaults, and the "
        "graphics card's output to full range (0–255)."
    )
