"""The filters' kernels give what SciPy, OpenCV and float64 do."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import correlate1d, minimum_filter, uniform_filter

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


def eight_bits(ct):
    plane = ct[128:384, 128:384].astype(float)
    return np.rint((plane - plane.min()) / np.ptp(plane) * 255).astype(np.uint8)


def detail(values, inside):
    """Return the high-pass of the values (less their 5 × 5 mean) within the mask ``inside``."""
    values = values.astype(float)
    return (values - uniform_filter(values, 5))[inside]


@pytest.mark.parametrize("tile", [16, 64, 256])
def test_clahe_without_a_limit_is_opencvs(ct, tile):
    """OpenCV takes a value to the top of its share of the grays, and we to the middle."""
    plane = eight_bits(ct)
    opencv = cv2.createCLAHE(0, (256 // tile, 256 // tile))
    tops = opencv.apply(plane).astype(float)
    bottoms = 255.0 - opencv.apply(255 - plane)
    ours = ts.Clahe(tile=tile, slope_limit=1000)(plane)
    # OpenCV rounds twice, and spreads the 256 values over 255 levels.
    assert np.abs(ours - (tops + bottoms) / 2).max() <= 1.5


def test_clahe_limits_the_contrast_as_opencv_does():
    """OpenCV adds the excess to the clipped bins too: 1.25 + 1 - 1.25 * 52 / 256 makes 2."""
    plane = np.random.default_rng(0).integers(100, 152, (256, 256), np.uint8)
    plane[::32] = np.arange(256)
    opencv = cv2.createCLAHE(1.25, (2, 2))
    theirs = (opencv.apply(plane) + (255.0 - opencv.apply(255 - plane))) / 2
    ours = ts.Clahe(tile=128, slope_limit=2, low=0, high=255)(plane.astype(float))
    inside = (plane >= 100) & (plane < 152)
    slopes = [np.polyfit(plane[inside], result[inside], 1)[0] for result in (ours, theirs)]
    assert slopes[0] == pytest.approx(slopes[1], abs=0.05)


@pytest.mark.parametrize("tile", [4, 8, 16, 64])
@pytest.mark.parametrize("scale", [1, 0.37, 1e-6])
def test_clahe_keeps_soft_tissues_detail_as_well_as_opencv(ct, tile, scale):
    soft = minimum_filter((ct > -50) & (ct < 120), 7)
    words = (ct - ct.min()).astype(np.uint16)
    theirs = cv2.createCLAHE(2, (512 // tile, 512 // tile)).apply(words)
    ours = ts.Clahe(tile=tile)(ct * scale)
    likeness = [np.corrcoef(detail(ct, soft), detail(one, soft))[0, 1] for one in (ours, theirs)]
    assert likeness[0] > max(likeness[1] - 0.02, 0.9)


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f2", "f4"])
def test_clahe_raises_the_contrast_of_few_values_by_its_limit(dtype):
    plane = np.random.default_rng(0).integers(20, 24, (64, 64))
    plane[0] = np.arange(64)
    result = ts.Clahe(tile=64, slope_limit=3, low=0, high=63)(plane.astype(dtype))
    assert np.ptp(result[1:]) == pytest.approx(3 * 3, rel=0.01)
    np.testing.assert_allclose(ts.Clahe(slope_limit=1)(plane.astype(dtype)), plane, atol=1e-3)
