"""Running a composed mapping over pixels, and rounding the result once."""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.stack import blocks, codes
from napari_tonescale.stack.compose import ToneMap

FIXED_POINT = np.dtype(np.uint32)
"""The type of levels that are still to be dithered."""
_CACHED_PIXELS = 2**15
"""Temporaries of this many float64 values stay in the processor's cache."""


def output_dtype(dtype: DTypeLike) -> np.dtype:
    """Check that a stack can give this type."""
    try:
        if (checked := np.dtype(dtype)) in (np.uint8, np.uint16, np.float32):
            return checked
    except TypeError:
        pass
    raise ParameterError(f"dtype must be uint8, uint16 or float32, not {dtype}")


def rounded(levels: Array, dtype: DTypeLike) -> Array:
    """Driving levels in [0, 1] as ``dtype``. Integers use their whole range, and 0 for NaN."""
    if np.dtype(dtype).kind == "f":
        return levels.astype(dtype, copy=False)
    if dtype == FIXED_POINT:
        return fine_grays.fixed_point(levels)
    return np.rint(np.fmax(levels, 0.0) * (256 ** np.dtype(dtype).itemsize - 1)).astype(dtype)


class Lookup:
    """A `ToneMap` for pixels: through a table for 8 and 16 bits, value by value otherwise."""

    def __init__(self, tone_map: ToneMap, dtype: DTypeLike) -> None:
        self._tone_map, self._dtype = tone_map, dtype
        self._tables: dict[np.dtype, Array] = {}

    def __call__(self, pixels: Array, out: Array) -> None:
        """Fill ``out``, which is contiguous."""
        if not pixels.flags.c_contiguous and pixels.size > blocks.CHUNK_PIXELS:
            for piece in blocks.blocks(pixels.shape, (1,) * pixels.ndim, _CACHED_PIXELS * 8):
                self(pixels[piece], out[piece])
            return
        flat = pixels.reshape(-1)
        flat_out = out.reshape(flat.size, *out.shape[pixels.ndim :])
        table = self._table(flat.dtype) if codes.has_codes(flat.dtype) else None
        blocks.in_threads(lambda part: self._fill(flat[part], table, flat_out[part]), flat.size)

    def _fill(self, flat: Array, table: Array | None, out: Array) -> None:
        if table is not None and flat.size >= codes.COMPILED_FROM:
            from napari_tonescale.stack import kernels

            if table.ndim == 1:
                darkest = len(table) // 2 if flat.dtype.kind == "i" else 0
                kernels.look_up(codes.as_codes(flat), table, out, darkest)
            else:
                kernels.look_up_rgb(codes.as_codes(flat), table, out)
            return
        for start in range(0, flat.size, _CACHED_PIXELS):
            part = slice(start, start + _CACHED_PIXELS)
            if table is None:
                out[part] = rounded(self._tone_map(flat[part]), self._dtype)
            else:
                table.take(codes.as_codes(flat[part]), axis=0, out=out[part], mode="clip")

    def _table(self, dtype: np.dtype) -> Array:
        if dtype not in self._tables:
            tones = self._tone_map.window(_code_floats(dtype))
            # Most codes lie outside the window: send each run through the curves only once.
            starts = np.concatenate([[0], np.flatnonzero(tones[1:] != tones[:-1]) + 1])
            levels = rounded(self._tone_map.after_window(tones[starts]), self._dtype)
            self._tables[dtype] = np.repeat(levels, np.diff(starts, append=tones.size), axis=0)
        return self._tables[dtype]


@lru_cache
def _code_floats(dtype: np.dtype) -> Array:
    return codes.code_values(dtype).astype(np.float64)
