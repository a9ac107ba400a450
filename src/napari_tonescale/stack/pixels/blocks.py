"""Cutting an array's shape into pieces of bounded size."""

import math
from collections.abc import Sequence
from itertools import product

Block = tuple[slice, ...]
Axes = tuple[int, ...]
"""The axes that a slice spans: rows, then columns."""
SLICE_PIXELS = 2**18
CHUNK_PIXELS = 2**22
SLAB_PIXELS = 2**26
"""What is held in memory at once of an array that is not there as a whole."""


def unit(shape: Sequence[int], whole_axes: Sequence[int]) -> list[int]:
    """The smallest piece that does not cut across these axes."""
    return [length if axis in whole_axes else 1 for axis, length in enumerate(shape)]


def within(outer: Block, inner: Block) -> Block:
    """Where a piece of a block starts in the whole image, and with which steps it goes on."""
    places = []
    for cut, part in zip(outer, inner, strict=True):
        step = cut.step or 1
        places.append(slice((cut.start or 0) + step * part.start, None, step))
    return tuple(places)


def block_shape(shape: Sequence[int], unit: Sequence[int], pixels: int) -> tuple[int, ...]:
    """Whole ``unit`` pieces, last axes first, up to about ``pixels``."""
    size = [max(1, min(step, length)) for step, length in zip(unit, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        repeats = max(1, pixels // math.prod(size))
        size[axis] = max(1, min(shape[axis], size[axis] * repeats))
    return tuple(size)


def blocks(shape: Sequence[int], unit: Sequence[int], pixels: int) -> list[Block]:
    """Blocks of `block_shape` that tile an array."""
    cuts = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, block_shape(shape, unit, pixels), strict=True)
    ]
    return list(product(*cuts))
