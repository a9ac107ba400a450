"""Each step against its published formula or another program."""

import numpy as np
import pytest
from pydicom.pixels import apply_windowing
from scipy.interpolate import PchipInterpolator
from skimage import exposure
from support import chapter_sigmoid, cumulative_share, dicom_window, to_bytes
from support.dicom import make_dataset

import napari_tonescale as ts

TONES = np.linspace(0, 1, 1001)
POINTS = ((0, 0.1), (0.3, 0.8), (1, 0.9))


def exact(steps, values, **options):
    """Return the steps' result as unrounded tones from 0 to 1."""
    return ts.Stack(steps).apply(values, np.float32, **options)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (ts.Brightness(offset=0.2), np.minimum(TONES + 0.2, 1)),
        (ts.Contrast(slope=2), np.clip(2 * TONES - 0.5, 0, 1)),
        (ts.Contrast(slope=-1), 1 - TONES),
        (ts.Invert(), 1 - TONES),
        (ts.Gamma(alpha=0.3), exposure.adjust_gamma(TONES, 0.3)),
        (ts.Sigmoid(alpha=12, beta=6), chapter_sigmoid(TONES, 12, 6)),
        (ts.Sigmoid(alpha=5, beta=-1), chapter_sigmoid(TONES, 5, -1)),
        (ts.Sigmoid(alpha=1e-9, beta=0), TONES),
        (ts.Log(gain=1), exposure.adjust_log(TONES)),
        (ts.Quantize(levels=4), np.digitize(TONES, [0.25, 0.5, 0.75]) / 3),
        (ts.Threshold(level=0.25), TONES >= 0.25),
        (ts.FreeCurve(points=POINTS, smooth=False), np.interp(TONES, *np.transpose(POINTS))),
        (ts.FreeCurve(points=POINTS), PchipInterpolator(*np.transpose(POINTS))(TONES)),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_tone_curve(step, expected):
    np.testing.assert_allclose(exact([step], TONES), expected, atol=1e-7)
    assert np.isnan(exact([step], np.array([0, np.nan, 1]))).tolist() == [False, True, False]


@pytest.mark.parametrize("function", ["linear", "linear-exact", "sigmoid"])
@pytest.mark.parametrize(("center", "width"), [(40, 400), (2048, 4096), (100.5, 2), (300, 1)])
def test_window_agrees_with_pydicom(function, center, width):
    values = np.arange(4096, dtype=np.uint16).reshape(64, 64)
    name = function.upper().replace("-", "_")
    dataset = make_dataset(values, WindowCenter=center, WindowWidth=width, VOILUTFunction=name)
    with np.errstate(over="ignore"):
        expected = apply_windowing(values, dataset) / 65535
    window = ts.Window(center=center, width=width, function=function)
    np.testing.assert_allclose(exact([window], values), expected, atol=1e-7)


def test_window_from_minimum_and_maximum():
    assert exact([ts.Window.from_range(-10, 30)], [-11, -10, 0, 30]).tolist() == [0, 0, 0.25, 1]


@pytest.mark.parametrize("percentiles", [(0, 100), (1, 99), (30, 75.5)])
@pytest.mark.parametrize("scale", [1, 0.37])
def test_autoscale_uses_numpys_percentiles(ct, percentiles, scale):
    image = ct * scale
    low, high = np.percentile(image, percentiles)
    result = exact([ts.Autoscale(low=percentiles[0], high=percentiles[1])], image)
    np.testing.assert_allclose(result, np.clip((image - low) / (high - low), 0, 1), atol=1e-7)


def test_equalize_agrees_with_scikit_image(ct):
    np.testing.assert_allclose(exact([ts.Equalize()], ct), exposure.equalize_hist(ct), atol=1e-7)


def test_equalize_sees_what_reaches_it(ct):
    steps = [ts.Window(center=40, width=100), ts.Invert(), ts.Equalize()]
    expected = cumulative_share(1 - dicom_window(ct, 40, 100))
    np.testing.assert_array_equal(ts.Stack(steps).apply(ct), to_bytes(expected))


def test_equalize_can_keep_black():
    assert exact([ts.Equalize(keep_black=True)], [5, 5, 5, 6, 7]).tolist() == [0, 0, 0, 0.5, 1]


def test_equalize_each_slice(ct):
    volume = np.stack([ct[:200], ct[200:400]])
    expected = [cumulative_share(plane) for plane in volume]
    np.testing.assert_allclose(exact([ts.Equalize(scope="slice")], volume), expected, atol=1e-7)


def test_equalize_of_many_floats_survives_an_outlier():
    image = np.random.default_rng(0).normal(1000, 0.5, 600_000)
    image[0] = 1e9
    np.testing.assert_allclose(exact([ts.Equalize()], image), cumulative_share(image), atol=1e-4)


def test_padding_stays_out_of_statistics():
    image = np.array([-2000, -2000, 0, 50, 100], np.int16)
    padding = (-2000, -2000)
    assert exact([ts.Autoscale()], image, padding=padding).tolist() == [0, 0, 0, 0.5, 1]
    np.testing.assert_allclose(
        exact([ts.Window.from_range(-3000, 100), ts.Equalize()], image, padding=padding),
        [0, 0, 1 / 3, 2 / 3, 1],
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ts.Window(center=0, width=0), "width"),
        (lambda: ts.Window(center=0, width=0.5), "linear-exact"),
        (lambda: ts.Window(center=np.nan, width=1), "finite"),
        (lambda: ts.Gamma(alpha=-1), "alpha"),
        (lambda: ts.Gamma(gamma=2), "gamma"),
        (lambda: ts.Autoscale(low=60, high=50), "percentile"),
        (lambda: ts.FreeCurve(points=[(0.5, 0), (0.2, 1)]), "ascending"),
    ],
)
def test_bad_parameters_name_the_cause(make, cause):
    with pytest.raises(ts.ParameterError, match=cause):
        make()


@pytest.mark.parametrize("percentiles", [(10, 90), (25, 50), (37.5, 99)])
def test_percentiles_of_a_few_values_where_every_rank_shows(percentiles):
    values = np.array([64, 0, 9, 1, 49, 16, 4, 36, 25])
    low, high = np.percentile(values, percentiles)
    result = exact([ts.Autoscale(low=percentiles[0], high=percentiles[1])], values)
    np.testing.assert_allclose(result, np.clip((values - low) / (high - low), 0, 1), atol=1e-7)


@pytest.mark.parametrize("padding", [(-2000, -1500), (-1500, -2000)])
@pytest.mark.parametrize("scope", ["volume", "slice"])
def test_a_whole_range_of_padding_stays_out_of_statistics(scope, padding):
    values = np.array([[-2000, -1700, -1500, 0, 20, 100]])
    result = ts.Stack([ts.Autoscale(scope=scope)]).apply(values, padding=padding)
    assert result.tolist() == [[0, 0, 0, 0, 51, 255]]  # 255 * 20 / 100 = 51


@pytest.mark.parametrize("function", ["linear", "linear-exact"])
def test_a_window_moved_to_new_edges_ramps_between_them(function):
    window = ts.Window(center=40, width=400, function=function).with_edges(10, 14)
    assert exact([window], np.arange(9, 16)).tolist() == [0, 0, 0.25, 0.5, 0.75, 1, 1]


def test_a_voi_luts_greatest_entry_is_white():
    """PS3.3 C.11.2.1.1: the output runs from 0 to 2**bits - 1, and the ends hold beyond it."""
    step = ts.VoiLut(first=-1, entries=(0, 51, 255), bits=8)
    np.testing.assert_allclose(exact([step], [-5, -1, 0, 1, 5]), [0, 0, 0.2, 1, 1], atol=1e-7)
