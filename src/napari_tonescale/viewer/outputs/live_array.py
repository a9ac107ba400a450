"""A lazy array whose pixels are computed when it is indexed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.program import Program

Region = tuple[range, ...]
"""A range of indices along each axis."""
Compute = Callable[[Region], Array]


def read_and_crop(program: Program, region: Region, ndim: int) -> tuple[Block, Block]:
    """Return the block to read from the source, and the crop of its result that is ``region``.

    The source has ``ndim`` axes. The block spans all of each axis that ``program`` needs whole.
    """
    whole_axes = program.whole_axes(ndim)
    read = []
    crop = []
    for axis, part in enumerate(region[:ndim]):
        if axis in whole_axes:
            read.append(slice(None))
            crop.append(_as_slice(part))
        elif part.step > 0:
            read.append(_as_slice(part))
            crop.append(slice(None))
        else:  # Zarr cannot be read backwards, so the result is reversed instead.
            read.append(_as_slice(part[::-1]))
            crop.append(slice(None, None, -1))
    crop.extend(map(_as_slice, region[ndim:]))  # The colour axis that a program may add.
    return tuple(read), tuple(crop)


def _as_slice(part: range) -> slice:
    if not part:
        return slice(0)
    # A range that runs down to 0 has a negative stop, which a slice would count from the end.
    stop = part.stop if part.stop >= 0 else None
    return slice(part.start, stop, part.step)


def _is_basic_index(part: object) -> bool:
    return part is Ellipsis or isinstance(part, slice | int | np.integer)


def _expand_index(parts: list[Any], ndim: int) -> list[Any]:
    """Return an index with one entry for each axis: full slices for an ellipsis or omitted axes."""
    before, after = parts, []
    if Ellipsis in parts:
        at = parts.index(Ellipsis)
        before, after = parts[:at], parts[at + 1 :]
    given = len(before) + len(after)
    if given > ndim:
        raise IndexError(f"{given} indices for {ndim} axes")
    return before + [slice(None)] * (ndim - given) + after


class LiveArray:
    """An array-like of driving levels, which ``compute`` gives region by region.

    With ``lazy_crops``, indexing with slices alone gives another `LiveArray`, since napari crops a
    multiscale level first and picks the slice afterwards.

    A copy computes with the function that ``snapshot()`` returns, so later edits do not change it.
    """

    def __init__(
        self,
        region: Region,
        dtype: np.dtype,
        compute: Compute,
        snapshot: Callable[[], Compute],
        lazy_crops: bool = False,
    ) -> None:
        self._region = region
        self._compute = compute
        self._snapshot = snapshot
        self._lazy_crops = lazy_crops
        self.dtype = dtype
        self.shape = tuple(map(len, region))
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __deepcopy__(self, _: object = None) -> "LiveArray":
        compute = self._snapshot()
        return LiveArray(self._region, self.dtype, compute, lambda: compute, self._lazy_crops)

    __copy__ = __deepcopy__

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self._compute(self._region), dtype, copy=copy)

    def __getitem__(self, key: Any) -> AnyArray:
        parts = list(key) if isinstance(key, tuple) else [key]
        if not all(map(_is_basic_index, parts)):
            return np.asarray(self)[key]
        parts = _expand_index(parts, self.ndim)

        # A single index is computed as a range of one, and its axis is dropped afterwards.
        ranges = []
        drop_axes: list[int | slice] = []
        for whole, part in zip(self._region, parts, strict=True):
            picked = whole[part]
            if isinstance(picked, range):
                ranges.append(picked)
                drop_axes.append(slice(None))
            else:
                ranges.append(range(picked, picked + 1))
                drop_axes.append(0)
        region = tuple(ranges)
        if self._lazy_crops and all(isinstance(part, slice) for part in parts):
            return LiveArray(region, self.dtype, self._compute, self._snapshot)
        return self._compute(region)[tuple(drop_axes)]
