"""A tone map as a table with an entry for every value, for the GPU to look pixels up in."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.pixels import codes
from napari_tonescale.viewer.drawing.shader import MOST_ENTRIES, TURNS_CLEAR, TURNS_OPAQUE

_SIGMOID_WIDTHS = 10
_SLACK_ENTRIES = 1 / 64
_FEWEST_SHADES = 256
"""napari rescales the pixels if the limits are closer than this many float32 values."""


class ValueLattice(NamedTuple):
    """Values ``first + i * step``. The step is a power of two, so whole numbers are on it."""

    first: float
    step: float
    size: int

    @classmethod
    def covering(cls, shadings: list[Shading], dtype: np.dtype) -> Self:
        """The finest grid over the values at which any of the mappings changes."""
        ends = np.array(
            [_changing_range(one.tone_map, dtype) for one in shadings]
            + [one.span for one in shadings]
        )
        low, high = float(ends.min()), float(ends.max())
        if codes.has_codes(dtype):
            for padding in filter(None, (one.padding_apart for one in shadings)):
                low = min(low, padding[0] - 1)
                high = max(high, padding[1] + 1)
            # Every whole number of the range that the type can hold, and at least two.
            limits = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
            first = math.floor(min(max(low, limits.min), limits.max - 1))
            last = math.ceil(max(min(high, limits.max), first + 1))
            return cls(first, 1, last - first + 1)

        step = 2.0 ** math.ceil(math.log2((high - low) / (MOST_ENTRIES - 2)))
        # The GPU gets pixels and limits as float32, so a finer grid would only seem more exact.
        magnitude = min(max(-low, high), 1e38)
        resolution = float(np.spacing(np.float32(magnitude)))
        is_rescaled = dtype != np.float32 and high - low < _FEWEST_SHADES * resolution
        if not is_rescaled:
            step = max(step, resolution)
        if dtype.kind != "f":
            step = max(step, 1)
        first = math.floor(low / step)
        last = math.ceil(high / step)
        return cls(first * step, step, last - first + 1)

    @property
    def last(self) -> float:
        """The greatest value."""
        return self.first + self.step * (self.size - 1)

    @property
    def fits_float32(self) -> bool:
        """Whether its steps and its span are normal numbers of float32. GPUs take less for 0."""
        limits = np.finfo(np.float32)
        greatest = max(-self.first, self.last, self.last - self.first)
        return self.step >= float(limits.tiny) and greatest <= 1 / float(limits.tiny)

    @property
    def values(self) -> Array:
        """Every value."""
        return self.first + self.step * np.arange(self.size, dtype=np.float64)


def _changing_range(tone_map: ToneMap, dtype: np.dtype) -> tuple[float, float]:
    """The values outside which a mapping is flat."""
    window = tone_map.window
    if not tone_map.has_tails:
        return window.span
    if codes.has_codes(dtype):  # It never quite ends, and a steep curve after it shows that.
        return -math.inf, math.inf
    low, high = window.span
    margin = _SIGMOID_WIDTHS / 4 * (high - low)
    return low - margin, high + margin


@dataclass(frozen=True, eq=False)
class ValueTable:
    """The RGBA, in driving levels from 0 to 255, of each value of a grid.

    With ``fine``, the levels keep their fractions.
    """

    grid: ValueLattice
    colors: Array
    shading: Shading
    fine: bool

    @classmethod
    def of(cls, grid: ValueLattice, shading: Shading, fine: bool) -> Self:
        """The table of a stack's point steps."""
        colors = shading.levels(grid.values, fine).astype(np.float32)
        if shading.recipe.opacities:  # Rounding it would add to the error of a blend.
            colors[:, 3] = 255 * shading.opacity(grid.values)
        return cls(grid, colors, shading, fine)

    @property
    def thresholds(self) -> list[tuple[float, bool]]:
        """The values between entries where it turns opaque, or else clear; see `encoded`."""
        recipe = self.shading.recipe
        if len(recipe.opacities) != 1 or recipe.has_translucent_scale:
            return []
        (step,) = recipe.opacities
        if step.low != step.high or (step.two_sided and step.high < self.grid.step):
            return []
        return [(step.high, True), (-step.high, False)][: 1 + step.two_sided]

    @property
    def encoded(self) -> Array:
        """The colours for the shader, in which an entry that holds a threshold says where."""
        colors = self.colors.copy()
        for value, turns_opaque in self.thresholds:
            # The threshold itself is opaque, also after the GPU's rounding.
            place = (value - self.grid.first) / self.grid.step + 0.5
            place += -_SLACK_ENTRIES if turns_opaque else _SLACK_ENTRIES
            if 0 <= place < len(colors):
                colors[int(place), 3] = 255 * (
                    (TURNS_OPAQUE if turns_opaque else TURNS_CLEAR) + place % 1
                )
        return colors

    def worst_error(self, held: Histogram, dtype: np.dtype) -> float:
        """The most levels by which a layer that holds these values can be off."""
        grid = self.grid
        if codes.has_codes(dtype):  # Every value has its own entry.
            return 0.0

        # Values beyond the grid get the colours of its ends.
        extremes = np.array([min(held.range[0], grid.first), max(held.range[1], grid.last)])
        wanted = self.shading.levels(extremes, self.fine)
        error_at_ends = float(np.abs(wanted.astype(np.float32) - self.colors[[0, -1]]).max())

        # A sampled or pooled histogram says nothing of the values that it left out.
        is_complete = not held.sampled and not held.dropped_bits
        only_whole_numbers = dtype.kind != "f" or (is_complete and not np.any(held.values % 1))
        if only_whole_numbers and grid.step <= 1:
            return error_at_ends

        # A value between two entries gets either, so it is off by at most their difference.
        channels = self.colors[:, :3] if self.thresholds else self.colors
        jumps = np.abs(np.diff(channels, axis=0)).max(axis=1)
        if is_complete:  # Only the gaps that hold a value count.
            places = (held.values - grid.first) / grid.step
            inside = (places > 0) & (places < len(jumps))
            jumps = jumps[places[inside].astype(np.intp)]
        return max(error_at_ends, float(jumps.max(initial=0)))
