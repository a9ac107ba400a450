"""The compiled loops of the shortcuts. Indices are cast to uint64, which spares a check of sign."""

import numpy as np
from numba import int32, uint16, uint32, uint64

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.jit import kernel

BUCKET_BITS = 15
SHIFT_BITS = 4
_IN_BUCKET = np.uint64(2**BUCKET_BITS - 1)
_IN_SHIFT = np.uint64(2**SHIFT_BITS - 1)
_STRETCH = 64
_RUN = 512
"""Loops go over runs of this many values twice: first what SIMD can do, and then the look-up."""


@kernel
def look_up(codes: Array, table: Array, out: Array, darkest: int) -> None:
    """``out[i] = table[codes[i]]``.

    Much of a scan is air, below the window, where the table is constant from the code ``darkest``
    on. SIMD finds and fills such stretches faster than they can be looked up.
    """
    air = table[darkest]
    end = darkest
    while end < min(len(table), darkest + 65535) and table[end] == air:
        end += 1
    first = uint16(darkest)
    length = uint16(end - darkest)
    whole = codes.size // _STRETCH * _STRETCH
    for start in range(0, whole, _STRETCH):
        has_tissue = False
        for i in range(_STRETCH):
            has_tissue |= uint16(codes[uint64(start + i)] - first) >= length
        if has_tissue:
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
def look_up_staircase(
    values: Array,
    edges: Array,
    results: Array,
    low: float,
    buckets_per_unit: float,
    starts: Array,
    out: Array,
) -> None:
    """Look values up in a staircase's buckets; NaN gets 0."""
    last = float(len(starts) - 1)
    buckets = np.empty(_RUN, np.int32)
    for start in range(0, values.size, _RUN):
        run = values[start : start + _RUN]
        target = out[start : start + _RUN]
        has_nan = False
        for i in range(run.size):
            place = (run[i] - low) * buckets_per_unit
            has_nan |= place != place
            place = place if place > 0.0 else 0.0
            buckets[i] = int32(place if place < last else last)
        for i in range(run.size):
            step = starts[uint64(buckets[i])]
            if step < 0:  # An edge may lie in this bucket.
                step = ~step
                step += run[i] >= edges[uint64(step)]  # Mostly there is one, so this seldom loops.
                while run[i] >= edges[uint64(step)]:
                    step += 1
            target[i] = results[uint64(step)]
        if has_nan:
            for i in range(run.size):
                if run[i] != run[i]:
                    target[i] = 0


@kernel
def look_up_cells(
    values: Array,
    per_unit: float,
    lowest: float,
    addresses: Array,
    table: Array,
    is_unsure: Array,
    mask: Array | None,
    out: Array,
    pending: Array,
) -> tuple[int, int]:
    """Look values up in a fine table, and list in ``pending`` those whose cell is unsure.

    A value's position is ``floor(value * per_unit) - lowest``. Its high bits are its bucket, whose
    address holds the first cell, and by how much to shift the low bits to count on from there.
    With a ``mask`` the entries are fixed-point levels, and are dithered. ``out`` is flat, with
    each value's channels together. The loop stops before ``pending`` can overflow, and returns how
    many values it got through and how many it listed.
    """
    highest = lowest + float((len(addresses) - 2) << BUCKET_BITS)
    for_nan = highest + float(1 << BUCKET_BITS)
    channels = table.shape[1]
    entries = table.reshape(-1)
    positions = np.empty(_RUN, np.uint32)
    results = np.empty(_RUN * channels, table.dtype)
    found = 0
    for start in range(0, values.size, _RUN):
        if found + _RUN > pending.size:
            return start, found
        length = min(_RUN, values.size - start)
        for i in range(length):
            place = np.floor(values[uint64(start + i)] * per_unit)
            place = lowest if place < lowest else place
            place = highest if place > highest else place
            place = for_nan if place != place else place
            positions[i] = int32(place - lowest)
        for first in range(0, length, _STRETCH):
            count = min(_STRETCH, length - first)
            reached = uint32(0)
            for i in range(count):
                reached |= positions[uint64(first + i)]
            if reached == 0 and channels == 1 and not is_unsure[0]:  # All of it is air.
                air = entries[0]
                for i in range(count):
                    results[uint64(first + i)] = air
                continue
            for i in range(count):
                position = uint64(positions[uint64(first + i)])
                address = uint64(addresses[position >> uint64(BUCKET_BITS)])
                within_bucket = (position & _IN_BUCKET) >> (address & _IN_SHIFT)
                cell = (address >> uint64(SHIFT_BITS)) + within_bucket
                if channels == 1:
                    results[uint64(first + i)] = entries[cell]
                else:
                    for channel in range(channels):
                        results[uint64((first + i) * channels + channel)] = table[cell, channel]
                if is_unsure[cell]:
                    pending[found] = start + first + i
                    found += 1
        for i in range(length * channels):
            at = uint64(start * channels + i)
            if mask is None:  # numba settles this while it compiles.
                out[at] = results[i]
            else:
                out[at] = uint32(results[i] + mask[at]) >> uint32(fine_grays.BITS)
    return values.size, found
