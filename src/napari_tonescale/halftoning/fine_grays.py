"""Showing a fractional driving level by dither between its two neighbours.

The idea is Allard and Faubert's noisy-bit method (2008). Their noise is white and changes with
every frame. Ours is a fixed mask of blue noise, which is less visible and averages out sooner.
"""

from functools import cache

import numpy as np

from napari_tonescale.arrays import Array

SIDE = 64
BITS = 12
FRACTIONS = 2**BITS
"""How many mean levels there are from one driving level to the next."""

_BLOCK = 16
_SIGMA = 1.6


@cache
def ranks() -> Array:
    """Return the blue-noise dither mask: the order in which a tile's pixels step up a level.

    Each new pixel goes into the largest void (Ulichney, 1993). The sixteen 16 × 16 blocks take
    turns, so that each of them alone already holds every 256th of a level. Whole numbers are used
    throughout, so that every computer finds the same mask.
    """
    # Distances wrap around, so that tiles join without a seam.
    distance = np.minimum(np.arange(SIDE), SIDE - np.arange(SIDE))
    gaussian = np.exp(-(distance[:, None] ** 2 + distance**2) / (2 * _SIGMA**2))
    # Four copies, so that a slice of them is the Gaussian around any pixel.
    repulsion = np.tile(np.rint(2**20 * gaussian).astype(np.int64), (2, 2))
    # Without this jitter, the first pixels would form a lattice.
    energy = np.random.PCG64(0).random_raw((SIDE, SIDE)).astype(np.int64) & (2**15 - 1)
    order = np.zeros((SIDE, SIDE), np.uint16)
    excluded = 2**40  # More than any energy, so that such a pixel is never the minimum.
    block_count = (SIDE // _BLOCK) ** 2
    block_penalty = np.zeros((SIDE, SIDE), np.int64)
    for rank in range(FRACTIONS):
        if rank % block_count == 0:
            block_penalty[:] = 0
        y, x = divmod(int((energy + block_penalty).argmin()), SIDE)
        order[y, x] = rank
        energy += repulsion[SIDE - y : 2 * SIDE - y, SIDE - x : 2 * SIDE - x]
        energy[y, x] += excluded
        top = y - y % _BLOCK
        left = x - x % _BLOCK
        block_penalty[top : top + _BLOCK, left : left + _BLOCK] = excluded
    order.flags.writeable = False
    return order


def fixed_point(levels: Array) -> Array:
    """Return driving levels in [0, 1] as 8-bit levels with `BITS` fraction bits; 0 for NaN."""
    return np.rint(np.fmax(levels, 0.0) * (255 * FRACTIONS)).astype(np.uint32)


def dither(fixed: Array, y: Array, x: Array) -> Array:
    """Dither `fixed_point` levels to 8 bits, at the pixel coordinates ``y`` and ``x``."""
    return ((fixed + ranks()[y % SIDE, x % SIDE]) // FRACTIONS).astype(np.uint8)
