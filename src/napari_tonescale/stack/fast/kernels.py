"""The compiled loops of the shortcuts. Indices are cast to uint64, which spares a check of sign."""

import numpy as np
from numba import int32, int64, uint16, uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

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
    buckets_per_unit: float,
    lowest: float,
    offsets: Array,
    counts: Array,
    table: Array,
    is_unsure: Array,
    out: Array,
    pending: Array,
) -> tuple[int, int]:
    """Look values up in a fine table, and list in ``pending`` those whose cell is unsure.

    ``lowest`` is the number of the bucket for all that lies below the table. ``out`` is flat, with
    each value's channels together. It stops before ``pending`` can overflow, and returns how many
    values it got through and how many it listed.
    """
    highest = lowest + len(counts) - 2
    channels = table.shape[1]
    flat_table = table.reshape(-1)
    places = np.empty(_STRETCH, np.float64)
    buckets = np.empty(_STRETCH, np.int32)
    found = 0
    for start in range(0, values.size, _STRETCH):
        if found + _STRETCH > pending.size:
            return start, found
        run = values[start : start + _STRETCH]
        reached = int32(0)
        for i in range(run.size):
            place = run[i] * buckets_per_unit
            place = lowest if place < lowest else place
            place = highest if place > highest else place
            place = highest + 1 if place != place else place  # NaN has the last bucket.
            places[i] = place
            buckets[i] = int32(np.floor(place) - lowest)
            reached |= buckets[i]
        if reached == 0 and channels == 1 and not is_unsure[0]:  # All of it is air.
            for i in range(run.size):
                out[uint64(start + i)] = flat_table[0]
            continue
        for i in range(run.size):
            bucket = uint64(buckets[i])
            cell = uint64(offsets[bucket] + int64(np.floor(places[i] * counts[bucket])))
            if channels == 1:
                out[uint64(start + i)] = flat_table[cell]
            else:
                for channel in range(channels):
                    out[uint64((start + i) * channels + channel)] = table[cell, channel]
            if is_unsure[cell]:
                pending[found] = start + i
                found += 1
    return values.size, found
