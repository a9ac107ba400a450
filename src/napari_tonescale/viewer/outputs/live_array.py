"""An array whose pixels are computed when they are looked at."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.blocks import Block
from napari_tonescale.stack.program import Program

Region = tuple[range, ...]
Compute = Callable[[Region], Array]


def read_and_crop(program: Program, region: Region, ndim: int) -> tuple[Block, Block]:
    """What to read of a source with ``ndim`` axes, and where ``region`` lies in the result."""
    whole_axes = program.axes if program.recipe.needs_slices else ()
    read, crop = [], []
    for axis, part in enumerate(region[:ndim]):
        if axis in whole_axes:
            read.append(slice(None))
            crop.append(_as_slice(part))
        else:  # Zarr cannot be read backwards.
            read.append(_as_slice(part if part.step > 0 else part[::-1]))
            crop.append(slice(None, None, 1 if part.step > 0 else -1))
    return tuple(read), (*crop, *map(_as_slice, region[ndim:]))


def _as_slice(part: range) -> slice:
    return slice(part.start, part.stop if part.stop >= 0 else None, part.step) if part else slice(0)


class LiveArray:
    """Driving levels that ``compute`` gives region by region.

    With ``lazy_crops``, indexing with slices alone gives another `LiveArray`: napari crops a
    multiscale level first and picks the slice afterwards. A copy computes with ``frozen()``, and
    so keeps the pixels of its moment.
    """

    def __init__(
        self,
        region: Region,
        dtype: np.dtype,
        compute: Compute,
        frozen: Callable[[], Compute],
        lazy_crops: bool = False,
    ) -> None:
        self.dtype, self._frozen = dtype, frozen
        self._region, self._compute, self._lazy_crops = region, compute, lazy_crops
        self.shape = tuple(map(len, region))
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __deepcopy__(self, _: object = None) -> "LiveArray":
        compute = self._frozen()
        return LiveArray(self._region, self.dtype, compute, lambda: compute, self._lazy_crops)

    __copy__ = __deepcopy__

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self._compute(self._region), dtype, copy=copy)

    def __getitem__(self, key: Any) -> AnyArray:
        parts = list(key) if isinstance(key, tuple) else [key]
        if not all(
            part is Ellipsis or isinstance(part, slice | int | np.integer) for part in parts
        ):
            return np.asarray(self)[key]
        at = parts.index(Ellipsis) if Ellipsis in parts else len(parts)
        given = len(parts) - (Ellipsis in parts)
        if given > self.ndim:
            raise IndexError(f"{given} indices for {self.ndim} axes")
        parts[at : at + 1] = [slice(None)] * (self.ndim - given)
        picked = [whole[part] for whole, part in zip(self._region, parts, strict=True)]
        region = tuple(p if isinstance(p, range) else range(p, p + 1) for p in picked)
        if self._lazy_crops and all(isinstance(part, slice) for part in parts):
            return LiveArray(region, self.dtype, self._compute, self._frozen)
        return self._compute(region)[
            tuple(slice(None) if isinstance(p, range) else 0 for p in picked)
        ]


def computed(program: Program, array: AnyArray, region: Region) -> Array:
    """A region of a program's result."""
    block, crop = read_and_crop(program, region, len(array.shape))
    return program(array[block], block)[crop]
