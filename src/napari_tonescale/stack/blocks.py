"""Cutting an array's shape into pieces of bounded size."""

import math
from collections.abc import Sequence
from itertools import product

Block = tuple[slice, ...]
SLICE_PIXELS = 2**18
CHUNK_PIXELS = 2**22
SLAB_PIXELS = 2**26
"""What is held in memory at once of an array that is not there as a whole."""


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
