"""Numba kernels for the shortcuts. Indices are cast to uint64 to skip the negative-index check."""

import numpy as np
from numba import int32, uint16, uint32, uint64

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.jit import kernel

BUCKET_BITS = 15
SHIFT_BITS = 4
_BUCKET_MASK = np.uint64(2**BUCKET_BITS - 1)
_SHIFT_MASK = np.uint64(2**SHIFT_BITS - 1)
_SIMD_SPAN = 64
_BATCH = 512
"""Values are taken in batches of this size, in two passes: SIMD arithmetic, then the look-up."""


@kernel
def look_up(codes: Array, table: Array, out: Array, darkest: int) -> None:
    """Set ``out[i] = table[codes[i]]``.

    Much of a scan is air, below the window, where the table is constant from the code ``darkest``
    on. SIMD finds and fills such stretches faster than they can be looked up.
    """
    air = table[darkest]
    end = darkest
    while end < min(len(table), darkest + 65535) and table[end] == air:
        end += 1
    first = uint16(darkest)
    length = uint16(end - darkest)
    whole = codes.size // _SIMD_SPAN * _SIMD_SPAN
    for start in range(0, whole, _SIMD_SPAN):
        has_tissue = False
        for i in range(_SIMD_SPAN):
            # The subtraction wraps around, so one comparison tests both ends of the range.
            has_tissue |= uint16(codes[uint64(start + i)] - first) >= length
        if has_tissue:
            for i in range(_SIMD_SPAN):
                out[uint64(start + i)] = table[codes[uint64(start + i)]]
        else:
            for i in range(_SIMD_SPAN):
                out[uint64(start + i)] = air
    for i in range(whole, codes.size):
        out[i] = table[codes[i]]


@kernel
def look_up_rgb(codes: Array, table: Array, out: Array) -> None:
    """Set ``out[i] = table[codes[i]]`` for a table with three columns."""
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
    """Look values up in a step function, given as the fields of `_StepFunction`; NaN gets 0."""
    last = float(len(starts) - 1)
    buckets = np.empty(_BATCH, np.int32)
    for start in range(0, values.size, _BATCH):
        batch = values[start : start + _BATCH]
        target = out[start : start + _BATCH]
        has_nan = False
        for i in range(batch.size):
            scaled = (batch[i] - low) * buckets_per_unit
            has_nan |= scaled != scaled
            scaled = scaled if scaled > 0.0 else 0.0
            buckets[i] = int32(scaled if scaled < last else last)
        for i in range(batch.size):
            step = starts[uint64(buckets[i])]
            if step < 0:  # An edge may lie in this bucket.
                step = ~step
                # Most such buckets hold one edge, so the loop after this test seldom runs.
                step += batch[i] >= edges[uint64(step)]
                while batch[i] >= edges[uint64(step)]:
                    step += 1
            target[i] = results[uint64(step)]
        if has_nan:
            for i in range(batch.size):
                if batch[i] != batch[i]:
                    target[i] = 0


@kernel
def look_up_cells(
    values: Array,
    per_unit: float,
    lowest: float,
    addresses: Array,
    table: Array,
    needs_exact: Array,
    mask: Array | None,
    out: Array,
    pending: Array,
) -> tuple[int, int]:
    """Look values up in a fine table, and list in ``pending`` those whose cell ``needs_exact``.

    A value's position is ``floor(value * per_unit) - lowest``. Its high bits are its bucket, whose
    address holds the first cell, and by how much to shift the low bits to count on from there.
    With a ``mask`` the entries are fixed-point levels, and are dithered. ``out`` is flat, with
    each value's channels together. The loop stops before ``pending`` can overflow, and returns how
    many values it got through and how many it listed.
    """
    highest = lowest + float((len(addresses) - 2) << BUCKET_BITS)
    nan_position = highest + float(1 << BUCKET_BITS)
    channels = table.shape[1]
    entries = table.reshape(-1)
    positions = np.empty(_BATCH, np.uint32)
    results = np.empty(_BATCH * channels, table.dtype)
    found = 0
    for start in range(0, values.size, _BATCH):
        if found + _BATCH > pending.size:
            return start, found
        length = min(_BATCH, values.size - start)
        for i in range(length):
            scaled = np.floor(values[uint64(start + i)] * per_unit)
            scaled = lowest if scaled < lowest else scaled
            scaled = highest if scaled > highest else scaled
            scaled = nan_position if scaled != scaled else scaled
            positions[i] = int32(scaled - lowest)
        for first in range(0, length, _SIMD_SPAN):
            count = min(_SIMD_SPAN, length - first)
            any_bits = uint32(0)
            for i in range(count):
                any_bits |= positions[uint64(first + i)]
            if any_bits == 0 and channels == 1 and not needs_exact[0]:  # All of it is air.
                air = entries[0]
                for i in range(count):
                    results[uint64(first + i)] = air
                continue
            for i in range(count):
                position = uint64(positions[uint64(first + i)])
                address = uint64(addresses[position >> uint64(BUCKET_BITS)])
                within_bucket = (position & _BUCKET_MASK) >> (address & _SHIFT_MASK)
                cell = (address >> uint64(SHIFT_BITS)) + within_bucket
                if channels == 1:
                    results[uint64(first + i)] = entries[cell]
                else:
                    for channel in range(channels):
                        results[uint64((first + i) * channels + channel)] = table[cell, channel]
                if needs_exact[cell]:
                    pending[found] = start + first + i
                    found += 1
        for i in range(length * channels):
            at = uint64(start * channels + i)
            if mask is None:  # numba settles this while it compiles.
                out[at] = results[i]
            else:
                out[at] = uint32(results[i] + mask[at]) >> uint32(fine_grays.BITS)
    return values.size, found
