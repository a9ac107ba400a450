"""Contrast-limited adaptive histogram equalization in the data's own units.

The method is Zuiderveld's (Graphics Gems IV, 1994), with the tiles and the blending of OpenCV's.
"""

import math

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves import outliers

_MAX_BINS = 1024


def clahe(
    plane: Array, tile: int, slope_limit: float, span: tuple[float, float] | None = None
) -> Array:
    """Equalize the values within ``span``, by default all, and leave the others as they are.

    ``slope_limit`` is the clip limit, as a multiple of a tile's mean bin count. Outliers that would
    widen the bins are left as they are too. The result is a new array of floats.
    """
    from napari_tonescale.enhance import clahe_kernels

    dtype = np.result_type(plane.dtype, np.float32)
    low, high = _equalized_span(plane, span)
    if low >= high:
        return plane.astype(dtype)
    if plane.dtype.kind == "b" or plane.dtype == np.float16 or not plane.dtype.isnative:
        plane = plane.astype(dtype)  # numba supports none of these.

    bins = clahe_kernels.Bins(low, high, *_bins(plane, low, high))
    height, width = np.minimum(tile, plane.shape).tolist()
    result = np.empty(plane.shape, dtype)
    clahe_kernels.equalize(plane, bins, height, width, float(slope_limit), result)
    return result


def _equalized_span(plane: Array, span: tuple[float, float] | None) -> tuple[float, float]:
    """Return the least and the greatest value that the bins must hold."""
    is_outlier = outliers.outlier_mask(plane)
    if is_outlier is not None:
        low, high = _clipped_range(plane[~is_outlier], span)
        if low < high:  # Else the span is meant for the outliers alone.
            return low, high
    return _clipped_range(plane, span)


def _clipped_range(values: Array, span: tuple[float, float] | None) -> tuple[float, float]:
    """Return the minimum and the maximum of ``values``, limited to ``span``."""
    low = float(values.min())
    high = float(values.max())
    if span is None:
        return low, high
    return max(low, float(span[0])), min(high, float(span[1]))


def _bins(plane: Array, low: float, high: float) -> tuple[float, float, int]:
    """Return the first bin's start, the width of a bin, and the number of bins.

    Each holds equally many of the values that can occur. Bins that must stay empty, as between
    whole numbers, would take the contrast that the limit allows.
    """
    step = _quantization_step(plane, low, high)
    if step <= (high - low) / _MAX_BINS**2:
        return low, (high - low) / _MAX_BINS, _MAX_BINS
    value_count = round((high - low) / step) + 1
    values_per_bin = math.ceil(value_count / _MAX_BINS)
    return low - step / 2, values_per_bin * step, math.ceil(value_count / values_per_bin)


def _quantization_step(plane: Array, low: float, high: float) -> float:
    """Estimate the spacing of the values as the least difference within a sample.

    With too few distinct values to tell, it is 1 for integers and 0 for floats.
    """
    sample = outliers.sample_of(plane).astype(np.float64)
    distinct = np.unique(sample[(sample >= low) & (sample <= high)])
    if len(distinct) < 3:
        return 1.0 if plane.dtype.kind in "iu" else 0.0
    return float(np.diff(distinct).min())
