"""Each fast path gives what the plain float64 calculation does."""

import numpy as np
import pytest
from scipy.ndimage import correlate1d
from skimage.exposure import equalize_adapthist

import napari_tonescale as ts
from napari_tonescale.enhance import pyramid
from napari_tonescale.stack import codes
from napari_tonescale.stack.statistics import counting

WINDOW = ts.Window(center=40, width=400)
PIZER = ts.Pizer(curve=ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6)))


def both_ways(monkeypatch, work):
    plain = work()
    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    return work(), plain


def awkward(dtype):
    """Noise, with values on and right beside the window's steps."""
    values = np.random.default_rng(0).normal(0, 300, 400_000).astype(dtype)
    if values.dtype.kind == "f":
        steps = (-160 + 399 * (np.arange(255) + 0.5) / 255).astype(dtype)
        odd = [np.nan, np.inf, -np.inf, -0.0, 0.0, 1e30, 1e-40, -1000, -1000]
        values = np.concatenate(
            [values, steps, np.nextafter(steps, 999), np.nextafter(steps, -999), odd], dtype=dtype
        )
    return values


@pytest.mark.parametrize(
    ("given", "wanted"), [("f4", "u1"), ("f8", "u1"), ("f4", "u2"), ("i4", "u1")]
)
@pytest.mark.parametrize(
    "steps",
    [
        [WINDOW],
        [WINDOW, ts.Gamma(alpha=0.1), PIZER, ts.Invert()],
        [WINDOW.replace(function="sigmoid"), ts.Threshold(level=0.3)],
        [ts.Equalize()],
        [ts.Autoscale(low=1, high=99), ts.Contrast(slope=0)],
        [WINDOW, ts.FreeCurve(points=[(0, 0), (0.5, 1), (1, 0.2)])],
    ],
    ids=range(6),
)
def test_point_steps_on_values_without_codes(monkeypatch, steps, given, wanted):
    work = lambda: ts.Stack(steps).apply(awkward(given), wanted, padding=-1000)  # noqa: E731
    np.testing.assert_array_equal(*both_ways(monkeypatch, work))


@pytest.mark.parametrize(
    "spread", [lambda v: v, lambda v: np.rint(v) / 3, lambda v: 1000 + v / 1e6]
)
def test_counting_without_sorting(monkeypatch, spread):
    monkeypatch.setattr(counting, "_POOLS", 2**17)  # So that the table overflows.
    fast, plain = both_ways(
        monkeypatch, lambda: counting.count(spread(awkward("f8")), (-1000, -900))
    )
    np.testing.assert_array_equal([fast.values, fast.counts], [plain.values, plain.counts])
    assert (fast.maximum, fast.dropped_bits) == (plain.maximum, plain.dropped_bits)


@pytest.mark.parametrize(
    "step",
    [
        ts.Halftone(delta=0.2),
        ts.Halftone(delta=0.2, method="stucki", order="serpentine", levels=3),
        ts.OrderedDither(delta=0.3),
        ts.OrderedDither(size=4, levels=5),
        ts.FineGrays(),
    ],
    ids=range(5),
)
def test_dots_from_codes_are_those_from_floats(monkeypatch, ct, step):
    stack = ts.Stack([WINDOW, ts.Gamma(alpha=0.8), step])
    plain = stack.apply(ct.astype(float))
    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    np.testing.assert_array_equal(stack.apply(ct), plain)
    np.testing.assert_array_equal(stack.apply(np.asfortranarray([ct, ct]))[1], plain)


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
