"""The filters' kernels give what SciPy, scikit-image and float64 do."""

import numpy as np
import pytest
from scipy.ndimage import correlate1d
from skimage.exposure import equalize_adapthist

import napari_tonescale as ts
from napari_tonescale.enhance import pyramid


@pytest.mark.parametrize("shape", [(64, 48), (37, 5), (2, 3), (1, 9)])
def test_the_pyramid_is_burt_and_adelsons(shape):
    def smooth(values):
        for axis in (0, 1):
            values = correlate1d(values, np.array([1, 4, 6, 4, 1]) / 16, axis, mode="mirror")
        return values

    plane, spread = np.random.default_rng(0).normal(size=shape), np.zeros(shape)
    spread[::2, ::2] = smooth(plane)[::2, ::2] * 2 ** sum(length > 1 for length in shape)
    (band,), coarse = pyramid.decompose(plane, 1)
    np.testing.assert_allclose(coarse, smooth(plane)[::2, ::2], atol=1e-12)
    np.testing.assert_allclose(band, plane - smooth(spread), atol=1e-12)


def test_multiscale_in_float32_is_within_a_level_of_float64(ct):
    stack = ts.Stack([ts.Multiscale(exponent=0.6, gain_2=2), ts.Window(center=40, width=80)])
    assert np.abs(stack.apply(ct).astype(int) - stack.apply(ct.astype(float))).max() <= 1


@pytest.mark.parametrize(
    ("tile", "slope", "bins"), [(64, 2, 1024), (25, 7.5, 156), (8, 1, 16), (999, 4, 1024)]
)
def test_clahe_is_scikit_images(ct, tile, slope, bins):
    plane = ct[50:351, 100:377].astype(float)
    tones = (plane - plane.min()) / np.ptp(plane)
    theirs = equalize_adapthist(tones, np.minimum(tile, plane.shape), slope / bins, bins)
    np.testing.assert_allclose(ts.Clahe(tile=tile, slope_limit=slope)(tones), theirs, atol=1e-4)
