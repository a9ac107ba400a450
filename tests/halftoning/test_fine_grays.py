import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter
from support import FIXTURES

import napari_tonescale as ts

UNIT = ts.Window.from_range(0, 255)
FINE = ts.Stack([UNIT, ts.FineGrays()])


@pytest.mark.parametrize("level", [0.02, 7.25, 100.5, 254.9])
def test_any_patch_has_the_mean_and_no_pattern_stands_out(level):
    shown = FINE.apply(np.full((128, 128), level)).astype(float)
    assert set(np.unique(shown)) == {np.floor(level), np.ceil(level)}
    assert shown.mean() == pytest.approx(level, abs=1 / 8192)
    assert np.abs(uniform_filter(shown, 16, mode="wrap") - level).max() < 0.04
    white = np.random.default_rng(0).random(shown.shape) < level % 1
    blurred = [gaussian_filter(1.0 * one, 3, mode="wrap").std() for one in (shown, white)]
    assert blurred[0] < blurred[1] / 2
    power = np.abs(np.fft.fft2(shown - shown.mean())) ** 2
    assert power.max() < 0.02 * power.sum()  # A Bayer pattern has a quarter or more in one peak.


def test_whole_levels_stay_and_wider_types_keep_the_fraction():
    levels = np.arange(256.0)[:, None, None] * np.ones((64, 64))
    np.testing.assert_array_equal(FINE.apply(levels), levels)
    assert FINE.apply([100.25], np.uint16).tolist() == [round(100.25 * 257)]
    assert FINE.apply([100.25], np.float32) == pytest.approx(100.25 / 255)
    assert FINE.apply(7.0) == 7
    assert FINE.apply([np.nan]) == 0
    assert FINE.apply(np.ones((0, 3))).shape == (0, 3)


@pytest.mark.parametrize(
    "more",
    [[], [ts.Bilateral()], [ts.Linearize(profile=ts.read_profile(FIXTURES / "profile-v1.json"))]],
)
def test_the_dither_does_not_depend_on_chunks(more):
    volume = np.random.default_rng(0).uniform(0, 255, (3, 70, 90))
    stack = FINE.added(*more) if more else FINE
    whole = stack.apply(volume)
    np.testing.assert_array_equal(stack.apply(da.from_array(volume, (2, 33, 17))), whole)
    assert np.abs(whole - 255 * stack.apply(volume, np.float32)).max() < 1


def test_a_profile_is_interpolated_only_with_fine_grays():
    profile = ts.DisplayProfile(
        name="a", origin="invented", table=[(0,) * 3, (100,) * 3, (255,) * 3]
    )
    stack, tones = ts.Stack([ts.Linearize(profile=profile)]), np.array([0, 0.2, 0.5, 1])
    assert stack.apply(tones).tolist() == [0, 0, 100, 255]
    # The tone 0.2 lies 0.4 of the way from the entry 0 to the entry 100.
    assert stack.with_fine_grays().apply(tones).tolist() == [0, 40, 100, 255]
