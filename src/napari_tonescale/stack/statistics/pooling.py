"""Counting many floats without sorting them. The histogram is the one that sorting gives."""

from bisect import bisect_left

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import MOST_VALUES, Histogram
from napari_tonescale.stack import threads

_SAMPLE_SIZE = 2**20
_SAMPLE_RUN = 61
"""Neighbours come from memory together; a prime keeps the runs from lining up in columns."""
_PAGED_FROM_BITS = 35
"""With fewer bits dropped than this, the pools are too many to address directly."""
_PAGES = 1536
_HASH_ROWS = 2**20
_FLOAT32_LACKS_BITS = 29


def count_pools(values: Array, padding: tuple[float, float] | None) -> Histogram:
    """The histogram of a flat array, on all cores."""
    ends = (np.inf, np.inf) if padding is None else padding
    if values.dtype.kind == "f":  # As NumPy compares them.
        ends = tuple(np.array(ends, values.dtype).tolist())
    left_out = float(ends[0]), float(ends[1])
    least_dropped = _bits_dropped_from_a_sample(values, left_out)

    def count_part(part: slice) -> Histogram:
        rest = values[part]
        total = Histogram(dropped_bits=least_dropped)
        while rest.size:
            is_paged = total.dropped_bits >= _PAGED_FROM_BITS and rest.dtype.kind == "f"
            count_some = _count_in_pages if is_paged else _count_in_hash_table
            done, found = count_some(rest, left_out, total.dropped_bits)
            total = Histogram.merged([total, found])
            rest = rest[done:]
        return total

    return Histogram.merged(threads.in_threads(count_part, values.size))


def _bits_dropped_from_a_sample(values: Array, padding: tuple[float, float]) -> int:
    """The whole has at least as many different values as a sample, so it drops no fewer bits."""
    from napari_tonescale.stack.statistics import kernels

    runs = values[: values.size // _SAMPLE_RUN * _SAMPLE_RUN].reshape(-1, _SAMPLE_RUN)
    sample = runs[:: values.size // _SAMPLE_SIZE + 1].reshape(-1)
    is_counted = np.isfinite(sample) & ((sample < padding[0]) | (sample > padding[1]))
    if not is_counted.all():
        sample = sample[is_counted]
    bits = np.add(sample, 0.0, dtype=np.float64).view(np.uint64)  # -0.0 becomes 0.0.

    def may_suffice(dropped_bits: int) -> bool:
        return not kernels.has_pools(bits, dropped_bits, MOST_VALUES + 1)

    return bisect_left(range(63), True, key=may_suffice)


def _count_in_pages(
    values: Array, padding: tuple[float, float], dropped_bits: int
) -> tuple[int, Histogram]:
    from napari_tonescale.stack.statistics import kernels

    key_type = np.dtype(f"u{values.itemsize}")
    own_dropped_bits = dropped_bits - (_FLOAT32_LACKS_BITS if values.itemsize == 4 else 0)
    directory_bits = max(0, 8 * values.itemsize - own_dropped_bits - kernels.PAGE_BITS)
    directory = np.zeros(2**directory_bits, np.int32)
    pages = np.zeros((_PAGES, 2**kernels.PAGE_BITS, 2), key_type)
    least_padding, greatest_padding = padding
    limits = [greatest_padding, least_padding, np.finfo(values.dtype).max]
    limit_keys = _flipped((np.array(limits, values.dtype) + 0).view(key_type))
    bits = values.view(key_type)
    done, top_key = kernels.count_in_pages(bits, limit_keys, own_dropped_bits, directory, pages)

    pools = pages[directory[directory > 0]].reshape(-1, 2)
    used = np.flatnonzero(pools[:, 0] > 0)[::-1]  # Keys descend as values ascend.
    least = _flipped(pools[:, 1][used]).view(values.dtype)
    is_finite = np.isfinite(least)
    if not is_finite.any():
        return done, Histogram(dropped_bits=dropped_bits)
    counts = pools[:, 0][used][is_finite].astype(np.int64)
    greatest = _flipped(np.array([top_key], key_type)).view(values.dtype).item()
    return done, Histogram(least[is_finite].astype(np.float64), counts, greatest, dropped_bits)


def _flipped(words: Array) -> Array:
    """From the bits of floats to their keys, or back: those of positive values are inverted."""
    magnitude_bits = words.dtype.type(np.iinfo(words.dtype).max >> 1)
    return np.where(words > magnitude_bits, words, words ^ magnitude_bits)


def _count_in_hash_table(
    values: Array, padding: tuple[float, float], dropped_bits: int
) -> tuple[int, Histogram]:
    from napari_tonescale.stack.statistics import kernels

    pools = np.zeros((_HASH_ROWS, 2), np.uint64)
    most_rows = 3 * _HASH_ROWS // 4
    done, greatest = kernels.count_in_hash_table(values, padding, dropped_bits, pools, most_rows)
    used = pools.take(np.flatnonzero(pools[:, 1] > 0), axis=0)
    least = used[:, 0].view(np.float64)
    order = np.argsort(least, kind="stable")  # It is quick on long sorted runs.
    return done, Histogram(least[order], used[order, 1].astype(np.int64), greatest, dropped_bits)
