"""Cutting arrays into pieces of bounded size, and working on the pieces."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice, product
from typing import Any, TypeVar

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.progress import tracked

Block = tuple[slice, ...]
Item = TypeVar("Item")
Result = TypeVar("Result")
SLICE_PIXELS = 2**18
CHUNK_PIXELS = 2**22
SLAB_PIXELS = 2**26
"""What is held in memory at once of an array that is not there as a whole."""


def is_lazy(array: AnyArray) -> bool:
    """Whether the values are on disk or still to be computed."""
    return not isinstance(array, np.ndarray) or isinstance(array, np.memmap)


def is_dask(array: AnyArray) -> bool:
    """Whether it is a dask array, without importing dask."""
    return hasattr(array, "__dask_graph__") and hasattr(array, "chunksize")


def unwrapped(array: AnyArray) -> AnyArray:
    """The NumPy, dask or on-disk array behind xarray's labels, a list, a tensor and the like."""
    if hasattr(array, "dims") and hasattr(array, "data"):
        array = array.data
    if isinstance(array, np.memmap | np.ma.MaskedArray):
        return array
    sliceable = isinstance(getattr(array, "dtype", None), np.dtype) and len(array.shape) > 0
    in_memory = isinstance(array, np.ndarray) or hasattr(array, "to_numpy")
    return array if sliceable and not in_memory else np.asarray(array)


def stored_chunks(array: AnyArray) -> tuple[int, ...]:
    """The smallest piece that is worth reading."""
    chunks = array.chunksize if is_dask(array) else getattr(array, "chunks", None)
    return tuple(chunks or (1,) * len(array.shape))


def block_shape(shape: Sequence[int], unit: Sequence[int], pixels: int) -> tuple[int, ...]:
    """Whole ``unit`` pieces, last axes first, up to about ``pixels``."""
    size = [max(1, min(step, length)) for step, length in zip(unit, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        size[axis] = max(1, min(shape[axis], size[axis] * max(1, pixels // math.prod(size))))
    return tuple(size)


def blocks(shape: Sequence[int], unit: Sequence[int], pixels: int) -> list[Block]:
    """Blocks of `block_shape` that tile an array."""
    cuts = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, block_shape(shape, unit, pixels), strict=True)
    ]
    return list(product(*cuts))


def as_dask(
    array: AnyArray, whole_axes: Sequence[int] = (), pixels: int = CHUNK_PIXELS
) -> AnyArray:
    """A dask array over the same values, uncut across ``whole_axes``. Nothing is read."""
    import dask.array

    unit = list(stored_chunks(array))
    if is_dask(array) and all(unit[axis] == array.shape[axis] for axis in whole_axes):
        return array
    for axis in whole_axes:
        unit[axis] = array.shape[axis]
    if math.prod(unit) > SLAB_PIXELS:  # Reading chunks twice beats running out of memory.
        unit = [length if axis in whole_axes else 1 for axis, length in enumerate(unit)]
    chunks = block_shape(array.shape, unit, pixels)
    if is_dask(array):
        return array.rechunk(chunks)
    meta = np.empty((0,) * len(array.shape), array.dtype)
    return dask.array.from_array(_Uncopied(array), chunks, name=False, meta=meta)


class _Uncopied:
    """Hides ``copy``, which ``dask.array.from_array`` would call on a whole memory map."""

    def __init__(self, array: AnyArray) -> None:
        self._array = array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, len(array.shape)

    def __getitem__(self, key: Any) -> Array:
        return np.asarray(self._array[key])

    def __reduce__(self) -> Any:
        """A memory map travels as its file's name and its place in that file."""
        array = whole = self._array
        while isinstance(getattr(whole, "base", None), np.memmap):
            whole = whole.base
        if not (isinstance(array, np.memmap) and whole.filename and whole.mode != "c"):
            return _Uncopied, (array,)
        offset = whole.offset + array.ctypes.data - whole.ctypes.data
        return _mapped, (whole.filename, array.shape, array.dtype, offset, array.strides)


def _mapped(
    path: str, shape: tuple[int, ...], dtype: np.dtype, offset: int, strides: tuple[int, ...]
) -> _Uncopied:
    return _Uncopied(np.ndarray(shape, dtype, np.memmap(path, mode="r"), offset, strides))


def cores() -> int:
    """How many threads are worth starting."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, 8)


def results_in_threads(
    task: str, work: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """``map`` on all cores, a few items ahead. This thread reports progress, and can cancel."""
    if len(items) < 2 or cores() < 2:
        yield from map(work, tracked(task, items))
        return
    with ThreadPoolExecutor(cores()) as pool:
        started: deque[Future[Result]] = deque()
        ahead = iter(items)
        try:
            for _ in tracked(task, items):
                started.extend(
                    pool.submit(work, item) for item in islice(ahead, 2 * cores() - len(started))
                )
                yield started.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def each_in_threads(task: str, work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """`results_in_threads`, for work that returns nothing."""
    deque(results_in_threads(task, work, items), 0)


def in_threads(work: Callable[[slice], Result], length: int) -> list[Result]:
    """Share ``range(length)`` among the cores, this thread included."""
    count = max(1, min(cores(), length // CHUNK_PIXELS))
    first, *rest = (slice(length * i // count, length * (i + 1) // count) for i in range(count))
    if not rest:
        return [work(first)]
    with ThreadPoolExecutor(len(rest)) as pool:
        others = pool.map(work, rest)
        return [work(first), *others]
