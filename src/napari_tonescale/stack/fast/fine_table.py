"""For floats through any mapping whose turning points are known: a fine table over the window.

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
_NOISE = 1e-12
"""By this much, float64's rounding may take a monotonic curve back."""
_BUCKETS = 2**11
_MOST_CELLS_IN_A_BUCKET = 2**15
_MOST_CELLS = 2**17
_MOST_PENDING = 2**14


class FineTable(TableRoute):
    """Looks each value up by its cell."""

    @classmethod
    def applies(cls, job: RouteQuery) -> bool:
        if not (job.may_compile and codes.is_plain_number(job.mapped_type)):
            return False
        # Halftones magnify any difference, and 16 bits have a jump in nearly every cell.
        if job.table_type in (np.float64, np.uint16) or job.pipeline.recipe.counts_slice:
            return False
        tone_map = job.pipeline.tone_map
        return tone_map.has_known_turns and hasattr(tone_map.window, "span")

    def make_look_up(self, tone_map: ToneMap) -> LookUp:
        with np.errstate(all="ignore"):
            cells = _cells_for(tone_map)
            entries, is_unsure = _entries(tone_map, cells.borders(), self.job.table_type)
        return _LookupArrays(tone_map, cells.addressing(), entries, is_unsure)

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
    tone_map: ToneMap
    addressing: tuple[float, float, Array]
    entries: Array
    is_unsure: Array

    def __call__(self, values: Array, out: Array, mask: Array | None = None) -> None:
        from napari_tonescale.stack.fast import kernels

        table = self.entries.reshape(len(self.entries), -1)
        pending = np.empty(_MOST_PENDING, np.int64)
        start = 0
        while start < values.size:
            flat_mask = None if mask is None else mask[start:].reshape(-1)
            flat_out = out[start:].reshape(-1)
            done, found = kernels.look_up_cells(
                values[start:],
                *self.addressing,
                table,
                self.is_unsure,
                flat_mask,
                flat_out,
                pending,
            )
            if found:
                unsure = start + pending[:found]
                results = rounded(self.tone_map(values[unsure]), self.entries.dtype)
                if mask is not None:
                    results = (results + mask[unsure]) >> fine_grays.BITS
                out[unsure] = results
            start += done


class _Buckets(NamedTuple):
    """Buckets of equal ``width`` from bucket number ``first`` on, each cut into ``counts`` cells.

    Widths and counts are powers of two, so that finding a value's cell involves no rounding.
    """

    first: int
    width: float
    counts: Array

    def borders(self) -> Array:
        """Ascending. Two more cells reach to infinity, and a last one is for NaN."""
        cell_widths = np.repeat(self.width / self.counts, self.counts)
        inner = self.first * self.width + np.cumsum(cell_widths)
        return np.concatenate([[-np.inf, self.first * self.width], inner, [np.inf, np.nan]])

    def addressing(self) -> tuple[float, float, Array]:
        """How `kernels.look_up_cells` finds a value's cell."""
        from napari_tonescale.stack.fast.kernels import BUCKET_BITS, SHIFT_BITS

        counts = np.concatenate([[1], self.counts, [1, 1]])
        first_cells = np.cumsum(counts) - counts
        shifts = BUCKET_BITS - np.log2(counts).astype(np.int64)
        addresses = (first_cells << SHIFT_BITS | shifts).astype(np.uint32)
        return 2**BUCKET_BITS / self.width, float((self.first - 1) * 2**BUCKET_BITS), addresses


def _cells_for(tone_map: ToneMap) -> _Buckets:
    low, high = tone_map.window.span
    if getattr(tone_map.window, "function", "") == "sigmoid":  # Its tails reach beyond its span.
        reach = high - low
        low -= reach
        high += reach
    finest = float(np.spacing(max(abs(low), abs(high)))) * 4 * _MOST_CELLS_IN_A_BUCKET
    width = 2.0 ** math.ceil(math.log2(max(high / _BUCKETS - low / _BUCKETS, finest, 1e-290)))
    first = math.floor(low / width)
    bucket_borders = np.arange(first, math.ceil(high / width) + 1) * width
    levels = tone_map(bucket_borders).reshape(len(bucket_borders), -1)
    rises = np.nan_to_num(np.abs(np.diff(levels, axis=0))).max(axis=1)
    wanted = rises / max(_TOLERANCE, rises.sum() / _MOST_CELLS)
    counts = 2 ** np.ceil(np.log2(np.clip(wanted, 1, _MOST_CELLS_IN_A_BUCKET))).astype(np.int64)
    return _Buckets(first, width, counts)


def _entries(tone_map: ToneMap, borders: Array, dtype: np.dtype) -> tuple[Array, Array]:
    """Each cell's result, and whether its pixels must be computed in full instead."""
    levels, is_unsure = _levels_and_turns(tone_map, borders)
    lowest = np.minimum(levels[:-1], levels[1:])
    highest = np.maximum(levels[:-1], levels[1:])
    if dtype == np.uint8:
        entries = rounded(lowest - _NOISE, dtype)
        differs = entries != rounded(highest + _NOISE, dtype)
    else:
        # A whole level within the cell is taken, so that fine grays leave such pixels undithered.
        middle = (lowest + highest) / 2
        whole = np.rint(middle * 255) / 255
        chosen = np.where(np.abs(whole - middle) <= highest - middle + _NOISE, whole, middle)
        differs = np.maximum(highest - chosen, chosen - lowest) > _TOLERANCE
        entries = rounded(chosen, dtype)
    is_unsure |= _in_any_channel(differs | np.isnan(lowest))
    entries[-1] = rounded(levels[-1:], dtype)[0]  # The last cell holds only NaN.
    is_unsure[-1] = False
    return entries, is_unsure


def _levels_and_turns(tone_map: ToneMap, borders: Array) -> tuple[Array, Array]:
    """The mapping at the borders, and for each cell whether some curve turns within it."""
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
