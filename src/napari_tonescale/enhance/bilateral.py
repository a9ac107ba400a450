"""A bilateral filter that denoises and sharpens at once.

Aleksic, Smirnov and Goma, SPIE Electronic Imaging newsletter, 2005.
"""

import numpy as np

from napari_tonescale.arrays import Array

_SIGMA = 1.2


def denoise_and_sharpen(
    plane: Array, noise_threshold: float, sharpen_threshold: float, sharpening: float
) -> Array:
    """Average with the neighbours that are alike, and push away from those that are not.

    Both parts weigh a 5 × 5 neighbourhood with a Gaussian. Neighbours within ``noise_threshold``
    go into the low-pass, normalized to pass a constant. Those beyond ``sharpen_threshold`` go into
    the high-pass, whose centre is shifted so that a constant gives nothing.
    """
    from napari_tonescale.enhance import bilateral_kernels

    plane = np.ascontiguousarray(plane, np.result_type(plane.dtype, np.float32))
    # A float64 setting would make the whole loop float64, with half as many SIMD lanes.
    settings = np.array([noise_threshold, sharpen_threshold, sharpening], plane.dtype)
    weights = _weights(bilateral_kernels.RADIUS, plane.dtype)
    weight_rows = tuple(tuple(row) for row in weights)  # Tuples stay in registers.
    out = np.empty_like(plane)
    bilateral_kernels.filter_plane(plane, weight_rows, *settings, out)
    return out


def denoise_and_sharpen_colours(
    channels: Array, noise_threshold: float, sharpen_threshold: float, sharpening: float
) -> Array:
    """Denoise and sharpen RGB channels, which all accept or reject a neighbour together.

    The distance between colours is Euclidean, over √3, so that between grays it is their
    difference, and the thresholds keep their meaning.
    """
    from napari_tonescale.enhance import bilateral_kernels

    dtype = np.result_type(channels.dtype, np.float32)
    radius = bilateral_kernels.RADIUS
    margins = (0, 0), (radius, radius), (radius, radius)
    padded = np.pad(np.ascontiguousarray(channels, dtype), margins, "symmetric")
    limits = 3 * np.square([noise_threshold, sharpen_threshold], dtype=np.float64)
    out = np.empty(channels.shape, dtype)
    bilateral_kernels.filter_colours(padded, _weights(radius, dtype), *limits, sharpening, out)
    return out


def _weights(radius: int, dtype: np.dtype) -> Array:
    """Return the spatial Gaussian kernel, normalized to a sum of 1."""
    offsets = np.arange(-radius, radius + 1)
    weights = np.exp(-(offsets[:, None] ** 2 + offsets**2) / (2 * _SIGMA**2))
    return (weights / weights.sum()).astype(dtype)
