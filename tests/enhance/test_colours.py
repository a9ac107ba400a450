"""Denoise and sharpen on RGB images."""

import json
from pathlib import Path

import dask.array
import numpy as np
import pytest
import tifffile
from skimage import data

import napari_tonescale as ts
from napari_tonescale.cli import main

SAVED = Path(__file__).parents[1] / "fixtures" / "stack-v4.json"
TOGETHER = ts.Bilateral(channels="together")
WINDOW = ts.Window.from_range(-100, 400)
PICTURE = data.astronaut()[90:130, 190:240]


def reference(rgb):
    """Return the result of the article's filter, with the step's default settings."""
    spatial = np.exp(-(np.mgrid[-2:3, -2:3] ** 2).sum(axis=0) / (2 * 1.2**2))
    spatial /= spatial.sum()
    padded = np.pad(rgb.astype(float), ((2, 2), (2, 2), (0, 0)), "symmetric")
    around = np.lib.stride_tricks.sliding_window_view(padded, (5, 5), (0, 1))
    distance = np.sqrt(np.mean((around - rgb[..., None, None]) ** 2, axis=2))
    low = spatial * (distance <= 20)
    high = -0.5 * spatial * (distance > 50)
    high[..., 2, 2] -= high.sum(axis=(2, 3))
    kernel = low / low.sum(axis=(2, 3), keepdims=True) + high
    return np.einsum("yxcij,yxij->yxc", around, kernel)


def filtered(image, *steps):
    """Return the steps' result in recorded units, by undoing `WINDOW`."""
    return np.asarray(ts.Stack([*steps, WINDOW]).apply(image, np.float32, rgb=True)) * 500 - 100


@pytest.mark.parametrize("crop", [np.s_[:], np.s_[:1], np.s_[:2, :1]], ids=range(3))
@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_it_is_the_articles_filter(crop, dtype):
    image = PICTURE[crop].astype(dtype)
    np.testing.assert_allclose(filtered(image, TOGETHER), reference(image), atol=1e-3)


def test_chunks_slices_and_alpha_change_nothing():
    volume = np.stack([PICTURE, PICTURE[::-1]])
    with_alpha = np.concatenate([volume, volume[..., :1]], axis=-1)
    result = filtered(dask.array.from_array(with_alpha, (2, 9, 11, 1)), TOGETHER)
    np.testing.assert_allclose(result[..., :3], list(map(reference, volume)), atol=1e-3)
    np.testing.assert_array_equal(result[..., 3], filtered(volume, ts.Bilateral())[..., 0])
    np.testing.assert_allclose(filtered(PICTURE[0], TOGETHER), reference(PICTURE[:1])[0], atol=1e-3)


@pytest.mark.parametrize(
    "later",
    [[ts.Autoscale()], [ts.Autoscale(scope="slice")], [ts.Multiscale(gain_2=2), WINDOW]],
    ids=range(3),
)
def test_later_steps_get_its_result(later):
    result = ts.Stack([TOGETHER, *later]).apply(PICTURE, np.float32, rgb=True)
    wanted = ts.Stack(later).apply(reference(PICTURE), np.float32, rgb=True)
    np.testing.assert_allclose(result, wanted, atol=1e-5)


def test_grays_are_filtered_as_in_a_gray_image_and_nan_does_not_spread():
    gray = PICTURE[..., 0].astype("f4")
    gray[10, 10] = np.nan
    wanted = ts.Stack([TOGETHER, WINDOW]).apply(gray, np.float32) * 500 - 100
    assert np.isnan(wanted).sum() == 1
    np.testing.assert_allclose(filtered(np.dstack([gray] * 3), TOGETHER)[..., 1], wanted, atol=1e-3)


def test_by_default_channels_are_separate_and_older_releases_can_open_it():
    wanted = np.dstack([ts.Bilateral()(PICTURE[..., channel]) for channel in range(3)])
    np.testing.assert_allclose(filtered(PICTURE, ts.Bilateral()), wanted, atol=1e-3)
    saved = ts.Stack([ts.Bilateral()]).to_dict()
    assert saved["version"] == 1
    assert "channels" not in saved["steps"][0]


def test_saved_steps_and_the_command_line(tmp_path):
    assert ts.Stack([TOGETHER]).to_dict() == json.loads(SAVED.read_text())
    tifffile.imwrite(tmp_path / "in.tif", PICTURE)
    main(["apply", str(tmp_path / "in.tif"), str(tmp_path / "o.tif"), "--stack", str(SAVED)])
    wanted = np.clip(reference(PICTURE), 0, 255)
    np.testing.assert_allclose(tifffile.imread(tmp_path / "o.tif"), wanted, atol=0.501)


def test_a_step_that_is_added_to_an_rgb_layer_takes_the_channels_together(viewer):
    # These need Qt, unlike the other tests.
    from napari_tonescale.viewer import show
    from napari_tonescale.viewer.session import session_for
    from napari_tonescale.viewer.tools.new_steps import default_step

    gray = viewer.add_image(PICTURE[..., 0])
    assert default_step(ts.Bilateral, session_for(viewer, gray)).channels == "separate"
    layer = viewer.add_image(PICTURE, rgb=True)
    assert default_step(ts.Bilateral, session_for(viewer, layer)).channels == "together"
    live = show(viewer, layer, ts.Stack([TOGETHER]))
    wanted = np.clip(reference(PICTURE), 0, 255)
    np.testing.assert_allclose(live.data[5:9, 3:, 1], wanted[5:9, 3:, 1], atol=0.501)
