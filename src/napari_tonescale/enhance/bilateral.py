"""A bilateral filter that denoises and sharpens at once.

Aleksic, Smirnov and Goma, SPIE Electronic Imaging newsletter, 2005.
"""

import numpy as np

from napari_tonescale.arrays import Array

_RADIUS = 2
_SIGMA = 1.2


def denoise_and_sharpen(
    plane: Array, noise_threshold: float, sharpen_threshold: float, sharpening: float
) -> Array:
    """Average with the neighbours that are alike, and push away from those that are not.

    Both parts weigh a 5 × 5 neighbourhood with a Gaussian. Neighbours within ``noise_threshold``
    go into the low-pass, normalized to pass a constant. Those beyond ``sharpen_threshold`` go into
    the high-pass, whose centre is shifted so that a constant gives nothing.
    """
    from napari_tonescale.enhance import kernels

    plane = np.asarray(plane, np.result_type(plane.dtype, np.float32))
    offsets = np.arange(-_RADIUS, _RADIUS + 1)
    weights = np.exp(-(offsets[:, None] ** 2 + offsets**2) / (2 * _SIGMA**2))
    weights = (weights / weights.sum()).astype(plane.dtype)
    padded, out = np.pad(plane, _RADIUS, mode="symmetric"), np.empty(plane.shape, plane.dtype)
    settings = np.array([noise_threshold, sharpen_threshold, sharpening, 0], plane.dtype)
    kernels.bilateral(np.ascontiguousarray(padded), weights, settings, out)
    return out
