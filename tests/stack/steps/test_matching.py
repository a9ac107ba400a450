from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from skimage.exposure import match_histograms

import napari_tonescale as ts

FIXTURES = Path(__file__).parents[2] / "fixtures"
RANDOM = np.random.default_rng(0)
SHAPE = (3, 80, 80)
WITHOUT_AIR = {
    "normal": RANDOM.normal(500, 90, SHAPE),
    "uniform": RANDOM.uniform(0, 900, SHAPE),
    "skewed": RANDOM.gamma(2, 100, SHAPE),
    "three tissues": RANDOM.normal(RANDOM.choice([300, 700, 1000], SHAPE), 25),
    "whole numbers": RANDOM.integers(40, 250, SHAPE).astype(np.uint16),
}


def matched(image, step, low, high):
    """Return the image after a matching step, in the reference's units, clipped to a range."""
    tones = ts.Stack([step, ts.Window.from_range(low, high)]).apply(image, np.float32)
    return low + np.asarray(tones) * (high - low)


@pytest.mark.parametrize("kind", WITHOUT_AIR)
@pytest.mark.parametrize("reference_kind", ["normal", "skewed"])
def test_without_air_it_is_scikit_images(kind, reference_kind):
    image = WITHOUT_AIR[kind]
    reference = WITHOUT_AIR[reference_kind]
    found = matched(image, ts.MatchHistogram.to(reference), reference.min(), reference.max())
    errors = np.abs(found - match_histograms(image.astype(float), reference)) / np.ptp(reference)
    assert np.percentile(errors, 99.9) < 1 / 255


@pytest.mark.parametrize(
    "air",
    [
        lambda size, gain: RANDOM.rayleigh(8 * gain, size),
        lambda size, gain: RANDOM.rayleigh(25 * gain, size),
        lambda size, _: np.zeros(size),
    ],
)
@pytest.mark.parametrize("columns", [0, 20, 400])
def test_the_amount_of_air_does_not_matter(air, columns):
    tissue = RANDOM.normal(RANDOM.choice([400, 700, 1000], (200, 100)), 50)
    first = np.hstack([tissue, air((200, 50), 1)])
    second = np.hstack([2600 * (tissue / 1000) ** 1.2, air((200, columns), 2.5)])
    found = matched(second, ts.MatchHistogram.to(first), 0, 1200)
    assert np.percentile(np.abs(found[:, :100] - tissue), 95) < 3 / 255 * 1200
    assert np.all(found[:, 100:] < 160)


def test_a_lazy_volume_is_counted_as_a_whole():
    image = WITHOUT_AIR["normal"] * np.arange(1, 4)[:, None, None]
    stack = ts.Stack([ts.MatchHistogram.to(WITHOUT_AIR["uniform"])])
    result = stack.apply(image)
    assert np.all(np.diff(result.mean(axis=(1, 2))) > 30)
    np.testing.assert_array_equal(stack.apply(da.from_array(image, (1, 40, 80))), result)


def test_it_comes_first():
    step = ts.MatchHistogram(quantiles=(0, 1))
    assert ts.Stack([ts.Clahe()]).added(step)[0] == step
    with pytest.raises(ts.TonescaleError, match="must come first"):
        ts.Stack([ts.Clahe(), step])


def test_version_5_opens():
    stack = ts.read_stack(FIXTURES / "stack-v5.json")
    assert stack.apply(np.array([[1, 2], [3, 4]])).tolist() == [[50, 100], [150, 200]]
    assert stack[2] == ts.Opacity(low=2, high=4, two_sided=True)
    assert stack.to_dict()["version"] == 5


def head(air):
    """Return an image with three tissues in the first 100 columns, and air in the rest."""
    return np.hstack([WITHOUT_AIR["three tissues"].reshape(-1, 100), air((192, 100))])


def in_z_scores(image):
    tissue = image[:, :100]
    return np.hstack([(tissue - tissue.mean()) / tissue.std(), np.zeros_like(tissue)])


@pytest.mark.parametrize("is_reference", [False, True])
@pytest.mark.parametrize(
    ("air", "rescaled"),
    [
        (np.zeros, lambda image: 2 * image + 1024),
        (lambda size: RANDOM.rayleigh(10, size), lambda image: 2 * image + 1024),
        (np.zeros, lambda image: image / 500 - 7),
        (np.zeros, in_z_scores),
    ],
)
def test_the_same_pixels_on_another_scale_come_out_alike(air, rescaled, is_reference):
    reference = head(air)
    image = rescaled(reference)
    if is_reference:
        image, reference = reference, image
    found = matched(image, ts.MatchHistogram.to(reference), reference.min(), reference.max())
    assert np.percentile(np.abs(found - reference), 99) < np.ptp(reference) / 255


def test_air_in_the_reference_alone_is_named():
    stack = ts.Stack([ts.MatchHistogram.to(head(np.zeros))])
    with pytest.warns(ts.TonescaleWarning, match="only in the reference"):
        stack.apply(WITHOUT_AIR["normal"])
