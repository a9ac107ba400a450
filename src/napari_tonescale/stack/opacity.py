"""A stack's result as RGBA, for overlays."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.statistics.counting import Padding, is_padding


class Shading(NamedTuple):
    """The RGBA that a ``recipe``'s point steps, composed as a ``tone_map``, give each value.

    ``padding`` is black, and transparent if the recipe is translucent.
    """

    tone_map: ToneMap
    recipe: Recipe
    padding: Padding = None

    @property
    def padding_to_mask(self) -> Padding:
        """The padding range if it needs masking, because the steps would show it; else None."""
        if self.padding is None or self.recipe.rgb:
            return None
        if self.recipe.is_translucent:
            opacities = self._replace(padding=None).opacity(np.array(self.padding, float))
            is_visible = bool(opacities.any())
        else:
            is_visible = self.tone_map.exceeds_black(self.padding)
        return self.padding if is_visible else None

    @property
    def span(self) -> tuple[float, float]:
        """The range of recorded values across which colour and opacity change."""
        low, high = self.tone_map.window.span
        margin = (high - low) / 1000  # A threshold at the very end needs some room beyond it.
        for step in self.recipe.opacities:
            low = min(low, step.span[0] - margin)
            high = max(high, step.span[1] + margin)
        return float(low), float(high)

    def levels(self, values: Array, fine: bool = False) -> Array:
        """Return a row of RGBA levels for each value: uint8, or unrounded 0–255 if ``fine``."""
        colours = self.tone_map(values)
        rgba = np.ones((len(values), 4))
        rgba[:, :3] = colours.reshape(len(values), -1)
        rgba[is_padding(values, self.padding), :3] = 0
        rgba[:, 3] = self.opacity(values)
        return 255 * np.fmax(rgba, 0.0) if fine else rounded(rgba, np.uint8)

    def opacity(self, values: Array) -> Array:
        """Return the opacity of each value, from 0 to 1. NaN is transparent."""
        opacity = _opacity_by_value(values, self.recipe, self.padding)
        scale = self.recipe.colour_scale
        index = self.recipe.colour_index
        if scale is not None and index is not None and scale.opacities:
            opacity *= scale.opacity(self.tone_map.before(index)(values), self.recipe.context)
        return opacity


def _opacity_by_value(values: Array, recipe: Recipe, padding: Padding) -> Array:
    """Return the product of the `Opacity` steps, with 0 for NaN and for an overlay's padding."""
    opacity = np.where(np.isnan(values), 0.0, 1.0)
    if recipe.is_translucent:
        opacity[is_padding(values, padding)] = 0
    for step in recipe.opacities:
        opacity *= step(values)
    return opacity


def source_alpha(pixels: Array) -> Array:
    """Return the alpha of RGB or RGBA pixels before any step, from 0 to 1. NaN gives 0."""
    opacity = np.where(np.isnan(pixels).any(axis=-1), 0.0, 1.0)
    if pixels.shape[-1] == 4:
        opacity *= np.clip(np.nan_to_num(pixels[..., 3] / _opaque_alpha(pixels)), 0, 1)
    return opacity


def has_transparent_pixels(pixels: Array, rgb: bool) -> bool:
    """Whether any pixel is NaN, or has an alpha that is less than full."""
    # The minimum is NaN if any value is, and needs no array of its own.
    if pixels.dtype.kind == "f" and pixels.size > 0 and np.isnan(pixels.min()):
        return True
    return rgb and pixels.shape[-1] == 4 and bool(np.any(pixels[..., 3] < _opaque_alpha(pixels)))


def _opaque_alpha(pixels: Array) -> int:
    return int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind in "iu" else 1


class RgbaProgram(Program):
    """A program whose result is RGBA. An RGB image may be given to it with its own alpha."""

    def __init__(self, program: Program, source: Source) -> None:
        super().__init__(program.steps, source, program.dtype)
        self._colours = program
        # A colour scale's opacity is a function of the tones that reach it.
        self._tones: Program | None = None
        if self.recipe.has_translucent_scale:
            steps_ahead = program.steps[: self.recipe.colour_index]
            self._tones = Program(steps_ahead, source, np.float32).for_viewing()

    def result_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (*shape[:-1], 4) if self.recipe.rgb else (*shape, 4)

    def whole_axes(self, ndim: int) -> tuple[int, ...]:
        axes = super().whole_axes(ndim)
        return tuple(sorted({*axes, ndim - 1})) if self.recipe.rgb else axes

    def __call__(self, block: AnyArray, at: Block | None = None) -> Array:
        pixels = np.asarray(block)
        out = np.empty(self.result_shape(pixels.shape), self.dtype)
        if self.recipe.rgb:
            out[..., :3] = self._colours(pixels[..., :3], at and (*at[:-1], slice(0, 3)))
        else:
            out[..., :3] = self._colours(pixels, at).reshape(*pixels.shape, -1)
        out[..., 3] = rounded(self.opacity(pixels, at), self.dtype)
        return out

    def opacity(self, pixels: Array, at: Block | None = None) -> Array:
        """Return the result's alpha channel alone, from 0 to 1."""
        if self.recipe.rgb:
            return source_alpha(pixels)
        opacity = _opacity_by_value(pixels, self.recipe, self.pipeline.padding)
        scale = self.recipe.colour_scale
        if self._tones is not None and scale is not None:
            opacity *= scale.opacity(self._tones(pixels, at).astype(float), self.recipe.context)
        return opacity
