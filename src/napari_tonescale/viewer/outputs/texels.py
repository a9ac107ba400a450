"""A tone map as contrast limits, gamma and a colormap, and how far off the screen will be.

napari scales a value between the contrast limits, raises it to the layer's gamma, and looks the
result up in a texture of 1024 texels. The window and a gamma right after it go into the first two,
which the GPU computes per pixel, so that the texels are spent on the remaining curves.

Thumbnails, colour bars and other plugins see this; the canvas does only where our shader fails.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from napari_tonescale.arrays import Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.steps import Gamma, Window
from napari_tonescale.viewer.base.source_layer import OUR_COLORMAPS

TEXELS = 1024
GAMMA_SLIDER = (0.2, 2.0)
_MOST_FITTED = 8192
_SLACK_TEXELS = 1 / 256
"""GPUs place a lookup to this precision, so a value this near a border may get either texel."""


@dataclass(frozen=True, eq=False)
class LayerSettings:
    """Settings of a layer. ``texels`` is 8-bit RGBA, or None to keep the user's own colormap."""

    limits: tuple[float, float]
    gamma: float
    texels: Array | None = None


def sliders(tone_map: ToneMap) -> LayerSettings:
    """The contrast limits and the gamma that stand for the start of a tone map."""
    return _take_sliders(tone_map)[0]


def _take_sliders(tone_map: ToneMap) -> tuple[LayerSettings, bool]:
    """`sliders`, and whether they express the whole tone map."""
    window, curves = tone_map.window, tone_map.curves
    if type(window) is not Window or window.span != window.edges:
        return LayerSettings(window.span, 1.0), False
    if not curves:
        return LayerSettings(window.span, 1.0), True
    first = curves[0]
    if type(first) is Gamma and GAMMA_SLIDER[0] <= first.alpha <= GAMMA_SLIDER[1]:
        return LayerSettings(window.span, first.alpha), len(curves) == 1
    return LayerSettings(window.span, 1.0), False


def settings_of(layer: Image) -> LayerSettings:
    """What a layer is set to."""
    ours = layer.colormap.name.startswith(OUR_COLORMAPS)
    colors = rounded(np.array(layer.colormap.colors), np.uint8) if ours else None
    return LayerSettings(tuple(layer.contrast_limits), layer.gamma, colors)


def plan(tone_map: ToneMap, dtype: np.dtype, base: Colormap) -> LayerSettings:
    """The settings that come closest to a tone map followed by the colormap ``base``."""
    settings, is_all = _take_sliders(tone_map)
    if is_all and _is_smooth(base):
        return settings
    low, high = settings.limits
    centres = (np.arange(TEXELS) + 0.5) / TEXELS
    values = low + centres ** (1 / settings.gamma) * (high - low)  # Undo what the sliders do.
    values[[0, -1]] = low, high  # The end texels also show everything beyond the limits.
    centered = replace(settings, texels=wanted_colors(tone_map, values, base))
    if dtype.kind == "f" or high - low > _MOST_FITTED:
        return centered

    # Texels at their centres stay the same while a window is dragged, so nothing is uploaded.
    # Where they are not good enough, each shows the whole number nearest to it instead.
    wholes = np.arange(math.floor(low), math.ceil(high) + 1, dtype=np.float64)
    error = worst_error(centered, tone_map, wholes, base)
    has_near_grays = tone_map(values[:1]).ndim > 1
    tolerance = 0 if has_near_grays else 1  # One level in one channel is another near-gray.
    if error <= tolerance:
        return centered
    values[[0, -1]] = wholes[[0, -1]]
    fitted = replace(settings, texels=wanted_colors(tone_map, np.rint(values), base))
    return fitted if worst_error(fitted, tone_map, wholes, base) < error else centered


def wanted_colors(tone_map: ToneMap, values: Array, base: Colormap, fine: bool = False) -> Array:
    """The RGBA levels that the mathematics asks for: 8-bit, or with their fractions if ``fine``.

    A near-gray table overrules ``base``.
    """
    return colors_of(tone_map(values), base, fine)


def colors_of(tones: Array, base: Colormap, fine: bool) -> Array:
    """The RGBA levels of driving levels in [0, 1]; see `wanted_colors`."""
    levels = 255 * np.fmax(tones, 0.0) if fine else rounded(tones, np.uint8)
    if levels.ndim > 1:
        return np.column_stack([levels, np.full(len(levels), 255, levels.dtype)])
    palette = _palette(base)
    if not fine:
        return palette[levels]
    # A fraction of a level lies between two colours of the palette.
    below = np.minimum(levels.astype(np.intp), 254)
    fractions = (levels - below).astype(np.float32)
    rises = np.diff(palette.astype(np.float32), axis=0)
    return palette[below] + rises[below] * fractions[:, None]


def worst_error(settings: LayerSettings, tone_map: ToneMap, values: Array, base: Colormap) -> int:
    """The most levels by which the screen will differ from the mathematics, over some values."""
    if not values.size:
        return 0
    wanted = wanted_colors(tone_map, values, base)[:, :3].astype(np.int16)
    low, high = settings.limits
    # The GPU sees float32. napari shifts the values first if that would leave too few shades.
    seen = values.astype(np.float32) if high - low > 256 * np.spacing(np.float32(high)) else values
    scaled = np.clip((seen.astype(np.float64) - low) / (high - low), 0, 1) ** settings.gamma
    if settings.texels is None:
        return int(np.abs(_palette(base)[rounded(scaled, np.uint8), :3] - wanted).max())
    worst = 0
    for slack in (-_SLACK_TEXELS, _SLACK_TEXELS):
        indices = (scaled * TEXELS + slack).astype(np.intp)
        shown = settings.texels[:, :3].take(indices, axis=0, mode="clip")
        worst = max(worst, int(np.abs(shown - wanted).max()))
    return worst


def new_colormap(name: str, texels: Array) -> Colormap:
    """A colormap that napari shows texel for texel, unblended, with NaN black."""
    return Colormap(texels / np.float32(255), name=name, interpolation="zero", nan_color="black")


_palettes: dict[str, tuple[Colormap, Array]] = {}


def _palette(base: Colormap) -> Array:
    """The 8-bit RGBA that a colormap gives each of the 256 levels."""
    colormap, colors = _palettes.get(base.name, (None, None))
    if colors is None or colormap is not base:  # Another colormap may have taken the name.
        colors = rounded(base.map(np.linspace(0, 1, 256)), np.uint8)
        _palettes[base.name] = (base, colors)
    return colors


def _is_smooth(base: Colormap) -> bool:
    """Whether napari's own blending of this colormap stays within a level of 8-bit tones."""
    return bool(np.abs(np.diff(_palette(base).astype(np.int16), axis=0)).max() <= 1)
