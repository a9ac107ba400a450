"""Arrays whose values are on disk or still to be computed: dask, Zarr and memory maps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.pixels.blocks import CHUNK_PIXELS, SLAB_PIXELS, block_shape


def is_lazy(array: AnyArray) -> bool:
    """Whether the values are on disk or still to be computed."""
    return not isinstance(array, np.ndarray) or isinstance(array, np.memmap)


def is_dask(array: AnyArray) -> bool:
    """Whether an array is a dask array. The check does not import dask."""
    return hasattr(array, "__dask_graph__") and hasattr(array, "chunksize")


def unwrapped(array: AnyArray) -> AnyArray:
    """Return the NumPy, dask or on-disk array behind a ``DataArray``, a list or a tensor."""
    if hasattr(array, "dims") and hasattr(array, "data"):
        array = array.data
    if isinstance(array, np.memmap | np.ma.MaskedArray):
        return array
    sliceable = isinstance(getattr(array, "dtype", None), np.dtype) and len(array.shape) > 0
    in_memory = isinstance(array, np.ndarray) or hasattr(array, "to_numpy")
    return array if sliceable and not in_memory else np.asarray(array)


def stored_chunks(array: AnyArray) -> tuple[int, ...]:
    """Return an array's chunk shape, or all ones if it has no chunks."""
    chunks = array.chunksize if is_dask(array) else getattr(array, "chunks", None)
    return tuple(chunks or (1,) * len(array.shape))


def as_dask(
    array: AnyArray, whole_axes: Sequence[int] = (), pixels: int = CHUNK_PIXELS
) -> AnyArray:
    """Return a dask array of the same values, with ``whole_axes`` unsplit. Nothing is read."""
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
    return dask.array.from_array(_NoCopyArray(array), chunks, name=False, meta=meta)


class _NoCopyArray:
    """A wrapper without ``copy``, which ``dask.array.from_array`` would call on a memory map."""

    def __init__(self, array: AnyArray) -> None:
        self._array = array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, len(array.shape)

    def __getitem__(self, key: Any) -> Array:
        return np.asarray(self._array[key])

    def __reduce__(self) -> Any:
        """Pickle a memory map as its file name, offset and strides, rather than as its data."""
        array = root = self._array
        while isinstance(getattr(root, "base", None), np.memmap):
            root = root.base
        if not (isinstance(array, np.memmap) and root.filename and root.mode != "c"):
            return _NoCopyArray, (array,)
        offset = root.offset + array.ctypes.data - root.ctypes.data
        return _reopen_memmap, (root.filename, array.shape, array.dtype, offset, array.strides)


def _reopen_memmap(
    path: str, shape: tuple[int, ...], dtype: np.dtype, offset: int, strides: tuple[int, ...]
) -> _NoCopyArray:
    return _NoCopyArray(np.ndarray(shape, dtype, np.memmap(path, mode="r"), offset, strides))
