"""Histograms of arrays of any size, a block at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_tonescale.arrays import AnyArray, Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels import blocks, codes, lazy, threads
from napari_tonescale.stack.statistics import pooling

Padding: TypeAlias = tuple[float, float] | None
"""The least and the greatest value that marks a pixel as not part of the image."""
_SAMPLE_BLOCKS = 8


def is_image(values: Array, padding: Padding) -> Array:
    """Which values are finite and not padding."""
    valid = np.isfinite(values)
    if padding is not None:
        valid &= (values < padding[0]) | (values > padding[1])
    return valid


def is_padding(values: Array, padding: Padding) -> Array:
    """Which values mark a pixel as not part of the image."""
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
    """The histogram of every pixel. ``compiled=False`` is slower, but never waits for numba.

    Each block goes through ``prepare`` first; no block cuts across the ``whole`` axes.
    """
    has_floats = prepare is not None or codes.is_plain_number(np.dtype(array.dtype))
    if compiled and has_floats and math.prod(array.shape) >= codes.COMPILED_FROM:
        pooled = pooling.count_pools(partial(_flat_pieces, array, prepare, whole), padding)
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
    """The histogram of a few evenly spread blocks, marked as sampled unless that is all."""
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

    return np.sum(threads.in_threads(count_part, flat.size), axis=0)
