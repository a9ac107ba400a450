"""The steps that a map and its anatomy get by default."""

import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.stack.overlay import anatomy_window, overlay_steps
from napari_tonescale.stack.source import Source

Z_SCORES = np.random.default_rng(0).normal(0, 2, (100, 100)).astype("f4")
THRESHOLDED = {
    "deactivations": np.where(Z_SCORES < -3.1, Z_SCORES, 0),
    "activations": np.where(Z_SCORES > 3.1, Z_SCORES, 0),
    "both": np.where(abs(Z_SCORES) > 3.1, Z_SCORES, 0),
    "with NaN, as SPM writes it": np.where(Z_SCORES > 3.1, Z_SCORES, np.nan),
    "one minus p": np.where(Z_SCORES > 3.1, 1 - 0.05 * 3.1 / abs(Z_SCORES), 0),
    "a mask": (Z_SCORES > 0).astype("u1"),
    "a negative mask": -(Z_SCORES > 0).astype("i2"),
}


def opacity_for(values, is_statistic=False):
    steps = overlay_steps(Source(values).histogram(), is_statistic)
    (opacity,) = ts.Stack(steps).recipe.opacities
    return opacity


@pytest.mark.parametrize("kind", THRESHOLDED)
def test_a_thresholded_map_keeps_every_cluster_and_nothing_else(kind):
    values = THRESHOLDED[kind]
    is_finding = np.nan_to_num(values) != 0
    np.testing.assert_array_equal(opacity_for(values)(values), is_finding)


@pytest.mark.parametrize("shift", [-50, -8, -3, 0, 3, 50])
def test_zero_is_clear_wherever_the_values_lie(shift):
    assert opacity_for(Z_SCORES + shift)(0) == 0


def test_a_statistic_that_is_not_thresholded_shows_its_strongest_15_percent():
    shown = opacity_for(abs(Z_SCORES), is_statistic=True)(abs(Z_SCORES))
    assert set(shown.ravel()) == {0, 1}
    assert shown.mean() == pytest.approx(0.15, abs=0.01)


@pytest.mark.parametrize("two_sided", [False, True])
def test_a_threshold_of_zero_leaves_zero_clear(two_sided):
    step = ts.Opacity(two_sided=two_sided).with_threshold(0, 0)
    assert step([0, 1e-6]).tolist() == [0, 1]


def test_a_few_bright_voxels_do_not_darken_the_anatomy():
    tissue = np.linspace(100, 600, 2000)
    values = np.concatenate([np.zeros(8000), tissue, [4000]]).reshape(1, -1)
    window = anatomy_window(Source(values).histogram(), ts.Window.from_range(0, 4000))
    assert window.span == pytest.approx((0, np.percentile(values[values > 0], 99.5)))


def test_a_flat_anatomy_is_not_made_white():
    values = np.array([[0, *[100] * 1000, 200]])
    opening = ts.Window.from_range(0, 200)
    assert anatomy_window(Source(values).histogram(), opening) == opening
