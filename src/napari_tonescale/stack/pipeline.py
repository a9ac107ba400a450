"""The plain pipeline: enhance, map, device, round. It is the definition of every result.

It is written to be read. `fast` has the shortcuts that users' images go through, and a property
test holds each of them to this.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack import planes
from napari_tonescale.stack.compose import ToneMap, compose
from napari_tonescale.stack.pixels import rounding
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.statistics import counting
from napari_tonescale.stack.steps import EnhanceStep, PointStep
from napari_tonescale.stack.steps.base import StepContext

_COLUMNS = np.array([0, 1, 2, 1])
"""The column of a near-gray table for each channel. A fourth goes with green."""


@dataclass(frozen=True)
class Pipeline:
    """A recipe, the type of its result, and what it needs to know of one image.

    ``volume`` is the histogram of the whole image, and ``full_range`` the range that stands in
    for a missing window. Each is None unless the recipe needs it. ``enhancers`` are the recipe's,
    fitted to the image.
    """

    recipe: Recipe
    dtype: np.dtype
    axes: planes.Axes
    padding: counting.Padding
    volume: Histogram | None
    full_range: tuple[float, float] | None
    enhancers: tuple[EnhanceStep, ...] = ()

    def __call__(self, block: Array, at: Block) -> Array:
        """The result for a block that was cut from the image ``at`` these places."""
        result = self.finished(self.before_devices(block, at), at)
        self.blacken_padding(block, result)
        return result

    def before_devices(self, block: Array, at: Block) -> Array:
        """The first half: a block's unrounded driving levels, with any padding still in them."""
        return self._own_channels(self.mapped(self.enhanced(block)), at[-1:])

    def finished(self, levels: Array, at: Block) -> Array:
        """The second half: driving levels through the device steps, and rounded."""
        return self.rounded(self.through_devices(levels), at)

    def of_pixels(self, values: Array, tone_map: ToneMap) -> Array:
        """Unrounded driving levels for lone pixels of the slice that has this ``tone_map``.

        Spatial steps are left out. Pixels with no value, and padding, are black.
        """
        levels = np.fmax(self._own_channels(tone_map(values), (slice(None),)), 0.0)
        self.blacken_padding(values, levels)
        return levels

    def _own_channels(self, levels: Array, channels: Block) -> Array:
        return own_columns(levels, channels[0]) if self.recipe.differs_by_channel else levels

    def blacken_padding(self, recorded: Array, result: Array) -> None:
        """Padding is no part of the image, so no step may light it (DICOM PS3.3 C.7.5.1.1.2)."""
        if self.lights_padding:
            result[counting.is_padding(recorded, self.padding)] = 0

    @cached_property
    def lights_padding(self) -> bool:
        """Whether the steps may turn padding into anything but black."""
        if self.padding is None or self.recipe.rgb:
            return False
        if self.recipe.devices or self.recipe.counts_slice:
            return True
        return self.tone_map.lights(self.padding)

    def enhanced(self, block: Array) -> Array:
        """Each slice through the spatial filters, in recorded units."""
        if not self.recipe.enhancers:
            return block
        return planes.enhance_block(block, self.enhancers, self.padding, self.axes, self.recipe.rgb)

    def mapped(self, values: Array) -> Array:
        """Each value through the point steps, to a float64 driving level from 0 to 1."""
        if not self.recipe.counts_slice:
            return self.tone_map(values)
        return planes.for_each(lambda plane: self.tone_map_of(plane)(plane), values, self.axes)

    def through_devices(self, levels: Array) -> Array:
        """Each slice through the halftones and the CRT steps, a channel at a time."""
        if not self.recipe.devices:
            return levels
        through = partial(planes.for_each, self._slice_through_devices, axes=self.axes)
        if not self.recipe.adds_rgb:
            return through(levels)
        return np.stack([through(levels[..., channel]) for channel in range(3)], axis=-1)

    def rounded(self, levels: Array, at: Block) -> Array:
        """The only rounding. With fine grays, 8 bits get the fractions as dither."""
        if not self.dithers:
            return rounding.rounded(levels, self.dtype)
        return rounding.dithered(rounding.rounded(levels, rounding.FIXED_POINT), at, self.axes)

    @property
    def dithers(self) -> bool:
        """Whether the result is dithered. Wider types keep the fractions as they are."""
        return self.recipe.dithers and self.dtype == np.uint8

    @cached_property
    def tone_map(self) -> ToneMap:
        """The point steps as one mapping, for a recipe that has the same for every slice."""
        return compose(self.recipe, self.full_range, self.volume, None)

    def tone_map_of(self, plane: Array) -> ToneMap:
        """The point steps as one mapping, for this slice."""
        if not self.recipe.counts_slice:
            return self.tone_map
        histogram = counting.count(plane, self.padding, compiled=False)
        return compose(self.recipe, self.full_range, self.volume, histogram)

    def _slice_through_devices(self, levels: Array) -> Array:
        levels = np.fmax(levels, 0.0)  # NaN becomes black, or it would spread with the error.
        for device in self.recipe.devices:
            levels = device(levels, self.recipe.profile)
        return levels


def own_columns(levels: Array, cut: slice) -> Array:
    """Of the three levels for each value of an RGB image, the one for that value's channel."""
    channels = np.arange(levels.shape[-2])
    return levels[..., channels, _COLUMNS[cut][channels]]


def through_table(table: PointStep, tones: Array) -> Array:
    """Look RGB tones up in a display's table, each channel in its own column, with fractions."""
    levels = table.curve_at(StepContext(with_fine_grays=True))(np.asarray(tones, np.float64))
    return own_columns(levels, slice(None)) if levels.ndim > tones.ndim else levels


def gray_through_table(table: PointStep, count: int) -> Array:
    """Return the RGB levels, from 0 to 1, that a table gives equally spaced grays."""
    return through_table(table, np.linspace(np.zeros(3), 1, count))
