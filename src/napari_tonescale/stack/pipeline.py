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

_CHANNEL_COLUMNS = np.array([0, 1, 2, 1])
"""The column of a near-gray table for each channel. A fourth goes with green."""


@dataclass(frozen=True)
class Pipeline:
    """A recipe, the type of its result, and what it needs to know of one image.

    ``volume`` is the histogram of the whole image, and ``full_range`` the range that replaces
    a missing window. Each is None unless the recipe needs it. ``enhancers`` are the recipe's,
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
        """Return the result for a block. ``at`` is the block's position in the image."""
        result = self.finished(self.before_devices(block, at), at)
        self.blacken_padding(block, result)
        return result

    def before_devices(self, block: Array, at: Block) -> Array:
        """Run the first half: return a block's unrounded driving levels, padding not yet black."""
        return self._select_channels(self.mapped(self.enhanced(block)), at[-1:])

    def finished(self, levels: Array, at: Block) -> Array:
        """Run the second half: apply the device steps to driving levels, and round them."""
        return self.rounded(self.through_devices(levels), at)

    def pixel_levels(self, values: Array, tone_map: ToneMap) -> Array:
        """Return unrounded driving levels for single pixels of the slice with this ``tone_map``.

        Spatial steps are left out. Pixels with no value, and padding, are black.
        """
        levels = np.fmax(self._select_channels(tone_map(values), (slice(None),)), 0.0)
        self.blacken_padding(values, levels)
        return levels

    def _select_channels(self, levels: Array, channels: Block) -> Array:
        return (
            select_channel_columns(levels, channels[0])
            if self.recipe.differs_by_channel
            else levels
        )

    def blacken_padding(self, recorded: Array, result: Array) -> None:
        """Set padding to black in ``result``: it is not image data (DICOM PS3.3 C.7.5.1.1.2)."""
        if self.lights_padding:
            result[counting.is_padding(recorded, self.padding)] = 0

    @cached_property
    def lights_padding(self) -> bool:
        """Whether the steps may turn padding into anything but black."""
        if self.padding is None or self.recipe.rgb:
            return False
        if self.recipe.devices or self.recipe.uses_slice_histogram:
            return True
        return self.tone_map.exceeds_black(self.padding)

    def enhanced(self, block: Array) -> Array:
        """Apply the spatial filters to each slice. The result is in recorded units."""
        if not self.recipe.enhancers:
            return block
        return planes.enhance_block(block, self.enhancers, self.padding, self.axes, self.recipe.rgb)

    def mapped(self, values: Array) -> Array:
        """Apply the point steps to each value, giving a float64 driving level from 0 to 1."""
        if not self.recipe.uses_slice_histogram:
            return self.tone_map(values)
        return planes.map_slices(lambda plane: self.tone_map_of(plane)(plane), values, self.axes)

    def through_devices(self, levels: Array) -> Array:
        """Apply the halftones and the CRT steps to each slice, a channel at a time."""
        if not self.recipe.devices:
            return levels
        through = partial(planes.map_slices, self._slice_through_devices, axes=self.axes)
        if not self.recipe.adds_rgb:
            return through(levels)
        return np.stack([through(levels[..., channel]) for channel in range(3)], axis=-1)

    def rounded(self, levels: Array, at: Block) -> Array:
        """Round levels to the result's type, the only rounding. Fine grays dither 8-bit results."""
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
        """Return the point steps as one mapping for this slice."""
        if not self.recipe.uses_slice_histogram:
            return self.tone_map
        histogram = counting.count(plane, self.padding, compiled=False)
        return compose(self.recipe, self.full_range, self.volume, histogram)

    def _slice_through_devices(self, levels: Array) -> Array:
        levels = np.fmax(levels, 0.0)  # NaN becomes black, or it would spread with the error.
        for device in self.recipe.devices:
            levels = device(levels, self.recipe.profile)
        return levels


def select_channel_columns(levels: Array, channel_slice: slice) -> Array:
    """Pick, from the three levels that a table gives each RGB value, the one for its channel.

    ``channel_slice`` says which of the image's channels ``levels`` holds.
    """
    channels = np.arange(levels.shape[-2])
    return levels[..., channels, _CHANNEL_COLUMNS[channel_slice][channels]]


def through_table(table: PointStep, tones: Array) -> Array:
    """Look RGB tones up in a display's table, each channel in its own column, with fractions."""
    levels = table.curve_at(StepContext(with_fine_grays=True))(np.asarray(tones, np.float64))
    return select_channel_columns(levels, slice(None)) if levels.ndim > tones.ndim else levels


def gray_through_table(table: PointStep, count: int) -> Array:
    """Return the RGB levels, from 0 to 1, that a table gives equally spaced grays."""
    return through_table(table, np.linspace(np.zeros(3), 1, count))
