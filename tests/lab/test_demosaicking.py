import numpy as np
import pytest
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import napari_tonescale as ts
from napari_tonescale.lab import BAYER, SEVEN_BANDS, demosaic, make_mosaic, samples

CROP = np.s_[100:197, 180:283]


def gain_over_linear(truth, pattern, noise=0, blur=0):
    """Return by how many dB of PSNR demosaicking beats linear interpolation of each band."""
    mosaic = make_mosaic(gaussian_filter(truth, (0, blur, blur)), pattern)
    mosaic = mosaic + np.random.default_rng(0).normal(0, noise, mosaic.shape)
    which, every = np.tile(pattern, (60, 60))[:97, :103], tuple(np.indices(mosaic.shape))
    linear = [
        griddata(np.argwhere(which == b), mosaic[which == b], every) for b in range(len(truth))
    ]
    ours, theirs = (
        peak_signal_noise_ratio(truth[:, 4:-4, 4:-4], np.array(one)[:, 4:-4, 4:-4], data_range=255)
        for one in (demosaic(mosaic, pattern, noise, blur), linear)
    )
    return ours - theirs


@pytest.mark.parametrize("photograph", [data.astronaut, data.chelsea, data.coffee])
def test_photographs_gain_3_db(photograph):
    assert gain_over_linear(np.moveaxis(photograph()[CROP], -1, 0).astype(float), BAYER) >= 3


@pytest.mark.parametrize("degraded", [{"noise": 5}, {"noise": 1, "blur": 1}])
def test_degraded_seven_band_data(degraded):
    assert gain_over_linear(samples.seven_bands(data.chelsea()[CROP]), SEVEN_BANDS, **degraded) > 2


@pytest.mark.parametrize("pattern", [BAYER, SEVEN_BANDS, [[0, 1, 2]], [[0]]], ids=range(4))
def test_recorded_values_are_kept(pattern):
    mosaic = np.random.default_rng(0).uniform(0, 255, (13, 22))
    np.testing.assert_allclose(make_mosaic(demosaic(mosaic, pattern), pattern), mosaic, atol=1e-6)


FOUR_BANDS = np.array([[0, 1], [2, 3]])


def scene_for(pattern):
    """Return a scene of integers. The fourth of four bands is unrelated, like near infrared."""
    rgb = data.astronaut()[CROP]
    if pattern is SEVEN_BANDS:
        return np.rint(np.clip(samples.seven_bands(rgb), 0, 255))
    bands = np.array([*np.moveaxis(rgb, -1, 0), data.camera()[CROP]], float)
    return bands[: pattern.max() + 1]


def restored(scene, pattern, **settings):
    return demosaic(make_mosaic(scene, pattern), pattern, **settings)


@pytest.mark.parametrize("pattern", [BAYER, FOUR_BANDS, SEVEN_BANDS], ids=[3, 4, 7])
@pytest.mark.parametrize("oddity", ["none", "blur", "dark band", "empty band", "hot pixel"])
def test_gains_and_black_offsets_change_nothing(pattern, oddity):
    random = np.random.default_rng(0)
    scene = scene_for(pattern)
    if oddity == "dark band":
        scene[0] = random.poisson(0.3, scene[0].shape)
    elif oddity == "empty band":
        scene[0] = 0
    elif oddity == "hot pixel":
        scene[:, 30, 40] = 65535
    blur = 1 if oddity == "blur" else 0
    wanted = restored(scene, pattern, blur=blur)
    gains = 10 ** random.uniform(-9, 9, (len(scene), 1, 1))
    offsets = gains * random.uniform(0, 1000, gains.shape)
    result = restored(scene * gains + offsets, pattern, blur=blur)
    np.testing.assert_allclose((result - offsets) / gains, wanted, atol=1e-6)


def test_raw_integers_give_what_floats_do():
    scene = scene_for(BAYER)
    gains = np.reshape([100, 250, 3], (3, 1, 1))
    result = restored((scene * gains + 512).astype(np.uint16), BAYER)
    np.testing.assert_allclose((result - 512) / gains, restored(scene, BAYER), atol=1e-6)


@pytest.mark.parametrize("noise", [0, 2])
def test_an_empty_band_stays_empty(noise):
    scene = scene_for(BAYER)
    scene[2] = 0
    result = restored(scene, BAYER, noise=noise)
    np.testing.assert_allclose(result[2], 0, atol=1e-9)
    which, every = np.tile(BAYER, (60, 60))[:97, :103], tuple(np.indices(scene[0].shape))
    linear = [griddata(np.argwhere(which == b), scene[b][which == b], every) for b in (0, 1)]
    assert np.std(result[:2] - scene[:2]) < np.nanstd(linear - scene[:2])


@pytest.mark.parametrize("fourth", ["another scene", "noise"])
def test_an_unrelated_band_leaves_the_others_alone(fourth):
    scene = scene_for(FOUR_BANDS)
    empty = scene * np.reshape([1, 1, 1, 0], (4, 1, 1))
    if fourth == "noise":
        scene[3] = np.random.default_rng(0).normal(0, 1, scene[3].shape)
    assert np.std((restored(scene, FOUR_BANDS) - restored(empty, FOUR_BANDS))[:3]) < 0.5


@pytest.mark.parametrize("value", [65535, -9999, 3e38, -3e38])
@pytest.mark.parametrize("where", [np.s_[5, 8], np.s_[:12]], ids=["pixel", "region"])
def test_a_fault_does_not_reach_far(value, where):
    mosaic = make_mosaic(scene_for(BAYER), BAYER)
    wanted = demosaic(mosaic, BAYER)
    mosaic[where] = value
    result = demosaic(mosaic, BAYER)
    assert np.abs(result - wanted)[:, 60:].mean() < 0.5
    np.testing.assert_allclose(make_mosaic(result, BAYER), mosaic, atol=1e-6)


def test_nan_is_refused():
    with pytest.raises(ts.ParameterError, match="finite"):
        demosaic(np.where(np.eye(8), np.nan, 1), BAYER)


@pytest.mark.parametrize("pattern", [[[1, 2]], [0, 1], [[0.5]]], ids=range(3))
def test_a_bad_pattern_is_refused(pattern):
    with pytest.raises(ts.ParameterError, match="pattern"):
        demosaic(np.ones((8, 8)), pattern)
