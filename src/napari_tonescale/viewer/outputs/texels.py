"""A tone map as contrast limits, gamma and a colormap, and how far off the screen will be.

napari scales a value between the contrast limits, raises it to the layer's gamma, and looks the
result up in a texture of 1024 texels. The window and a gamma right after it go into the first two,
which the GPU computes per pixel, so that the texels are spent on the remaining curves.

Thumbnails, colour bars and other plugins see this; the canvas does only where our shader fails.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from napari.utils import Colormap

from napari_tonescale.arrays import Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.steps import Gamma, Window
from napari_tonescale.viewer.scene import colormaps

TEXELS = 1024
GAMMA_SLIDER = (0.2, 2.0)
_MOST_FITTED = 8192
_SLACK_TEXELS = 1 / 256
"""GPUs place a lookup to this precision, so a value this near a border may get either texel."""


@dataclass(frozen=True, eq=False)
class LayerSettings:
    """Settings of a layer. The colormap is ours, with 8-bit RGBA ``texels``, or ``named``."""

    limits: tuple[float, float]
    gamma: float
    texels: Array | None = None
    named: Colormap | None = None


def sliders(tone_map: ToneMap) -> LayerSettings:
    """The contrast limits and the gamma that stand for the start of a tone map."""
    return _take_sliders(tone_map)[0]


def _take_sliders(tone_map: ToneMap) -> tuple[LayerSettings, int | None]:
    """`sliders`, and how many curves remain; None if the limits are not all of the window."""
    window = tone_map.window
    curves = tone_map.curves
    if type(window) is not Window or window.span != window.edges:
        return LayerSettings(window.span, 1.0), None
    first = next(iter(curves), None)
    if type(first) is Gamma and GAMMA_SLIDER[0] <= first.alpha <= GAMMA_SLIDER[1]:
        return LayerSettings(window.span, first.alpha), len(curves) - 1
    return LayerSettings(window.span, 1.0), len(curves)


def closest_settings(shading: Shading, dtype: np.dtype) -> LayerSettings:
    """The settings that come closest to a stack's point steps."""
    shading = shading._replace(padding=None)  # Texels cannot tell it from its neighbours.
    settings, curves_left = _take_sliders(shading.tone_map)
    scale = shading.recipe.colour_scale
    only_colours_remain = curves_left == (0 if scale is None else 1)
    if (
        only_colours_remain
        and not shading.recipe.opacities
        and (named := colormaps.colormap_of(scale))
    ):
        return replace(settings, named=named)
    low, high = settings.limits
    centres = (np.arange(TEXELS) + 0.5) / TEXELS
    values = low + centres ** (1 / settings.gamma) * (high - low)  # Undo what the sliders do.
    values[[0, -1]] = low, high  # The end texels also show everything beyond the limits.
    centered = replace(settings, texels=shading.levels(values))
    if dtype.kind == "f" or high - low > _MOST_FITTED:
        return centered

    # Texels at their centres stay the same while a window is dragged, so nothing is uploaded.
    # Where they are not good enough, each shows the whole number nearest to it instead.
    wholes = np.arange(math.floor(low), math.ceil(high) + 1, dtype=np.float64)
    error = worst_error(centered, shading, wholes)
    has_near_grays = shading.recipe.adds_rgb and scale is None
    tolerance = 0 if has_near_grays else 1  # One level in one channel is another near-gray.
    if error <= tolerance:
        return centered
    values[[0, -1]] = wholes[[0, -1]]
    fitted = replace(settings, texels=shading.levels(np.rint(values)))
    return fitted if worst_error(fitted, shading, wholes) < error else centered


def worst_error(settings: LayerSettings, shading: Shading, values: Array) -> int:
    """The most levels by which the screen will differ from the mathematics, over some values."""
    if not values.size:
        return 0
    wanted = shading.levels(values)[:, :3].astype(np.int16)
    low, high = settings.limits
    # The GPU sees float32. napari shifts the values first if that would leave too few shades.
    seen = values.astype(np.float32) if high - low > 256 * np.spacing(np.float32(high)) else values
    scaled = np.clip((seen.astype(np.float64) - low) / (high - low), 0, 1) ** settings.gamma
    if settings.named is not None:
        return int(np.abs(rounded(settings.named.map(scaled), np.uint8)[:, :3] - wanted).max())
    assert settings.texels is not None
    worst = 0
    for slack in (-_SLACK_TEXELS, _SLACK_TEXELS):
        indices = (scaled * TEXELS + slack).astype(np.intp)
        shown = settings.texels[:, :3].take(indices, axis=0, mode="clip")
        worst = max(worst, int(np.abs(shown - wanted).max()))
    return worst


def new_colormap(name: str, texels: Array) -> Colormap:
    """A colormap that napari shows texel for texel, unblended. NaN is clear."""
    return Colormap(texels / np.float32(255), name=name, interpolation="zero")
