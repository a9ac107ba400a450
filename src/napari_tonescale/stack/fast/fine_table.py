"""A shortcut for floats and any mapping with known turning points: a fine table over the window.

The values are cut into cells, narrower where the mapping is steeper. Where it is monotonic across
a cell, every result lies between those at the cell's borders. If these round alike, or are close
enough for a fraction, the cell has one entry. Pixels in the few other cells, at jumps and turns,
are computed in full. So whole levels are exact, and fractions are within 0.005 level.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.fast.route import LookUp, RouteQuery, TableRoute
from napari_tonescale.stack.pixels import codes
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.pixels.rounding import dither_mask, rounded

_TOLERANCE = 0.0047 / 255
"""With the rounding to fixed point or float32, this stays under 0.005 level."""
_ROUNDING_ERROR = 1e-12
"""By how much float64 rounding may make a monotonic curve go the wrong way."""
_BUCKETS = 2**11
_MAX_CELLS_PER_BUCKET = 2**15
_MAX_CELLS = 2**17
_MAX_PENDING = 2**14


class FineTable(TableRoute):
    """Looks each value up by its cell."""

    @classmethod
    def applies(cls, query: RouteQuery) -> bool:
        if not (query.may_compile and codes.is_kernel_dtype(query.mapped_type)):
            return False
        # Halftones magnify any difference, and 16 bits have a jump in nearly every cell.
        if (
            query.table_type in (np.float64, np.uint16)
            or query.pipeline.recipe.uses_slice_histogram
        ):
            return False
        tone_map = query.pipeline.tone_map
        return tone_map.has_known_turning_points and hasattr(tone_map.window, "span")

    def make_look_up(self, tone_map: ToneMap) -> LookUp:
        with np.errstate(all="ignore"):
            cells = _choose_buckets(tone_map)
            entries, needs_exact = _entries(tone_map, cells.borders(), self.query.table_type)
        return _LookupArrays(tone_map, cells.addressing(), entries, needs_exact)

    def fill_piece(self, pixels: Array, at: Block, out: Array) -> None:
        pipeline = self.pipeline
        if not (pipeline.dithers and out.flags.c_contiguous):
            super().fill_piece(pixels, at, out)
            return
        # The loop dithers as it goes, which spares a pass over a piece of fixed-point levels.
        values = np.ascontiguousarray(pipeline.enhanced(pixels)).reshape(-1)
        flat_shape = -1, *out.shape[pixels.ndim :]
        mask = dither_mask(out.shape, at, pipeline.axes)
        if mask.size < out.size:
            mask = np.broadcast_to(mask, out.shape).copy()
        table = self.shared_look_up
        assert isinstance(table, _LookupArrays)
        table(values, out.reshape(flat_shape), np.ascontiguousarray(mask).reshape(flat_shape))


@dataclass(frozen=True)
class _LookupArrays:
    """A fine table as a `LookUp`. Pixels in ``needs_exact`` cells go through the ``tone_map``."""

    tone_map: ToneMap
    addressing: tuple[float, float, Array]
    entries: Array
    needs_exact: Array

    def __call__(self, values: Array, out: Array, mask: Array | None = None) -> None:
        from napari_tonescale.stack.fast import kernels

        table = self.entries.reshape(len(self.entries), -1)
        pending = np.empty(_MAX_PENDING, np.int64)
        start = 0
        while start < values.size:
            flat_mask = None if mask is None else mask[start:].reshape(-1)
            flat_out = out[start:].reshape(-1)
            done, found = kernels.look_up_cells(
                values[start:],
                *self.addressing,
                table,
                self.needs_exact,
                flat_mask,
                flat_out,
                pending,
            )
            if found:
                exact = start + pending[:found]
                results = rounded(self.tone_map(values[exact]), self.entries.dtype)
                if mask is not None:
                    results = (results + mask[exact]) >> fine_grays.BITS
                out[exact] = results
            start += done


class _Buckets(NamedTuple):
    """Buckets of equal ``width`` from bucket number ``first`` on, each cut into ``counts`` cells.

    Widths and counts are powers of two, so that finding a value's cell involves no rounding.
    """

    first: int
    width: float
    counts: Array

    def borders(self) -> Array:
        """Return the cells' ascending borders. The outer cells are unbounded; the last is NaN's."""
        cell_widths = np.repeat(self.width / self.counts, self.counts)
        inner = self.first * self.width + np.cumsum(cell_widths)
        return np.concatenate([[-np.inf, self.first * self.width], inner, [np.inf, np.nan]])

    def addressing(self) -> tuple[float, float, Array]:
        """Return the ``per_unit``, ``lowest`` and ``addresses`` of `kernels.look_up_cells`."""
        from napari_tonescale.stack.fast.kernels import BUCKET_BITS, SHIFT_BITS

        counts = np.concatenate([[1], self.counts, [1, 1]])
        first_cells = np.cumsum(counts) - counts
        shifts = BUCKET_BITS - np.log2(counts).astype(np.int64)
        addresses = (first_cells << SHIFT_BITS | shifts).astype(np.uint32)
        return 2**BUCKET_BITS / self.width, float((self.first - 1) * 2**BUCKET_BITS), addresses


def _choose_buckets(tone_map: ToneMap) -> _Buckets:
    """Cover the window with buckets, and give more cells to those where the mapping is steep."""
    low, high = tone_map.window.span
    if getattr(tone_map.window, "function", "") == "sigmoid":  # Its tails reach beyond its span.
        margin = high - low
        low -= margin
        high += margin
    # Even the narrowest cell must span a few float64 steps (ULPs).
    min_width = float(np.spacing(max(abs(low), abs(high)))) * 4 * _MAX_CELLS_PER_BUCKET
    width = 2.0 ** math.ceil(math.log2(max(high / _BUCKETS - low / _BUCKETS, min_width, 1e-290)))
    first = math.floor(low / width)
    bucket_borders = np.arange(first, math.ceil(high / width) + 1) * width
    levels = tone_map(bucket_borders).reshape(len(bucket_borders), -1)
    rises = np.nan_to_num(np.abs(np.diff(levels, axis=0))).max(axis=1)
    # Enough cells for each to rise by about the tolerance, within the budget for the table.
    cells_needed = rises / max(_TOLERANCE, rises.sum() / _MAX_CELLS)
    counts = 2 ** np.ceil(np.log2(np.clip(cells_needed, 1, _MAX_CELLS_PER_BUCKET))).astype(np.int64)
    return _Buckets(first, width, counts)


def _entries(tone_map: ToneMap, borders: Array, dtype: np.dtype) -> tuple[Array, Array]:
    """Return each cell's result, and whether its pixels must be computed exactly instead."""
    levels, needs_exact = _levels_and_turning_cells(tone_map, borders)
    lowest = np.minimum(levels[:-1], levels[1:])
    highest = np.maximum(levels[:-1], levels[1:])
    if dtype == np.uint8:
        entries = rounded(lowest - _ROUNDING_ERROR, dtype)
        differs = entries != rounded(highest + _ROUNDING_ERROR, dtype)
    else:
        # A whole level within the cell is taken, so that fine grays leave such pixels undithered.
        middle = (lowest + highest) / 2
        whole = np.rint(middle * 255) / 255
        chosen = np.where(
            np.abs(whole - middle) <= highest - middle + _ROUNDING_ERROR, whole, middle
        )
        differs = np.maximum(highest - chosen, chosen - lowest) > _TOLERANCE
        entries = rounded(chosen, dtype)
    needs_exact |= _in_any_channel(differs | np.isnan(lowest))
    entries[-1] = rounded(levels[-1:], dtype)[0]  # The last cell holds only NaN.
    needs_exact[-1] = False
    return entries, needs_exact


def _levels_and_turning_cells(tone_map: ToneMap, borders: Array) -> tuple[Array, Array]:
    """Return the levels at the borders, and for each cell whether it holds a turning point."""
    turns = np.zeros(len(borders) - 1, bool)
    tones = borders
    for curve, _, turning_points in tone_map.links:
        if turning_points is not None and turning_points.size:
            passed = np.searchsorted(turning_points, tones)
            turns |= _in_any_channel(passed[1:] != passed[:-1])
        tones = curve(tones)
    return tones, turns


def _in_any_channel(flags: Array) -> Array:
    return np.asarray(flags.any(axis=1)) if flags.ndim > 1 else flags
