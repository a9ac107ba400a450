"""The compiled loops that count. Indices are cast to uint64, which spares a check of sign."""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_RUN = 512
PAGE_BITS = 10
"""A page holds two to the power of this many neighbouring pools."""


@kernel
def count_codes(codes: Array, counts: Array) -> None:
    """Count into four rows in turn, so that a run of equal values need not wait on one counter."""
    for i in range(codes.size // 4):
        for row in range(4):
            counts[row, codes[4 * i + row]] += 1
    for i in range(codes.size // 4 * 4, codes.size):
        counts[0, codes[i]] += 1


@kernel
def has_pools(bits: Array, dropped_bits: int, count: int) -> bool:
    """True only if there are at least ``count`` pools. Two that share a hash count as one."""
    seen = np.zeros(2**16, np.uint64)  # A bit for each of 2**22 hashes.
    found = uint64(0)
    for i in range(bits.size):
        hashed = _mixed(bits[i] >> uint64(dropped_bits)) >> uint64(42)
        word = seen[hashed >> uint64(6)]
        flag = uint64(1) << (hashed & uint64(63))
        seen[hashed >> uint64(6)] = word | flag
        found += uint64(word & flag == 0)
        if found == uint64(count):
            return True
    return False


@kernel
def count_in_pages(
    bits: Array, padding_keys: Array, dropped_bits: int, directory: Array, pages: Array
) -> tuple[int, int]:
    """Count floats into the pools that their leading bits address, until the pages run out.

    A key is a float's ``bits``, changed so that keys descend as values ascend. ``directory`` gives
    the page for a key's leading bits, and 0 where there is none yet. A pool is (count, greatest
    key). Infinity and NaN are counted too. It returns how many values it got through, and the least
    key of a finite value. ``padding_keys`` are those of the greatest padding value, of the least,
    and of the greatest finite value.
    """
    pools = pages.reshape(-1)
    keys = np.empty(_RUN, bits.dtype)
    rows = np.empty(_RUN, np.uint32)
    sign_bit = uint64(1) << uint64(8 * bits.itemsize - 1)
    shift = uint64(dropped_bits)
    padding_from, padding_to, finite_from = padding_keys
    least = np.full(_RUN, np.iinfo(bits.dtype).max, bits.dtype)
    used = 1
    for start in range(0, bits.size, _RUN):
        if used + _RUN > len(pages):
            return start, least.min()
        length = min(_RUN, bits.size - start)
        for i in range(length):
            given = bits[uint64(start + i)]
            # -0.0, which is the sign bit alone, gets the key of 0.0.
            keys[i] = given if given > sign_bit else ~given & (sign_bit - uint64(1))
            is_padding = (keys[i] >= padding_from) & (keys[i] <= padding_to)
            # 0 is the key of a NaN. With a signed 0, numba would round the keys to float64.
            keys[i] = uint64(0) if is_padding else keys[i]
            least[i] = keys[i] if (keys[i] >= finite_from) & (keys[i] < least[i]) else least[i]
        # Finding the rows apart from counting lets the processor overlap its reads of memory.
        for i in range(length):
            pool = uint64(keys[i]) >> shift
            page = directory[pool >> uint64(PAGE_BITS)]
            if page == 0:
                page = directory[pool >> uint64(PAGE_BITS)] = used
                used += 1
            rows[i] = (uint64(page) << uint64(PAGE_BITS)) | (pool & uint64(2**PAGE_BITS - 1))
        for i in range(length):
            at = uint64(rows[i]) * uint64(2)
            count = pools[at]
            greatest = pools[at + uint64(1)]
            pools[at] = count + 1
            pools[at + uint64(1)] = max(greatest, keys[i])
    return bits.size, least.min()


@kernel
def count_in_hash_table(
    values: Array, padding: tuple[float, float], dropped_bits: int, pools: Array, most: int
) -> tuple[int, float]:
    """Count into a hash table of (least value's bits, count), until ``most`` rows are in use.

    It returns how many values it got through, and the greatest.
    """
    least = pools.view(np.float64)
    last_row = uint64(len(pools) - 1)
    shift = uint64(dropped_bits)
    run = np.empty(_RUN)
    bits = run.view(np.uint64)
    homes = np.empty(_RUN, np.uint64)
    greatest = np.full(_RUN, -np.inf)
    used = 0
    for start in range(0, values.size, _RUN):
        if used > most:
            return start, greatest.max()
        part = values[start : start + _RUN]
        for i in range(part.size):
            given = part[i] + 0.0  # Adding zero turns -0.0 into 0.0.
            counted = (abs(given) < np.inf) & ((given < padding[0]) | (given > padding[1]))
            run[i] = given if counted else np.nan
            greatest[i] = given if counted & (given > greatest[i]) else greatest[i]
        for i in range(part.size):
            # Neighbouring values get neighbouring rows: few collide, and the cache holds them.
            key = bits[i] >> shift
            homes[i] = key + (_mixed(key >> uint64(20)) >> uint64(40))
        for i in range(part.size):
            value = run[i]
            if value != value:
                continue
            key = bits[i] >> shift
            row = uint64(homes[i] & last_row)
            while pools[row, 0] >> shift != key and pools[row, 1] != 0:
                odd_stride = _mixed(key) >> uint64(40) | uint64(1)
                row = uint64((row + odd_stride) & last_row)
            if pools[row, 1] == 0:
                least[row, 0] = value
                used += 1
            least[row, 0] = min(least[row, 0], value)
            pools[row, 1] += uint64(1)
    return values.size, greatest.max()


@kernel
def _mixed(key: int) -> int:
    """Fibonacci hashing: the high bits of the product depend on all bits of the key."""
    return uint64(key) * uint64(0x9E3779B97F4A7C15)
