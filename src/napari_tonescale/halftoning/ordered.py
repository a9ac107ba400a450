"""Ordered dither with Bayer's matrix, as in figure 7 of Pizer's paper."""

from functools import lru_cache

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import crt

SIZES = (2, 4, 8, 16)


def bayer(size: int) -> Array:
    """Return Bayer's index matrix: the order in which the pixels of a tile light up."""
    if size == 1:
        return np.zeros((1, 1), int)
    half = 4 * bayer(size // 2)
    return np.block([[half, half + 2], [half + 3, half + 1]])


@lru_cache
def _thresholds(size: int, delta: float) -> Array:
    """Return each pixel's threshold: midway between the tile's light without it and with it."""
    order = bayer(size)
    # One pair of tiles for each number of lit pixels. The first gives the second a left neighbour.
    tiles = np.tile(order, 2) < np.arange(size**2 + 1)[:, None, None]
    light = crt.emitted(tiles, delta)[..., size:].mean(axis=(1, 2))
    return ((light[:-1] + light[1:]) / 2)[order]


def dither(light: Array, size: int, delta: float, levels: Array) -> Array:
    """Halftone by ordered dither, and return each pixel's index into ``levels``."""
    rows = np.arange(light.shape[0]) % size
    columns = np.arange(light.shape[1]) % size
    thresholds = _thresholds(size, delta)[rows[:, None], columns]
    lower, fraction = between_levels(light, levels)
    return (lower + (fraction > thresholds)).astype(np.uint8)


def dither_codes(
    out: Array, codes: Array, light: Array, size: int, delta: float, levels: Array, outputs: Array
) -> None:
    """Write ``outputs[dither(light[codes], …)]`` to ``out``, in whole numbers."""
    thresholds = _thresholds(size, delta)
    rising = np.sort(thresholds, axis=None)
    lower, fraction = between_levels(light, levels)
    # A pixel steps up if more thresholds lie below its fraction than below its own. The low
    # byte holds the first count, and the rank 255 less the second, so their sum then carries.
    table = (256 * lower + np.searchsorted(rising, fraction)).astype(np.uint32)
    ranks = 255 - np.searchsorted(rising, thresholds).astype(np.uint16)
    fill_from_table(table, ranks[:, np.arange(codes.shape[1]) % size], 8, outputs, codes, out)


def fill_from_table(
    table: Array, ranks: Array, bits: int, outputs: Array, codes: Array, out: Array
) -> None:
    """Write ``outputs[(table[codes] + ranks) >> bits]`` to ``out``; ``ranks`` repeats downwards."""
    from napari_tonescale.halftoning import kernels

    target = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
    kernels.dither(
        np.ascontiguousarray(codes), table, np.ascontiguousarray(ranks), bits, outputs, target
    )
    if target is not out:
        out[...] = target


def between_levels(light: Array, levels: Array) -> tuple[Array, Array]:
    """Return the index of the level at or below each value, and the fraction towards the next."""
    position = np.interp(light, levels, np.arange(len(levels)))
    lower = np.minimum(position.astype(np.intp), len(levels) - 2)
    return lower, position - lower
