"""Sample a tone map into the look-up table that our shader uses, and bound the table's error."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.pixels import codes
from napari_tonescale.viewer.drawing.shader import MAX_ENTRIES, TURNS_CLEAR, TURNS_OPAQUE

_SIGMOID_WIDTHS = 10
"""How many window widths a sigmoid's table extends beyond its span, which is four widths."""
_THRESHOLD_MARGIN_ENTRIES = 1 / 64
_MIN_FLOAT32_STEPS = 256
"""napari rescales the pixels if the limits are closer than this many float32 values."""


class ValueGrid(NamedTuple):
    """The values ``first + i * step``, for i below ``size``, at which a table is sampled.

    The step is a power of two, so a step of at most 1 puts every integer in range on the grid.
    """

    first: float
    step: float
    size: int

    @classmethod
    def covering(cls, shadings: list[Shading], dtype: np.dtype) -> Self:
        """Return the finest grid that spans all values at which any of ``shadings`` changes."""
        ends = np.array(
            [_non_constant_range(one.tone_map, dtype) for one in shadings]
            + [one.span for one in shadings]
        )
        low, high = float(ends.min()), float(ends.max())
        if codes.has_codes(dtype):
            for padding in filter(None, (one.padding_to_mask for one in shadings)):
                low = min(low, padding[0] - 1)
                high = max(high, padding[1] + 1)
            # Every whole number of the range that the type can hold, and at least two.
            limits = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
            first = math.floor(min(max(low, limits.min), limits.max - 1))
            last = math.ceil(max(min(high, limits.max), first + 1))
            return cls(first, 1, last - first + 1)

        # The smallest power of two for which the range fits the table. Two entries are spare, for
        # rounding both ends outward.
        step = 2.0 ** math.ceil(math.log2((high - low) / (MAX_ENTRIES - 2)))
        # The GPU gets pixels and limits as float32, so a finer grid would only seem more exact.
        magnitude = min(max(-low, high), 1e38)
        resolution = float(np.spacing(np.float32(magnitude)))
        is_rescaled = dtype != np.float32 and high - low < _MIN_FLOAT32_STEPS * resolution
        if not is_rescaled:
            step = max(step, resolution)
        if dtype.kind != "f":
            step = max(step, 1)
        first = math.floor(low / step)
        last = math.ceil(high / step)
        return cls(first * step, step, last - first + 1)

    @property
    def last(self) -> float:
        """The grid's greatest value."""
        return self.first + self.step * (self.size - 1)

    @property
    def fits_float32(self) -> bool:
        """Whether the step and the span are normal float32 numbers. GPUs flush subnormals to 0."""
        limits = np.finfo(np.float32)
        greatest = max(-self.first, self.last, self.last - self.first)
        return self.step >= float(limits.tiny) and greatest <= 1 / float(limits.tiny)

    @property
    def values(self) -> Array:
        """Every value of the grid, in ascending order."""
        return self.first + self.step * np.arange(self.size, dtype=np.float64)


def _non_constant_range(tone_map: ToneMap, dtype: np.dtype) -> tuple[float, float]:
    """Return the range of values outside which a tone map is constant."""
    window = tone_map.window
    if not tone_map.has_tails:
        return window.span
    if codes.has_codes(dtype):  # A steep curve after a sigmoid would reveal a truncated tail.
        return -math.inf, math.inf
    low, high = window.span
    margin = _SIGMOID_WIDTHS / 4 * (high - low)
    return low - margin, high + margin


@dataclass(frozen=True, eq=False)
class ValueTable:
    """A look-up table: the RGBA, in levels from 0 to 255, of each value of a grid.

    With ``fine``, the levels are not rounded.
    """

    grid: ValueGrid
    colors: Array
    shading: Shading
    fine: bool

    @classmethod
    def of(cls, grid: ValueGrid, shading: Shading, fine: bool) -> Self:
        """Return the table of a stack's point steps, sampled on ``grid``."""
        colors = shading.levels(grid.values, fine).astype(np.float32)
        if shading.recipe.opacities:  # Rounding the opacity would add to the error of a blend.
            colors[:, 3] = 255 * shading.opacity(grid.values)
        return cls(grid, colors, shading, fine)

    @property
    def thresholds(self) -> list[tuple[float, bool]]:
        """The values at which the opacity jumps, each with whether it turns opaque going up.

        A threshold usually lies between two values of the grid; see `encoded`.
        """
        recipe = self.shading.recipe
        if len(recipe.opacities) != 1 or recipe.has_translucent_scale:
            return []
        (step,) = recipe.opacities
        if step.low != step.high or (step.two_sided and step.high < self.grid.step):
            return []
        return [(step.high, True), (-step.high, False)][: 1 + step.two_sided]

    @property
    def encoded(self) -> Array:
        """The colours for the shader, with each threshold's exact position encoded in an alpha.

        That alpha is ``255 * (marker + position within the entry)``, where the marker is
        `TURNS_OPAQUE` or `TURNS_CLEAR`.
        """
        colors = self.colors.copy()
        for value, turns_opaque in self.thresholds:
            # The margin keeps the threshold value itself opaque, despite the GPU's rounding.
            position = (value - self.grid.first) / self.grid.step + 0.5
            position += -_THRESHOLD_MARGIN_ENTRIES if turns_opaque else _THRESHOLD_MARGIN_ENTRIES
            if 0 <= position < len(colors):
                colors[int(position), 3] = 255 * (
                    (TURNS_OPAQUE if turns_opaque else TURNS_CLEAR) + position % 1
                )
        return colors

    def worst_error(self, histogram: Histogram, dtype: np.dtype) -> float:
        """Return the table's largest error, in levels, for a layer with this histogram."""
        grid = self.grid
        if codes.has_codes(dtype):  # Every value has its own entry.
            return 0.0

        # Values beyond the grid get the colours of its ends.
        extremes = np.array(
            [min(histogram.range[0], grid.first), max(histogram.range[1], grid.last)]
        )
        expected = self.shading.levels(extremes, self.fine)
        error_at_ends = float(np.abs(expected.astype(np.float32) - self.colors[[0, -1]]).max())

        # A sampled or pooled histogram says nothing of the values that it left out.
        is_complete = not histogram.sampled and not histogram.dropped_bits
        only_whole_numbers = dtype.kind != "f" or (is_complete and not np.any(histogram.values % 1))
        if only_whole_numbers and grid.step <= 1:
            return error_at_ends

        # A value between two entries gets either, so it is off by at most their difference.
        channels = self.colors[:, :3] if self.thresholds else self.colors
        jumps = np.abs(np.diff(channels, axis=0)).max(axis=1)
        if is_complete:  # Only the intervals that hold a value count.
            positions = (histogram.values - grid.first) / grid.step
            inside = (positions > 0) & (positions < len(jumps))
            jumps = jumps[positions[inside].astype(np.intp)]
        return max(error_at_ends, float(jumps.max(initial=0)))
