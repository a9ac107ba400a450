import io
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import correlate1d, gaussian_filter

import napari_tonescale as ts

STEPS = [
    ts.Multiscale(exponent=0.7, gain_2=2),
    ts.MatchBands(profile=(1, 1, 1, 1, 1)),
    ts.Bilateral(),
    ts.Clahe(),
]


def rmse(one, other):
    return np.sqrt(np.mean((one - other) ** 2))


@pytest.fixture
def head(ct):
    return ct[130:400, 140:370].astype(np.float32)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (37, 51), (64, 64)])
def test_unit_gains_return_the_input(head, shape):
    plane = head[: shape[0], : shape[1]]
    # Not exactly 1, which would skip the pyramid.
    for step in (ts.Multiscale(gain_1=1 + 1e-14), ts.Multiscale(exponent=1 + 1e-14)):
        np.testing.assert_allclose(step(plane.astype(float)), plane, atol=1e-9)
    np.testing.assert_array_equal(ts.Multiscale()(plane), plane)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-6), (np.float64, 1e-13)])
@pytest.mark.parametrize("exponent", [0.1, 0.7, 1, 2])
def test_multiscale_follows_its_formula(head, exponent, dtype, tolerance):
    def smooth(values):
        for axis in (0, 1):
            values = correlate1d(values, np.array([1, 4, 6, 4, 1]) / 16, axis, mode="mirror")
        return values

    def expand(coarse, shape):
        spread = np.zeros(shape)
        spread[::2, ::2] = 4 * coarse
        return smooth(spread)

    def enhanced(plane, gains):
        if not gains:
            return plane
        coarse = smooth(plane)[::2, ::2]
        band = plane - expand(coarse, plane.shape)
        band *= ((np.abs(band) / (3 * rmse(band, 0)) + 0.05) / 1.05) ** (exponent - 1)
        return gains[0] * band + expand(enhanced(coarse, gains[1:]), plane.shape)

    step = ts.Multiscale(exponent=exponent, gain_1=2, gain_2=0, gain_8=0.5, gain_16=3)
    expected = enhanced(head.astype(float), [2, 0, 1, 0.5, 3])
    result = step(head.astype(dtype))
    assert result.dtype == dtype
    np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance * np.ptp(expected))


def test_a_gain_acts_on_its_own_size_of_detail():
    fine, coarse = np.indices((64, 64)).sum(axis=0) % 2 - 0.5, np.cos(np.arange(64) * np.pi / 63)
    np.testing.assert_allclose(ts.Multiscale(gain_1=3)(fine + coarse), 3 * fine + coarse, atol=0.02)


def test_small_details_grow_and_large_ones_shrink():
    plane = np.zeros((64, 64))
    plane[16, 16], plane[48, 48] = 2, 1000
    result = ts.Multiscale(exponent=0.7)(plane)
    assert result[16, 16] - result[16, 18] > 2.5
    assert result[48, 48] < 700


def test_matching_restores_a_blurred_ct(head):
    blurred = gaussian_filter(head, 1.5)
    assert rmse(ts.MatchBands.to(head)(blurred), head) < 0.5 * rmse(blurred, head)
    np.testing.assert_allclose(ts.MatchBands.to(3 * head + 50)(head), head, atol=0.01)


def test_bilateral_is_the_articles_kernel(head):
    plane = head[100:109, 60:71].astype(float)
    spatial = np.exp(-(np.mgrid[-2:3, -2:3] ** 2).sum(axis=0) / (2 * 1.2**2))
    spatial /= spatial.sum()
    result = ts.Bilateral(noise_threshold=4, sharpen_threshold=7, sharpening=0.8)(plane)
    for y, x in np.ndindex(5, 7):
        around = plane[y : y + 5, x : x + 5]
        distance = np.abs(around - around[2, 2])
        low, high = spatial * (distance <= 4), -0.8 * spatial * (distance > 7)
        high[2, 2] -= high.sum()
        assert result[y + 2, x + 2] == pytest.approx(np.sum((low / low.sum() + high) * around))


def test_bilateral_lowers_noise_and_jpeg_size_and_steepens_edges():
    clean = gaussian_filter(np.repeat([[0.0] * 64 + [400.0] * 64], 128, axis=0), 1.5)
    noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape)
    result = ts.Bilateral(noise_threshold=30, sharpen_threshold=75, sharpening=1)(noisy)

    def jpeg_size(plane):
        Image.fromarray(ts.Stack([ts.Window(center=200, width=600)]).apply(plane)).save(
            file := io.BytesIO(), "JPEG"
        )
        return file.tell()

    assert result[:, :50].std() < noisy[:, :50].std() / 2
    assert np.diff(result.mean(axis=0)).max() > 1.1 * np.diff(noisy.mean(axis=0)).max()
    assert jpeg_size(result) < jpeg_size(noisy) / 1.2


@pytest.mark.parametrize("padding", [None, 0])
def test_clahe_needs_less_than_four_times_the_image(padding):
    plane = np.random.default_rng(0).integers(0, 3000, (2048, 2048), np.int16)
    stack = ts.Stack([ts.Clahe(), ts.Window.from_range(0, 3000)])
    stack.apply(plane, padding=padding)
    tracemalloc.start()
    stack.apply(plane, padding=padding)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * plane.nbytes


def test_clahe_within_a_range_leaves_bone_and_air(head):
    result, inside = ts.Clahe(low=0, high=80)(head), (head >= 0) & (head <= 80)
    np.testing.assert_array_equal(result[~inside], head[~inside])
    assert 0 <= result[inside].min() < result[inside].max() <= 80
    assert result[inside].std() > head[inside].std()


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.kind)
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (2, 33, 45)])
def test_flat_regions_keep_their_value_beside_padding_and_nan(step, shape):
    image = np.full(shape, -30.0)
    image[..., 3:5], image[..., 8:9] = -2000, np.nan
    result = ts.Stack([step, ts.Window.from_range(-40, 0)]).apply(
        image, np.float32, padding=(-2000, -2000)
    )
    np.testing.assert_allclose(result, np.clip((image + 40) / 40, 0, 1), atol=1e-6)


def test_equalize_counts_the_enhanced_values(head):
    volume = np.stack([head, head[::-1] + 50])
    enhanced = np.stack([ts.Bilateral()(plane) for plane in volume])
    expected = np.searchsorted(np.sort(enhanced, axis=None), enhanced, "right") / enhanced.size
    np.testing.assert_allclose(
        ts.Stack([ts.Bilateral(), ts.Equalize()]).apply(volume, np.float32), expected, atol=1e-7
    )


@pytest.mark.parametrize("size", [2, 4, 8, 16])
def test_of_all_gains_the_one_named_for_a_size_amplifies_it_most(size):
    """Smoothing passes cos⁴(ω / 2), so the band of size n peaks at a period of about 5 n."""
    stripes = np.tile(np.cos(2 * np.pi * np.arange(385) / (5 * size)), (4, 1))
    strengths = {n: ts.Multiscale(**{f"gain_{n}": 2})(stripes).std() for n in (1, 2, 4, 8, 16)}
    assert max(strengths, key=strengths.get) == size


@pytest.mark.parametrize("name", ["spectrum", "profile"])
def test_match_bands_takes_its_spectrum_by_either_name_and_saves_it_as_profile(name):
    step = ts.MatchBands(**{name: (5, 4, 3, 2, 1)}, max_gain=3)
    assert step.spectrum == step.profile == (5, 4, 3, 2, 1)
    assert step.replace(max_gain=2).spectrum == (5, 4, 3, 2, 1)
    changed = step.replace(**{name: (1, 2, 3, 4, 5)})
    assert changed.spectrum == (1, 2, 3, 4, 5)
    assert changed.max_gain == 3
    saved = ts.Stack([changed]).to_dict()
    assert saved["steps"] == [
        {"kind": "match-bands", "enabled": True, "profile": [1, 2, 3, 4, 5], "max_gain": 3}
    ]
    assert ts.Stack.from_dict(saved)[0] == changed
