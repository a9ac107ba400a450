"""Cutting an array's shape into pieces of bounded size."""

import math
from collections.abc import Sequence
from itertools import product

Block = tuple[slice, ...]
"""The position of a block in an array: a slice for each axis."""
Axes = tuple[int, ...]
"""The axes that a slice spans: rows, then columns."""
SLICE_PIXELS = 2**18
CHUNK_PIXELS = 2**22
SLAB_PIXELS = 2**26
"""How many pixels of a lazy array are held in memory at once."""


def unit(shape: Sequence[int], whole_axes: Sequence[int]) -> list[int]:
    """Return the shape of the smallest block that does not split ``whole_axes``."""
    return [length if axis in whole_axes else 1 for axis, length in enumerate(shape)]


def within(outer: Block, inner: Block) -> Block:
    """Return the start and stride in the image of the piece ``inner`` of the block ``outer``."""
    position = []
    for cut, part in zip(outer, inner, strict=True):
        step = cut.step or 1
        position.append(slice((cut.start or 0) + step * part.start, None, step))
    return tuple(position)


def block_shape(shape: Sequence[int], unit: Sequence[int], pixels: int) -> tuple[int, ...]:
    """Return a multiple of ``unit`` of up to about ``pixels``, growing the last axes first."""
    size = [max(1, min(step, length)) for step, length in zip(unit, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        repeats = max(1, pixels // math.prod(size))
        size[axis] = max(1, min(shape[axis], size[axis] * repeats))
    return tuple(size)


def blocks(shape: Sequence[int], unit: Sequence[int], pixels: int) -> list[Block]:
    """Return the blocks, each of `block_shape` or less, that tile an array."""
    cuts = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, block_shape(shape, unit, pixels), strict=True)
    ]
    return list(product(*cuts))
