"""Approximate a tone map by napari's contrast limits, gamma and colormap, and bound the error.

napari draws ``colormap[clip((value - low) / (high - low), 0, 1) ** gamma]``, with the colormap in a
texture of 1024 texels. The window, and a gamma right after it, go into the limits and the gamma.
The GPU computes those per pixel, so the texels are all spent on the remaining curves.

Thumbnails, colour bars and other plugins see this approximation. The canvas shows it only where our
shader fails.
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
"""The range of napari's gamma slider."""
_MAX_FITTED_RANGE = 8192
"""The widest window for which the texels are checked against every integer."""
_LOOKUP_PRECISION_TEXELS = 1 / 256
"""The precision of a GPU's texture look-up. A value this near a border may get either texel."""


@dataclass(frozen=True, eq=False)
class LayerSettings:
    """A layer's contrast limits, gamma and colormap.

    The colormap is either ours, with 8-bit RGBA ``texels``, or one of napari's, ``named``.
    """

    limits: tuple[float, float]
    gamma: float
    texels: Array | None = None
    named: Colormap | None = None


def sliders(tone_map: ToneMap) -> LayerSettings:
    """Return the contrast limits and gamma that stand for the first steps of a tone map."""
    return _split_off_sliders(tone_map)[0]


def _split_off_sliders(tone_map: ToneMap) -> tuple[LayerSettings, int | None]:
    """Return `sliders`, and the number of curves that are left for the colormap.

    That number is None if the contrast limits alone cannot express the window.
    """
    window = tone_map.window
    curves = tone_map.curves
    if type(window) is not Window or window.span != window.edges:
        return LayerSettings(window.span, 1.0), None
    first = next(iter(curves), None)
    if type(first) is Gamma and GAMMA_SLIDER[0] <= first.alpha <= GAMMA_SLIDER[1]:
        return LayerSettings(window.span, first.alpha), len(curves) - 1
    return LayerSettings(window.span, 1.0), len(curves)


def closest_settings(shading: Shading, dtype: np.dtype) -> LayerSettings:
    """Return the layer settings that best approximate a stack's point steps."""
    shading = shading._replace(padding=None)  # A texel cannot single out the padding value.
    settings, curves_left = _split_off_sliders(shading.tone_map)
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
    centred = replace(settings, texels=shading.levels(values))
    if dtype.kind == "f" or high - low > _MAX_FITTED_RANGE:
        return centred

    # Texels sampled at their centres stay the same while a window is dragged, so nothing is
    # uploaded. If they are too inexact, sample each at the integer nearest to its centre instead.
    integers = np.arange(math.floor(low), math.ceil(high) + 1, dtype=np.float64)
    error = worst_error(centred, shading, integers)
    has_near_grays = shading.recipe.adds_rgb and scale is None
    tolerance = 0 if has_near_grays else 1  # One level in one channel is another near-gray.
    if error <= tolerance:
        return centred
    values[[0, -1]] = integers[[0, -1]]
    fitted = replace(settings, texels=shading.levels(np.rint(values)))
    return fitted if worst_error(fitted, shading, integers) < error else centred


def worst_error(settings: LayerSettings, shading: Shading, values: Array) -> int:
    """Return the largest error over ``values``, in levels, if napari draws with ``settings``."""
    if not values.size:
        return 0
    expected = shading.levels(values)[:, :3].astype(np.int16)
    low, high = settings.limits
    # The GPU sees float32. napari shifts the values first if that would leave too few shades.
    on_gpu = (
        values.astype(np.float32) if high - low > 256 * np.spacing(np.float32(high)) else values
    )
    scaled = np.clip((on_gpu.astype(np.float64) - low) / (high - low), 0, 1) ** settings.gamma
    if settings.named is not None:
        return int(np.abs(rounded(settings.named.map(scaled), np.uint8)[:, :3] - expected).max())
    assert settings.texels is not None
    worst = 0
    for slack in (-_LOOKUP_PRECISION_TEXELS, _LOOKUP_PRECISION_TEXELS):
        indices = (scaled * TEXELS + slack).astype(np.intp)
        shown = settings.texels[:, :3].take(indices, axis=0, mode="clip")
        worst = max(worst, int(np.abs(shown - expected).max()))
    return worst


def new_colormap(name: str, texels: Array) -> Colormap:
    """Return a colormap that napari shows without interpolating its texels. NaN is transparent."""
    return Colormap(texels / np.float32(255), name=name, interpolation="zero")
