"""Histograms of arrays of any size, a block at a time."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_tonescale.arrays import AnyArray, Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels import blocks, codes, lazy, threads

Padding: TypeAlias = tuple[float, float] | None
"""The least and the greatest value that marks a pixel as not part of the image."""
_SAMPLE_BLOCKS = 8
_DROPPED_FLOAT64_BITS = 39
"""A pool keeps 13 bits of mantissa, of float64's 52."""
_MAX_POOL_FRACTION = 1 / 300
"""The largest fraction of the foreground in a mixed pool. Below 1/255, no rank is a level off."""


def is_image(values: Array, padding: Padding) -> Array:
    """Return a mask of the values that are finite and not padding."""
    valid = np.isfinite(values)
    if padding is not None:
        valid &= (values < padding[0]) | (values > padding[1])
    return valid


def is_padding(values: Array, padding: Padding) -> Array:
    """Return a mask of the values within the padding range."""
    if padding is None:
        return np.zeros(np.shape(values), bool)
    return (values >= padding[0]) & (values <= padding[1])


def count(
    array: AnyArray,
    padding: Padding,
    compiled: bool = True,
    prepare: Curve | None = None,
    whole: tuple[int, ...] = (),
) -> Histogram:
    """Return the histogram of every pixel. ``compiled=False`` is slower, but never waits for numba.

    Each block goes through ``prepare`` first. No block splits the ``whole`` axes.
    """
    has_floats = prepare is not None or codes.is_kernel_dtype(np.dtype(array.dtype))
    if compiled and has_floats and math.prod(array.shape) >= codes.COMPILED_FROM:
        pooled = _pooled_histogram(partial(_flat_pieces, array, prepare, whole), padding)
        if pooled is not None:
            return pooled
    count_block = partial(_count_block, padding=padding, compiled=compiled, prepare=prepare)
    if not lazy.is_lazy(array):
        # A compiled loop copies nothing, so it can take larger pieces.
        in_place = compiled and not prepare and array.flags.c_contiguous
        is_coded = in_place and codes.has_codes(array.dtype)
        budget = blocks.SLAB_PIXELS if is_coded else blocks.CHUNK_PIXELS
        pieces = blocks.blocks(array.shape, blocks.unit(array.shape, whole), budget)
        return Histogram.merged(count_block(array[piece]) for piece in tracked("Counting", pieces))
    import dask

    chunked = lazy.as_dask(array, whole)
    total = Histogram()
    pixels = blocks.SLAB_PIXELS // (8 if prepare else 1)  # Slow work reports, and cancels, sooner.
    for slab in tracked("Counting", blocks.blocks(chunked.shape, chunked.chunksize, pixels)):
        parts = dask.compute(*map(dask.delayed(count_block), chunked[slab].to_delayed().ravel()))
        total = Histogram.merged([total, *parts])
    return total


def _flat_pieces(array: AnyArray, prepare: Curve | None, whole: tuple[int, ...]) -> Iterator[Array]:
    unit: Sequence[int] = blocks.unit(array.shape, whole)
    if lazy.is_lazy(array):
        array = lazy.as_dask(array, whole)
        unit = array.chunksize
    pixels = blocks.CHUNK_PIXELS * (1 if prepare else 4)  # Slow work reports, and cancels, sooner.
    for piece in tracked("Counting", blocks.blocks(array.shape, unit, pixels)):
        block = np.asarray(array[piece])
        yield (prepare(block) if prepare else block).ravel(order="K")


def sample(array: AnyArray, padding: Padding) -> Histogram:
    """Return the histogram of a few evenly spread blocks, marked ``sampled`` unless that is all."""
    pieces = blocks.blocks(array.shape, (1,) * len(array.shape), blocks.SLICE_PIXELS)
    spread = {int((i + 0.5) * len(pieces) / _SAMPLE_BLOCKS) for i in range(_SAMPLE_BLOCKS)}
    chosen = [pieces[index] for index in spread] if pieces else []
    histogram = Histogram.merged(_count_block(array[piece], padding, False) for piece in chosen)
    return replace(histogram, sampled=len(chosen) < len(pieces))


def _count_block(
    block: AnyArray, padding: Padding, compiled: bool, prepare: Curve | None = None
) -> Histogram:
    block = np.asarray(block)
    if prepare:
        block = prepare(block)
    flat = block.reshape(-1)
    if codes.has_codes(flat.dtype):
        counts = _count_codes(codes.as_codes(flat), compiled)
        present = np.flatnonzero(counts)
        values = codes.code_values(flat.dtype)[present]
        order = np.argsort(values, kind="stable")
        values = values[order]
        counts = counts[present][order]
    else:
        values, counts = np.unique(flat, return_counts=True)
    valid = is_image(values, padding)
    return Histogram.of(values[valid], counts[valid])


def _count_codes(flat: Array, compiled: bool) -> Array:
    size = 256**flat.itemsize
    if not compiled or flat.size < codes.COMPILED_FROM:
        return np.bincount(flat, minlength=size)
    from napari_tonescale.stack.statistics import kernels

    def count_part(part: slice) -> Array:
        # Rows a power of two apart would compete for the same cache lines.
        counts = np.zeros((4, size + 72), np.int64)
        kernels.count_codes(flat[part], counts)
        return counts[:, :size].sum(axis=0)

    return np.sum(threads.split_across_threads(count_part, flat.size), axis=0)


def _pooled_histogram(pieces: Callable[[], Iterable[Array]], padding: Padding) -> Histogram | None:
    """Count the flat arrays from ``pieces()`` without sorting; None if the pools are too coarse.

    A pool is a bin for the values whose distance from a centre has the same leading bits. A pool
    that holds one distinct value gives it exactly. A mixed pool is represented by its lower end,
    and its width is at most 1/8192 of its distance from the centre.

    The centre is 0 at first. Values in a narrow range far from zero are counted a second time,
    around the fullest mixed pool.
    """
    histogram, is_mixed = _count_pools(pieces(), padding, 0.0)
    if not is_mixed.any():
        return histogram
    median = histogram.percentile(50)
    is_narrow = histogram.percentile(99) - histogram.percentile(1) < abs(median) / 2
    if is_narrow or _has_heavy_pool(histogram, is_mixed):
        heaviest = histogram.values[np.argmax(histogram.counts * is_mixed)]
        histogram, is_mixed = _count_pools(pieces(), padding, float(heaviest))
    return None if _has_heavy_pool(histogram, is_mixed) else histogram


def _has_heavy_pool(histogram: Histogram, is_mixed: Array) -> bool:
    """Whether a mixed pool holds too much of the foreground: all but the fullest exact pool."""
    counts = histogram.counts
    foreground = counts.sum() - counts[~is_mixed].max(initial=0)
    return bool(counts[is_mixed].max(initial=0) > _MAX_POOL_FRACTION * foreground)


def _count_pools(
    pieces: Iterable[Array], padding: Padding, centre: float
) -> tuple[Histogram, Array]:
    """Return the histogram around one ``centre``, and which of its pools are mixed."""
    from napari_tonescale.stack.statistics import kernels

    tables = np.empty((0, 0))
    used = np.zeros(kernels.EXPONENTS, bool)
    free_tables = list(range(threads.cores()))

    def count_part(flat: Array, part: slice) -> tuple[float, float]:
        constants = np.array([*(padding or (np.inf, np.inf)), centre, np.nan], flat.dtype)
        table_index = free_tables.pop()
        ends: tuple[float, float] = kernels.count_in_pools(
            flat[part], constants, tables[table_index], used
        )
        free_tables.append(table_index)
        return ends

    extremes = []
    for piece in pieces:
        flat = piece if piece.dtype.kind == "f" else piece.astype(np.float64)
        if not tables.size:  # The system allocates only the pages that are written to.
            tables = np.zeros((len(free_tables), 2, kernels.POOLS), f"u{flat.itemsize}")
        extremes += threads.split_across_threads(partial(count_part, flat), flat.size)
    counts, is_mixed, words, ends = kernels.filled_pools(tables, used)
    if not counts.size:
        return Histogram(), is_mixed
    minimum = min(low for low, _ in extremes)
    maximum = max(high for _, high in extremes)
    lower_ends = np.add(ends.view(np.float32), centre, dtype=np.float64)
    values = np.where(is_mixed, lower_ends, words.view(flat.dtype)).clip(minimum, maximum)
    values[0] = minimum
    return Histogram(
        values, counts, maximum, _DROPPED_FLOAT64_BITS if is_mixed.any() else 0
    ), is_mixed
