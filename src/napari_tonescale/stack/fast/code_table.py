"""An exact shortcut for 8- and 16-bit pixels: a table of the result for every possible value."""

from functools import partial

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.fast.route import LookUp, RouteQuery, TableRoute
from napari_tonescale.stack.pixels import codes
from napari_tonescale.stack.pixels.rounding import rounded

_CACHED_PIXELS = 2**15
"""Pixels for each ``take``, which widens its indices first; this many fit the CPU's cache."""


class CodeTable(TableRoute):
    """Looks each pixel up by its code."""

    @classmethod
    def applies(cls, query: RouteQuery) -> bool:
        return codes.has_codes(query.mapped_type)

    def make_look_up(self, tone_map: ToneMap) -> LookUp:
        finish = partial(rounded, dtype=self.query.table_type)
        table = build_code_table(tone_map, self.query.mapped_type, finish)
        return partial(_compiled_look_up if self.query.may_compile else _look_up, table)


def build_code_table(tone_map: ToneMap, pixel_type: np.dtype, finish: Curve) -> Array:
    """Return ``finish(tone_map(value))`` for each code of a type."""
    tones = tone_map.first(codes.code_values(pixel_type).astype(np.float64))
    # Most codes lie outside the window: send each run of equal tones through the curves only once.
    run_starts = np.concatenate([[0], np.flatnonzero(tones[1:] != tones[:-1]) + 1])
    results = finish(tone_map.after_first(tones[run_starts]))
    return np.repeat(results, np.diff(run_starts, append=tones.size), axis=0)


def _compiled_look_up(table: Array, values: Array, out: Array) -> None:
    from napari_tonescale.stack.fast import kernels

    if table.ndim > 1:
        kernels.look_up_rgb(codes.as_codes(values), table, out)
        return
    darkest_code = len(table) // 2 if values.dtype.kind == "i" else 0
    kernels.look_up(codes.as_codes(values), table, out, darkest_code)


def _look_up(table: Array, values: Array, out: Array) -> None:
    for start in range(0, values.size, _CACHED_PIXELS):
        part = slice(start, start + _CACHED_PIXELS)
        table.take(codes.as_codes(values[part]), axis=0, out=out[part], mode="clip")
