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


@pytest.mark.parametrize("pattern", [[[1, 2]], [0, 1], [[0.5]]], ids=range(3))
def test_a_bad_pattern_is_refused(pattern):
    with pytest.raises(ts.ParameterError, match="pattern"):
        demosaic(np.ones((8, 8)), pattern)
