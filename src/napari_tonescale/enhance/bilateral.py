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
    offsets = np.arange(-bilateral_kernels.RADIUS, bilateral_kernels.RADIUS + 1)
    weights = np.exp(-(offsets[:, None] ** 2 + offsets**2) / (2 * _SIGMA**2))
    weights = (weights / weights.sum()).astype(plane.dtype)
    # A float64 setting would make the whole loop float64, with half as many SIMD lanes.
    settings = np.array([noise_threshold, sharpen_threshold, sharpening], plane.dtype)
    weight_rows = tuple(tuple(row) for row in weights)  # Tuples stay in registers.
    out = np.empty_like(plane)
    bilateral_kernels.filter_plane(plane, weight_rows, *settings, out)
    return out
