"""Numba kernels for histograms. Indices are cast to uint64 to skip the negative-index check."""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_BATCH = 512
_DROPPED_BITS = 10
"""Values whose float32 forms differ only in this many low bits share a pool (a histogram bin)."""
_KEPT_BITS = 23 - _DROPPED_BITS
"""The mantissa bits that remain: each sign and exponent has ``2**_KEPT_BITS`` pools."""
POOLS = 2 ** (32 - _DROPPED_BITS)
EXPONENTS = POOLS >> _KEPT_BITS


@kernel
def count_codes(codes: Array, counts: Array) -> None:
    """Count into four rows in turn, so that a run of equal values need not wait on one counter."""
    for i in range(codes.size // 4):
        for row in range(4):
            counts[row, codes[4 * i + row]] += 1
    for i in range(codes.size // 4 * 4, codes.size):
        counts[0, codes[i]] += 1


@kernel
def count_in_pools(
    values: Array, constants: Array, pools: Array, used: Array
) -> tuple[float, float]:
    """Count floats by the leading bits of their float32 distance from a centre.

    ``constants`` are the two ends of the padding, the centre, and NaN, in the values' own type.
    ``pools`` has two rows of unsigned words of that size. The first holds ``2 * count + is_mixed``,
    and the second the bits of the pool's first value. ``used`` marks the signs and exponents that
    occur. Padding and infinity are counted as NaN. The minimum and the maximum are returned.
    """
    padding_from, padding_to, centre, nan = constants
    tallies = pools[0]
    first_words = pools[1]
    zero = centre - centre
    batch = np.empty(_BATCH, values.dtype)
    words = batch.view(pools.dtype)
    distances = np.empty(_BATCH, np.float32)
    keys = distances.view(np.uint32)
    minima = np.full(_BATCH, np.inf, values.dtype)
    maxima = np.full(_BATCH, -np.inf, values.dtype)
    for start in range(0, values.size, _BATCH):
        length = min(_BATCH, values.size - start)
        for i in range(length):  # This loop runs in SIMD lanes.
            value = values[uint64(start + i)] + zero  # -0.0 becomes 0.0.
            # x - x is 0 only for finite x.
            is_counted = (value - value == zero) & ((value < padding_from) | (value > padding_to))
            value = value if is_counted else nan
            batch[i] = value
            distances[i] = value - centre
            minima[i] = value if value < minima[i] else minima[i]
            maxima[i] = value if value > maxima[i] else maxima[i]
        for i in range(length):
            pool = uint64(keys[i]) >> uint64(_DROPPED_BITS)
            tally = tallies[pool]
            tallies[pool] = tally + uint64(2)
            if tally == 0:
                first_words[pool] = words[i]
                used[pool >> uint64(_KEPT_BITS)] = True
            elif not tally & uint64(1) and words[i] != first_words[pool]:
                tallies[pool] = tally + uint64(3)  # 2 for the count, and 1 to mark it as mixed.
    return minima.min(), maxima.max()


@kernel
def filled_pools(tables: Array, used: Array) -> tuple[Array, Array, Array, Array]:
    """Merge several threads' tables, and return the nonempty pools in ascending order, NaN aside.

    The four arrays hold each pool's count, whether its values differ, the bits of one of its
    values, and the float32 bits of its lower end.
    """
    capacity = used.sum() << _KEPT_BITS
    counts = np.zeros(capacity, np.int64)
    is_mixed = np.zeros(capacity, np.bool_)
    words = np.zeros(capacity, tables.dtype)
    ends = np.zeros(capacity, np.uint32)
    found = 0
    for rank in range(EXPONENTS):
        # Negative floats have the top bit, and fall as the other bits rise.
        is_negative = rank < EXPONENTS // 2
        exponent = EXPONENTS - 1 - rank if is_negative else rank - EXPONENTS // 2
        if not used[exponent]:
            continue
        for step in range(2**_KEPT_BITS):
            fraction = 2**_KEPT_BITS - 1 - step if is_negative else step
            pool = exponent << _KEPT_BITS | fraction
            is_nonfinite = exponent & 255 == 255  # Infinity has the fraction 0, and NaN any other.
            if is_nonfinite and fraction:
                continue
            for table in range(len(tables)):
                tally = tables[table, 0, pool]
                word = tables[table, 1, pool]
                if tally == 0:
                    continue
                if tally % 2 == 1 or (counts[found] > 0 and word != words[found]):
                    is_mixed[found] = True
                counts[found] += tally // 2
                words[found] = word
            if counts[found]:
                last_bits = 2**_DROPPED_BITS - 1 if is_negative and not is_nonfinite else 0
                ends[found] = pool << _DROPPED_BITS | last_bits
                found += 1
    return counts[:found], is_mixed[:found], words[:found], ends[:found]
