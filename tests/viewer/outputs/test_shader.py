"""The exact colormap and fine grays, read back from a real canvas."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils.colormaps import ensure_colormap
from support import chapter_sigmoid, cumulative_share, dicom_window, to_bytes, worst_difference
from support.gui import duplicate, patch_means, screen, screen_rgb

import napari_tonescale as ts
from napari_tonescale.viewer import napari_private, reset, show
from napari_tonescale.viewer.drawing import shader
from napari_tonescale.viewer.outputs.colormap import ColormapOutput
from napari_tonescale.viewer.session import session_for, status

CODES = np.arange(65536, dtype=np.uint16).reshape(256, 256)
RAMP = CODES.ravel()[:4096].reshape(64, 64)
WIDE = ts.Window.from_range(0, 4095)
CURVE = ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6))
FINE = ts.Stack([WIDE, ts.Pizer(curve=CURVE), ts.FineGrays()])
STEEP, STEEP_LEVELS = ts.Stack([WIDE, ts.Gamma(alpha=0.1)]), to_bytes((RAMP / 4095) ** 0.1)


def status_text(viewer, layer):
    return status.fidelity(session_for(viewer, layer)).text


@pytest.mark.parametrize("dtype", ["u2", "i2", ">i2", "i4", "f4"])
def test_a_random_table_on_every_16_bit_value_also_after_3d(viewer, dtype):
    values = (CODES.astype(int) - 32768 * (dtype != "u2")).astype(dtype)
    entries = np.random.default_rng(0).integers(0, 256, 65536)
    stack = ts.Stack([ts.VoiLut(first=int(values.min()), entries=entries.tolist(), bits=8)])
    layer = show(viewer, viewer.add_image(np.stack([values] * 2)), stack)
    for _ in range(2):
        np.testing.assert_array_equal(screen(viewer), entries[CODES])
        viewer.dims.ndisplay = 3
        viewer.screenshot(flash=False)
        viewer.dims.ndisplay = 2
    assert list(viewer.layers) == [layer]
    assert status_text(viewer, layer) == "Colormap: exact."


@pytest.mark.parametrize(
    ("steps", "tones"),
    [
        ([ts.Window(center=65534, width=2)], dicom_window(CODES, 65534, 2)),
        ([ts.Window(center=-9e4, width=9)], np.ones(CODES.shape)),
        (
            [ts.Window(center=0, width=1e6), ts.Threshold(level=0.51)],
            dicom_window(CODES, 0, 1e6) >= 0.51,
        ),
        (
            [ts.Window(center=9000, width=9000, function="sigmoid"), ts.Equalize()],
            cumulative_share(1 / (1 + np.exp(-4 * (CODES - 9000.0) / 9000))),
        ),
    ],
    ids=range(4),
)
def test_windows_at_the_edges(viewer, steps, tones):
    show(viewer, viewer.add_image(CODES), ts.Stack(steps))
    np.testing.assert_array_equal(screen(viewer), to_bytes(tones))


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4", "f8"])
def test_extreme_windows_and_an_ordinary_one_after_each(viewer, dtype):
    values = (np.arange(64).reshape(8, 8) * 30 - 900).astype(dtype)
    layer = viewer.add_image(values)
    for extreme in ((-1e15, 255), (-1e8, 2), (1e15, 255), (600, 1e-3), (30, 1e-6)):
        for center, width in (extreme, (41, 400)):
            show(
                viewer,
                layer,
                ts.Stack([ts.Window(center=center, width=width, function="linear-exact")]),
            )
            asked = 255 * np.clip((values.astype(float) - center) / width + 0.5, 0, 1)
            assert np.abs(screen(viewer) - asked).max() < 0.501, (center, width)


def test_a_narrow_window_on_float32_far_from_zero(viewer):
    values = (1000 + RAMP / 1e5).astype(np.float32)
    show(viewer, viewer.add_image(values), ts.Stack([ts.Window.from_range(1000.00003, 1000.02)]))
    asked = np.clip((values.astype(float) - 1000.00003) / (1000.02 - 1000.00003), 0, 1)
    np.testing.assert_array_equal(screen(viewer), to_bytes(asked))


def test_limits_that_napari_rescales(viewer):
    image = 1e6 + RAMP / 4095
    layer = show(viewer, viewer.add_image(image), ts.Stack([ts.Autoscale(), ts.Sigmoid()]))
    assert worst_difference(screen(viewer), to_bytes(chapter_sigmoid(RAMP / 4095, 12, 6))) <= 1
    assert status_text(viewer, layer) == "Colormap: within 1 gray level."


def test_a_float_too_near_a_threshold_gets_a_live_layer(viewer):
    image = np.array([[0, 0.3 - 1e-7], [0.3 + 1e-7, 1]])
    layer = show(viewer, viewer.add_image(image), ts.Stack([ts.Threshold(level=0.3)]))
    assert screen(viewer).tolist() == [[0, 0], [255, 255]]
    assert status_text(viewer, layer) == "Live layer: exact."


def test_the_table_is_drawn_in_3d(viewer):
    volume = np.full((4, 8, 8), 1, np.uint16)
    show(viewer, viewer.add_image(volume, rendering="mip"), STEEP)
    viewer.dims.ndisplay = 3
    shot = viewer.screenshot(flash=False)
    assert shot[len(shot) // 2, shot.shape[1] // 2, 0] == STEEP_LEVELS[0, 1]


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_a_users_colormap_is_exact(viewer, output):
    show(viewer, viewer.add_image(RAMP, colormap="turbo"), STEEP, output)
    tones = STEEP.apply(RAMP, np.float32).astype(float)
    turbo = ensure_colormap("turbo").colors[:, :3].astype(float)
    wanted = np.dstack([np.interp(tones, np.linspace(0, 1, 256), column) for column in turbo.T])
    assert np.abs(screen_rgb(viewer) - 255 * wanted).max() < 0.5001


@pytest.mark.parametrize("data", [da.from_array(RAMP, 20), [RAMP, RAMP[::2, ::2]]], ids=range(2))
def test_lazy_and_multiscale_layers(viewer, data):
    show(viewer, viewer.add_image(data), STEEP)
    np.testing.assert_array_equal(screen(viewer), STEEP_LEVELS)


def test_an_image_wider_than_a_texture(viewer):
    layer = show(viewer, viewer.add_image(np.ones((9, 40000), np.uint16)), STEEP)
    viewer.scene.camera.zoom, viewer.scene.camera.center = 5, (0, 4, 39000)
    shot = viewer.screenshot(flash=False)
    assert len(napari_private.image_nodes(viewer, layer)) > 1
    assert shot[len(shot) // 2, shot.shape[1] // 2, 0] == STEEP_LEVELS[0, 1]


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_a_duplicate_looks_the_same_and_goes_its_own_way(viewer, output):
    layer = viewer.add_image(RAMP)
    copy = duplicate(viewer, show(viewer, layer, STEEP, output))
    colors = np.array(copy.colormap.colors)
    show(viewer, layer, ts.Stack([WIDE, ts.Invert(), ts.Sigmoid()]), output)
    np.testing.assert_array_equal(screen(viewer), STEEP_LEVELS)
    np.testing.assert_array_equal(copy.colormap.colors, colors)
    if output == "colormap":
        viewer.canvas.grid.enabled = True
        both = screen(viewer)
        halves = np.split(both, 2, axis=int(both.shape[1] > both.shape[0]))
        assert any(np.array_equal(half, STEEP_LEVELS) for half in halves)
        reset(viewer, copy)
        assert copy.colormap.name == "gray"


@pytest.mark.parametrize("output", ["colormap", "live"])
@pytest.mark.essential
def test_a_12_bit_ramp_shows_thousands_of_grays(viewer, output):
    show(viewer, viewer.add_image(RAMP), FINE, output)
    (means, patches), wanted = patch_means(viewer), CURVE.linearize(RAMP / 4095)
    assert np.count_nonzero(np.diff(means.ravel()) > 0) >= 4000
    assert worst_difference(means, wanted) < 0.01
    assert np.abs(patches - wanted[..., None, None]).max() < 1
    np.testing.assert_array_equal(patch_means(viewer)[1], patches)


@pytest.mark.parametrize("rgb", [False, True])
def test_whole_levels_are_not_dithered(viewer, rgb):
    image = np.arange(256, dtype=np.uint8).reshape(16, 16)
    show(
        viewer,
        viewer.add_image(np.dstack([image] * 3) if rgb else image, rgb=rgb),
        ts.Stack([ts.FineGrays()]),
    )
    np.testing.assert_array_equal(patch_means(viewer, 64)[0], image)


def test_fine_grays_on_a_hidpi_screen_are_per_device_pixel(viewer):
    show(
        viewer,
        viewer.add_image(np.full((2, 2), 100.5 / 255)),
        ts.Stack([ts.Window.from_range(0, 1), ts.FineGrays()]),
    )
    shot = viewer.screenshot(flash=False)[..., 0]
    middle = shot[len(shot) // 2 :, shot.shape[1] // 2 :][:64, :64]
    assert middle.mean() == pytest.approx(100.5, abs=0.005)
    assert (np.diff(middle, axis=1) != 0).mean() > 0.55


def test_reset_takes_the_shader_off(viewer):
    layer = viewer.add_image(RAMP)
    before = patch_means(viewer, 4)[1]
    show(viewer, layer, FINE)
    screen_rgb(viewer)
    reset(viewer, layer)
    np.testing.assert_array_equal(patch_means(viewer, 4)[1], before)


@pytest.mark.parametrize("broken", ["GLSL", "private name"])
@pytest.mark.essential
def test_a_refused_shader_gives_way_to_the_colormap(viewer, monkeypatch, qtbot, broken):
    if broken == "GLSL":
        monkeypatch.setattr(shader, "_LOOK_UP", shader._LOOK_UP.replace("floor", "unknown"))
    else:
        monkeypatch.setattr(napari_private, "as_in_texture", None)
    layer = show(viewer, viewer.add_image(RAMP), ts.Stack([WIDE, ts.Sigmoid()]))
    assert worst_difference(screen(viewer), to_bytes(chapter_sigmoid(RAMP / 4095, 12, 6))) <= 1
    qtbot.wait(10)
    assert status_text(viewer, layer) == "Colormap: within 1 gray level."
    np.testing.assert_array_equal(show(viewer, layer, FINE).data, screen(viewer))
    assert "exact, with fine grays per image pixel" in status_text(viewer, layer)
    monkeypatch.setattr(ColormapOutput, "can_show", lambda *_: True)
    session_for(viewer, layer).set_output("colormap")
    assert "has no fine grays" in status_text(viewer, layer)


def test_slice_statistics_with_mixed_units():
    viewer = ViewerModel()
    layer = viewer.add_image(np.stack([RAMP + 5000 * z for z in range(6)]), units=("mm",) * 3)
    viewer.add_image(np.zeros((2, 4, 4)), units=("um",) * 3, scale=(1000,) * 3)
    viewer.dims.set_point(0, 2000)
    show(viewer, layer, ts.Stack([ts.Autoscale(scope="slice")]))
    # 2000 µm is slice 2, whose values are 2 × 5000 + (0 to 4095).
    assert layer.contrast_limits == [10000, 14095]


@pytest.mark.slow
def test_closing_with_async_slicing(qapp, monkeypatch):
    monkeypatch.setenv("NAPARI_ASYNC", "1")
    code = """
import napari, numpy as np, napari_tonescale as ts
from napari_tonescale.viewer import show
viewer = napari.Viewer()
show(viewer, viewer.add_image(np.zeros((3, 8, 8))), ts.Stack([ts.Invert()]), "live")
viewer.close()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
