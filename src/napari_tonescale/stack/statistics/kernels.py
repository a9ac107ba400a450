"""The compiled loops that count. Indices are cast to uint64, which spares a check of sign."""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_RUN = 512
_DROPPED_BITS = 10
"""Of float32's 32. Neighbours that differ only in these share a pool."""
_KEPT_BITS = 23 - _DROPPED_BITS
"""Each sign and exponent has two to the power of this many pools."""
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
def count_in_pools(values: Array, marks: Array, pools: Array, used: Array) -> tuple[float, float]:
    """Count floats by the leading bits of their distance from a centre, as float32.

    ``marks`` are the two ends of the padding, the centre, and NaN, in the values' own type.
    ``pools`` has two rows of words of that size: twice each count, plus 1 if the values differ; and
    the bits of the first value. ``used`` marks the signs and exponents that occur. It returns the
    least and the greatest value. Padding and infinity are counted as NaN.
    """
    padding_from, padding_to, centre, nan = marks
    tallies = pools[0]
    first_words = pools[1]
    zero = centre - centre
    run = np.empty(_RUN, values.dtype)
    words = run.view(pools.dtype)
    distances = np.empty(_RUN, np.float32)
    keys = distances.view(np.uint32)
    least = np.full(_RUN, np.inf, values.dtype)
    greatest = np.full(_RUN, -np.inf, values.dtype)
    for start in range(0, values.size, _RUN):
        length = min(_RUN, values.size - start)
        for i in range(length):  # This loop runs in SIMD lanes.
            value = values[uint64(start + i)] + zero  # -0.0 becomes 0.0.
            is_counted = (value - value == zero) & ((value < padding_from) | (value > padding_to))
            value = value if is_counted else nan
            run[i] = value
            distances[i] = value - centre
            least[i] = value if value < least[i] else least[i]
            greatest[i] = value if value > greatest[i] else greatest[i]
        for i in range(length):
            pool = uint64(keys[i]) >> uint64(_DROPPED_BITS)
            tally = tallies[pool]
            tallies[pool] = tally + uint64(2)
            if tally == 0:
                first_words[pool] = words[i]
                used[pool >> uint64(_KEPT_BITS)] = True
            elif not tally & uint64(1) and words[i] != first_words[pool]:
                tallies[pool] = tally + uint64(3)
    return least.min(), greatest.max()


@kernel
def filled_pools(tables: Array, used: Array) -> tuple[Array, Array, Array, Array]:
    """The pools of several threads' tables, in rising order and without that of NaN.

    For each: its count, whether its values differ, its first value's bits, and its lower end's.
    """
    most = used.sum() << _KEPT_BITS
    counts = np.zeros(most, np.int64)
    is_mixed = np.zeros(most, np.bool_)
    words = np.zeros(most, tables.dtype)
    ends = np.zeros(most, np.uint32)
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
            is_beyond = exponent & 255 == 255  # Infinity has the fraction 0, and NaN any other.
            if is_beyond and fraction:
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
                last_bits = 2**_DROPPED_BITS - 1 if is_negative and not is_beyond else 0
                ends[found] = pool << _DROPPED_BITS | last_bits
                found += 1
    return counts[:found], is_mixed[:found], words[:found], ends[:found]
