"""Running a composed mapping over pixels, and rounding the result once."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.stack import blocks, codes, threads
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.staircase import Staircase

_CACHED_PIXELS = 2**15
"""Temporaries of this many float64 values stay in the processor's cache."""


class Lookup:
    """A `ToneMap` for pixels: through a table or a `Staircase` where it can, else value by value.

    Compiled loops are used for large blocks, or with ``compiled`` for all.
    """

    def __init__(self, tone_map: ToneMap, dtype: DTypeLike, compiled: bool = False) -> None:
        self._tone_map, self._dtype, self._compiled = tone_map, np.dtype(dtype), compiled
        self._tables: dict[np.dtype, Array] = {}
        self._staircases: dict[np.dtype, Staircase] = {}

    def __call__(self, pixels: Array, out: Array) -> None:
        """Fill ``out``, which is contiguous."""
        fill = self._filler(pixels.dtype, self._compiled or pixels.size >= codes.COMPILED_FROM)
        if not pixels.flags.c_contiguous and pixels.size > blocks.CHUNK_PIXELS:
            pieces = blocks.blocks(pixels.shape, (1,) * pixels.ndim, blocks.SLICE_PIXELS)
            threads.each_in_threads(
                "Computing",
                lambda piece: fill(pixels[piece].ravel(), _flat(out[piece], pixels.ndim)),
                pieces,
            )
            return
        flat, flat_out = np.ascontiguousarray(pixels).reshape(-1), _flat(out, pixels.ndim)
        threads.in_threads(lambda part: fill(flat[part], flat_out[part]), flat.size)

    def table(self, dtype: np.dtype, finish: Curve | None = None) -> Array:
        """The result for each code of a type. ``finish`` takes the place of rounding."""
        if dtype not in self._tables:
            tones = self._tone_map.window(_code_floats(dtype))
            # Most codes lie outside the window: send each run through the curves only once.
            starts = np.concatenate([[0], np.flatnonzero(tones[1:] != tones[:-1]) + 1])
            levels = self._tone_map.after_window(tones[starts])
            levels = finish(levels) if finish else rounded(levels, self._dtype)
            self._tables[dtype] = np.repeat(levels, np.diff(starts, append=tones.size), axis=0)
        return self._tables[dtype]

    def _filler(self, dtype: np.dtype, compiled: bool) -> Callable[[Array, Array], None]:
        if codes.has_codes(dtype):
            return partial(look_up if compiled else _take, self.table(dtype))
        has_steps = self._tone_map.is_monotonic and self._dtype in (np.uint8, np.uint16)
        if not (compiled and has_steps and codes.is_plain_number(dtype)):
            return self._compute
        from napari_tonescale.stack import kernels

        precision = dtype if dtype.kind == "f" else np.dtype(np.float64)
        if precision not in self._staircases:
            self._staircases[precision] = Staircase.of(self._plain, precision)
        return lambda flat, out: kernels.climb(flat, *self._staircases[precision], out)

    def _plain(self, values: Array) -> Array:
        return rounded(self._tone_map(values), self._dtype)

    def _compute(self, flat: Array, out: Array) -> None:
        for start in range(0, flat.size, _CACHED_PIXELS):
            out[start : start + _CACHED_PIXELS] = self._plain(flat[start : start + _CACHED_PIXELS])


def look_up(table: Array, flat: Array, out: Array) -> None:
    """``out[i] = table[flat[i]]`` for 8- and 16-bit values, in a compiled loop."""
    from napari_tonescale.stack import kernels

    if table.ndim == 1:
        darkest = len(table) // 2 if flat.dtype.kind == "i" else 0
        kernels.look_up(codes.as_codes(flat), table, out, darkest)
    else:
        kernels.look_up_rgb(codes.as_codes(flat), table, out)


def _take(table: Array, flat: Array, out: Array) -> None:
    for start in range(0, flat.size, _CACHED_PIXELS):
        part = slice(start, start + _CACHED_PIXELS)
        table.take(codes.as_codes(flat[part]), axis=0, out=out[part], mode="clip")


def _flat(out: Array, ndim: int) -> Array:
    return out.reshape(-1, *out.shape[ndim:])


@lru_cache
def _code_floats(dtype: np.dtype) -> Array:
    return codes.code_values(dtype).astype(np.float64)
