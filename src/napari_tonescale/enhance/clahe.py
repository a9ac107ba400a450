"""Contrast-limited adaptive histogram equalization in the data's own units.

The method is Zuiderveld's (Graphics Gems IV, 1994). It rounds where scikit-image's
``equalize_adapthist`` does, so that the two agree.
"""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves import outliers

_BINS = 1024
_TOP = 2**14 - 1
"""The highest gray level that scikit-image works with."""


def clahe(
    plane: Array, tile: int, slope_limit: float, span: tuple[float, float] | None = None
) -> Array:
    """Equalize the values within ``span``, by default all, and leave the others as they are.

    ``slope_limit`` is the most that a tile's histogram may rise above its mean. Outliers that would
    widen the bins are left as they are too.
    """
    is_outlier = outliers.outliers_in(plane)
    if is_outlier is not None:
        low, high = _ends(plane[~is_outlier], span)
        # The span may shut the outliers out already, or be meant for them alone.
        if low < high and (low, high) != _ends(plane, span):
            rest = outliers.patched(plane, is_outlier)
            return np.where(is_outlier, plane, _equalized(rest, tile, slope_limit, span))
    return _equalized(plane, tile, slope_limit, span)


def _ends(values: Array, span: tuple[float, float] | None) -> tuple[float, float]:
    """The least and the greatest value that the bins must hold."""
    low = float(values.min())
    high = float(values.max())
    if span is None:
        return low, high
    return max(low, span[0]), min(high, span[1])


def _equalized(
    plane: Array, tile: int, slope_limit: float, span: tuple[float, float] | None
) -> Array:
    from napari_tonescale.enhance import clahe_kernels

    low, high = _ends(plane, span)
    if low >= high:
        return plane
    height, width = np.minimum(tile, plane.shape).tolist()
    tile_pixels = height * width
    # The limit is a whole number of pixels for each bin, so small tiles need fewer bins.
    bin_count = int(np.clip(tile_pixels // 4, 16, _BINS))
    limit = int(max(slope_limit / bin_count * tile_pixels, 1))
    bins = clahe_kernels.binned(np.ascontiguousarray(plane), low, high, _bin_of_word(bin_count))
    margins = [(0, -plane.shape[0] % height), (0, -plane.shape[1] % width)]
    whole_tiles = np.pad(bins, margins, "reflect")
    counts = clahe_kernels.limited_histograms(whole_tiles, height, width, bin_count, limit)
    curves = np.minimum(counts.cumsum(axis=-1) * (_TOP / tile_pixels), _TOP).astype(np.uint16)
    levels = clahe_kernels.blended(bins, curves, height, width)
    result = _stretched(levels, low, high)
    if span is None:
        return result
    return np.where((plane >= low) & (plane <= high), result, plane)


def _bin_of_word(bin_count: int) -> Array:
    """The histogram bin of each 16-bit tone."""
    levels = np.rint(np.arange(2**16) / 65535 * _TOP).astype(np.uint16)
    bin_width = 1 + (_TOP + 1) // bin_count
    return levels // bin_width


def _stretched(levels: Array, low: float, high: float) -> Array:
    """Whole levels, scaled through a table so that they run from ``low`` to ``high``."""
    least = int(levels.min())
    most = int(levels.max())
    if most == least:
        return np.full(levels.shape, high)
    tones = (np.arange(most + 1) - least) / (most - least)
    return (low + tones * (high - low))[levels]
