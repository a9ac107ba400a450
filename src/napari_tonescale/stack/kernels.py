"""The loops that touch every pixel of an 8- or 16-bit volume."""

from numba import uint16, uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_STRETCH = 64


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
