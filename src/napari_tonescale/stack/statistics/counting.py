"""Histograms of arrays of any size, a block at a time."""

from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_tonescale.arrays import AnyArray, Array, Curve
from napari_tonescale.curves.histogram import Histogram, bits_to_drop
from napari_tonescale.progress import tracked
from napari_tonescale.stack import blocks, codes, lazy, threads

Padding: TypeAlias = tuple[float, float] | None
"""The least and the greatest value that marks a pixel as not part of the image."""
_SAMPLE_BLOCKS = 8
_POOLS = 2**20
_SAMPLE_RUN = 61
"""Neighbours come from memory together; a prime keeps the runs from lining up in columns."""


def is_image(values: Array, padding: Padding) -> Array:
    """Which values are finite and not padding."""
    valid = np.isfinite(values)
    return valid if padding is None else valid & ((values < padding[0]) | (values > padding[1]))


def count(
    array: AnyArray,
    padding: Padding,
    compiled: bool = True,
    prepare: Curve | None = None,
    whole: tuple[int, ...] = (),
) -> Histogram:
    """The histogram of every pixel. ``compiled=False`` is slower, but never waits for numba.

    Each block goes through ``prepare`` first; no block cuts across the ``whole`` axes.
    """
    count_block = partial(_count_block, padding=padding, compiled=compiled, prepare=prepare)
    if not lazy.is_lazy(array):
        fast = compiled and not prepare and array.flags.c_contiguous and _has_kernel(array.dtype)
        unit = [length if axis in whole else 1 for axis, length in enumerate(array.shape)]
        pieces = blocks.blocks(
            array.shape, unit, blocks.SLAB_PIXELS if fast else blocks.CHUNK_PIXELS
        )
        return Histogram.merged(count_block(array[piece]) for piece in tracked("Counting", pieces))
    import dask

    chunked, total = lazy.as_dask(array, whole), Histogram()
    pixels = blocks.SLAB_PIXELS // (8 if prepare else 1)  # Slow work reports, and cancels, sooner.
    for slab in tracked("Counting", blocks.blocks(chunked.shape, chunked.chunksize, pixels)):
        parts = dask.compute(*map(dask.delayed(count_block), chunked[slab].to_delayed().ravel()))
        total = Histogram.merged([total, *parts])
    return total


def sample(array: AnyArray, padding: Padding) -> Histogram:
    """The histogram of a few evenly spread blocks, marked as sampled unless that is all."""
    pieces = blocks.blocks(array.shape, (1,) * len(array.shape), blocks.SLICE_PIXELS)
    spread = {int((i + 0.5) * len(pieces) / _SAMPLE_BLOCKS) for i in range(_SAMPLE_BLOCKS)}
    chosen = [pieces[index] for index in spread] if pieces else []
    histogram = Histogram.merged(_count_block(array[piece], padding, False) for piece in chosen)
    return replace(histogram, sampled=len(chosen) < len(pieces))


def _count_block(
    block: AnyArray, padding: Padding, compiled: bool, prepare: Curve | None = None
) -> Histogram:
    flat = (prepare or np.asarray)(np.asarray(block)).reshape(-1)
    if codes.has_codes(flat.dtype):
        counts = _count_codes(codes.as_codes(flat), compiled)
        present = np.flatnonzero(counts)
        values = codes.code_values(flat.dtype)[present]
        order = np.argsort(values, kind="stable")
        values, counts = values[order], counts[present][order]
    elif compiled and flat.size >= codes.COMPILED_FROM and _has_kernel(flat.dtype):
        return _count_pools(flat, padding)
    else:
        values, counts = np.unique(flat, return_counts=True)
    valid = is_image(values, padding)
    return Histogram.of(values[valid], counts[valid])


def _count_codes(flat: Array, compiled: bool) -> Array:
    size = 256**flat.itemsize
    if not compiled or flat.size < codes.COMPILED_FROM:
        return np.bincount(flat, minlength=size)
    from napari_tonescale.stack import kernels

    def count_part(part: slice) -> Array:
        # Rows a power of two apart would compete for the same cache lines.
        counts = np.zeros((4, size + 72), np.int64)
        kernels.count(flat[part], counts)
        return counts[:, :size].sum(axis=0)

    return np.sum(threads.in_threads(count_part, flat.size), axis=0)


def _has_kernel(dtype: np.dtype) -> bool:
    return codes.has_codes(dtype) or codes.is_plain_number(dtype)


def _count_pools(flat: Array, padding: Padding) -> Histogram:
    """The same histogram as sorting gives. A sample tells how many bits are dropped at least."""
    from napari_tonescale.stack import kernels

    runs = flat[: flat.size // _SAMPLE_RUN * _SAMPLE_RUN].reshape(-1, _SAMPLE_RUN)
    some = np.sort(runs[:: flat.size // _POOLS + 1], axis=None)
    dropped = bits_to_drop(some[is_image(some, padding)])
    ends = (np.inf, np.inf) if padding is None else padding
    if flat.dtype.kind == "f":  # As NumPy compares them.
        ends = tuple(np.array(ends, flat.dtype).tolist())

    def count_part(part: slice) -> Histogram:
        rest, total = flat[part], Histogram(dropped_bits=dropped)
        while rest.size:
            pools, bits = np.zeros((_POOLS, 2), np.uint64), total.dropped_bits
            done, greatest = kernels.count_pools(
                rest, (float(ends[0]), float(ends[1])), bits, pools, 3 * _POOLS // 4
            )
            used = pools.take(np.flatnonzero(pools[:, 1] > 0), axis=0)
            values, counts = used[:, 0].view(np.float64), used[:, 1]
            order = np.argsort(values, kind="stable")  # It is quick on long sorted runs.
            found = Histogram(values[order], counts[order].astype(np.int64), greatest, bits)
            rest, total = rest[done:], Histogram.merged([total, found])
        return total

    return Histogram.merged(threads.in_threads(count_part, flat.size))
