"""The loops that touch every pixel of a volume."""

import numpy as np
from numba import int32, uint16, uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_STRETCH = 64
_RUN = 512
_FEW_OCTAVES = 36
"""With fewer bits dropped than this, too few octaves of values fit side by side in the table."""


@kernel
def look_up(codes: Array, table: Array, out: Array, darkest: int) -> None:
    """``out[i] = table[codes[i]]``.

    Much of a scan is air, below the window, where the table is constant from the code ``darkest``
    on. SIMD finds and fills such stretches faster than they can be looked up.
    """
    air, end = table[darkest], darkest
    while end < min(len(table), darkest + 65535) and table[end] == air:
        end += 1
    first, length = uint16(darkest), uint16(end - darkest)
    whole = codes.size // _STRETCH * _STRETCH
    for start in range(0, whole, _STRETCH):
        body = False
        for i in range(_STRETCH):
            body |= uint16(codes[uint64(start + i)] - first) >= length
        if body:
            for i in range(_STRETCH):
                out[uint64(start + i)] = table[codes[uint64(start + i)]]
        else:
            for i in range(_STRETCH):
                out[uint64(start + i)] = air
    for i in range(whole, codes.size):
        out[i] = table[codes[i]]


@kernel
def look_up_rgb(codes: Array, table: Array, out: Array) -> None:
    """``out[i] = table[codes[i]]`` for a table with three columns."""
    for i in range(codes.size):
        for channel in range(3):
            out[i, channel] = table[codes[i], channel]


@kernel
def count(codes: Array, counts: Array) -> None:
    """Count into four rows in turn, so that a run of equal values need not wait on one counter."""
    for i in range(codes.size // 4):
        for row in range(4):
            counts[row, codes[4 * i + row]] += 1
    for i in range(codes.size // 4 * 4, codes.size):
        counts[0, codes[i]] += 1


@kernel
def climb(
    values: Array,
    edges: Array,
    results: Array,
    low: float,
    per_unit: float,
    starts: Array,
    out: Array,
) -> None:
    """Look values up in a `Staircase`; NaN gets 0."""
    last, buckets = float(len(starts) - 1), np.empty(_RUN, np.int32)
    for start in range(0, values.size, _RUN):
        run, target = values[start : start + _RUN], out[start : start + _RUN]
        has_nan = False
        for i in range(run.size):
            place = (run[i] - low) * per_unit
            has_nan |= place != place
            place = place if place > 0.0 else 0.0
            buckets[i] = int32(place if place < last else last)
        for i in range(run.size):
            step = starts[uint64(buckets[i])]
            if step < 0:
                step = ~step
                step += run[i] >= edges[uint64(step)]
                while run[i] >= edges[uint64(step)]:
                    step += 1
            target[i] = results[uint64(step)]
        for i in range(run.size if has_nan else 0):
            target[i] = target[i] if run[i] == run[i] else 0


@kernel
def count_pools(
    values: Array, padding: tuple[float, float], dropped_bits: int, pools: Array, most: int
) -> tuple[int, float]:
    """Count into a hash table of (least value's bits, count), until ``most`` rows are in use.

    It returns how many values it got through, and the greatest.
    """
    least, mask, shift = pools.view(np.float64), uint64(len(pools) - 1), uint64(dropped_bits)
    run, homes, highs = np.empty(_RUN), np.empty(_RUN, np.uint64), np.full(_RUN, -np.inf)
    bits, used = run.view(np.uint64), 0
    for start in range(0, values.size, _RUN):
        if used > most:
            return start, highs.max()
        part = values[start : start + _RUN]
        for i in range(part.size):
            given = part[i] + 0.0  # Adding zero turns -0.0 into 0.0.
            counts = (abs(given) < np.inf) & ((given < padding[0]) | (given > padding[1]))
            run[i] = given if counts else np.nan
            highs[i] = given if counts & (given > highs[i]) else highs[i]
        for i in range(part.size):
            # Neighbouring values get neighbouring rows: few collide, and the cache holds them.
            key, is_negative = bits[i] >> shift, bits[i] >> uint64(63)
            rest = (
                _mixed(key >> uint64(20)) >> uint64(40)
                if dropped_bits < _FEW_OCTAVES
                else uint64(0)
            )
            homes[i] = key + is_negative * (mask >> uint64(1)) + rest
        for i in range(part.size):
            value, key, row = run[i], bits[i] >> shift, uint64(homes[i] & mask)
            if value != value:
                continue
            while pools[row, 0] >> shift != key and pools[row, 1] != 0:
                row = uint64((row + (_mixed(key) >> uint64(40) | uint64(1))) & mask)
            if pools[row, 1] == 0:
                least[row, 0] = value
                used += 1
            least[row, 0] = min(least[row, 0], value)
            pools[row, 1] += uint64(1)
    return values.size, highs.max()


@kernel
def _mixed(key: int) -> int:
    return uint64(key) * uint64(0x9E3779B97F4A7C15)
