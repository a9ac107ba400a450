"""Contrast-limited adaptive histogram equalization in the data's own units.

The method is Zuiderveld's (Graphics Gems IV, 1994). It rounds where scikit-image's
``equalize_adapthist`` does, so that the two agree.
"""

import numpy as np

from napari_tonescale.arrays import Array

_BINS = 1024
_TOP = 2**14 - 1


def clahe(
    plane: Array, tile: int, slope_limit: float, span: tuple[float, float] | None = None
) -> Array:
    """Equalize the values within ``span``, by default all, and leave the others as they are.

    ``slope_limit`` is the most that a tile's histogram may rise above its mean.
    """
    from napari_tonescale.enhance import clahe_kernels

    low, high = span or (-np.inf, np.inf)
    low, high = max(low, float(plane.min())), min(high, float(plane.max()))
    if low >= high:
        return plane
    height, width = np.minimum(tile, plane.shape).tolist()
    # The limit is a whole number of pixels for each bin, so small tiles need fewer bins.
    count = int(np.clip(height * width // 4, 16, _BINS))
    limit = int(max(slope_limit / count * (height * width), 1))
    bin_of_word = np.rint(np.arange(2**16) / 65535 * _TOP).astype(np.uint16) // (
        1 + (_TOP + 1) // count
    )
    bins = clahe_kernels.binned(np.ascontiguousarray(plane), low, high, bin_of_word)
    whole_tiles = np.pad(
        bins, [(0, -plane.shape[0] % height), (0, -plane.shape[1] % width)], "reflect"
    )
    counts = clahe_kernels.limited_histograms(whole_tiles, height, width, count, limit)
    curves = np.minimum(counts.cumsum(axis=-1) * (_TOP / (height * width)), _TOP).astype(np.uint16)
    levels = clahe_kernels.blended(bins, curves, height, width)
    least, most = int(levels.min()), int(levels.max())
    tones = (np.arange(most + 1) - least) / (most - least) if most > least else np.ones(most + 1)
    result = (low + tones * (high - low))[levels]
    return result if span is None else np.where((plane >= low) & (plane <= high), result, plane)
