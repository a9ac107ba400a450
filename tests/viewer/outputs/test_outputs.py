"""The three outputs, read back from a real canvas."""

import re

import numpy as np
import pytest
from napari.utils.colormaps import AVAILABLE_COLORMAPS, ensure_colormap
from support import chapter_sigmoid, cumulative_share, dicom_window, to_bytes, worst_difference
from support.gui import display_settings, screen, screen_rgb

import napari_tonescale as ts
from napari_tonescale.viewer import reset, show
from napari_tonescale.viewer.outputs.colormap import ColormapOutput
from napari_tonescale.viewer.session import session_for, status

RAMP = np.arange(4096, dtype=np.uint16).reshape(64, 64)
WIDE = ts.Window.from_range(0, 4095)
TONES = RAMP / 4095
# For each case: the steps, their tones, and whether napari's own colormap is within one level.
CASES = {
    "window": ([ts.Window(center=900, width=700)], dicom_window(RAMP, 900, 700), True),
    "width 1": ([ts.Window(center=900, width=1)], RAMP >= 900, True),
    "gamma": ([WIDE, ts.Gamma(alpha=0.3)], TONES**0.3, True),
    "sigmoid": ([WIDE, ts.Sigmoid()], chapter_sigmoid(TONES, 12, 6), True),
    "sigmoid window": (
        [ts.Window(center=2000, width=500, function="sigmoid")],
        1 / (1 + np.exp(-4 * (RAMP - 2000.0) / 500)),
        True,
    ),
    "narrow threshold": (
        [ts.Window(center=900, width=400), ts.Threshold(level=0.3)],
        dicom_window(RAMP, 900, 400) >= 0.3,
        True,
    ),
    "steep gamma": ([WIDE, ts.Gamma(alpha=0.1)], TONES**0.1, False),
    "wide threshold": ([WIDE, ts.Threshold(level=0.3)], TONES >= 0.3, False),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.essential
def test_every_output_against_the_mathematics(viewer, case):
    steps, tones, _ = CASES[case]
    layer = viewer.add_image(RAMP)
    for output in ("colormap", "live", "layer"):
        assert show(viewer, layer, ts.Stack(steps), output) is viewer.layers[-1]
        np.testing.assert_array_equal(screen(viewer), to_bytes(tones))


@pytest.mark.parametrize("case", CASES)
def test_without_the_shader_a_live_layer_shows_what_the_colormap_cannot(
    viewer, no_shader, case, monkeypatch
):
    steps, tones, colormap_is_enough = CASES[case]
    layer, stack, expected = viewer.add_image(RAMP), ts.Stack(steps), to_bytes(tones)
    assert (show(viewer, layer, stack) is layer) == colormap_is_enough
    assert worst_difference(screen(viewer), expected) <= colormap_is_enough
    session = session_for(viewer, layer)
    assert not status.fidelity(session).warning
    if not colormap_is_enough:
        session.set_output("colormap")
        assert session.shown_layer is not layer  # A dock's choice also goes through `can_show`.
        with monkeypatch.context() as patch:
            patch.setattr(ColormapOutput, "can_show", lambda *_: True)
            session.set_output("colormap")
        error = worst_difference(screen(viewer), expected)
        said = status.fidelity(session)
        assert int(re.search(r"up to (\d+) gray", said.text)[1]) == error
        assert said.remedy[0] == "Use live layer"
    for output in ("live", "layer"):
        assert show(viewer, layer, stack, output) is viewer.layers[-1]
        np.testing.assert_array_equal(screen(viewer), expected)


def test_equalizing_a_real_ct(viewer, ct):
    image = ct[200:328, 200:328]
    layer = viewer.add_image(image)
    show(viewer, layer, ts.Stack([ts.Window(center=40, width=400), ts.Equalize()]))
    assert (
        worst_difference(screen(viewer), 255 * cumulative_share(dicom_window(image, 40, 400))) <= 1
    )


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_equalizing_the_slice_in_view(viewer, output):
    volume = (
        np.random.default_rng(0).integers(0, 200, (20, 24, 28))
        * np.arange(1, 21)[:, None, None]
        // 20
    )
    show(viewer, viewer.add_image(volume), ts.Stack([ts.Equalize(scope="slice")]), output)
    viewer.dims.set_current_step(0, 3)
    assert worst_difference(screen(viewer), to_bytes(cumulative_share(volume[3]))) <= 1
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_current_step(1, 5)
    assert worst_difference(screen(viewer), to_bytes(cumulative_share(volume[:, 5]))) <= 1


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_floats_with_nan_and_infinity(viewer, output):
    image = np.linspace(-2, 2, 1024, dtype=np.float32).reshape(32, 32)
    image[0, :3] = np.nan, np.inf, -np.inf
    show(
        viewer,
        viewer.add_image(image),
        ts.Stack([ts.Window.from_range(-1, 1), ts.Invert()]),
        output,
    )
    assert (
        worst_difference(screen(viewer), 255 * np.nan_to_num(np.clip((1 - image) / 2, 0, 1))) <= 1
    )


def test_curves_compose_with_the_users_colormap(viewer):
    layer = viewer.add_image(RAMP, colormap="green")
    show(viewer, layer, ts.Stack([WIDE, ts.Invert()]))
    for name in ("green", "gray_r"):
        expected = ensure_colormap(name).map(1 - TONES.ravel())[:, :3].reshape(64, 64, 3)
        assert worst_difference(screen_rgb(viewer), to_bytes(expected)) <= 1
        layer.colormap = "gray_r"


def test_an_rgb_layer_is_toned_channel_by_channel(viewer):
    image = np.random.default_rng(0).integers(0, 256, (40, 40, 4), np.uint8) | np.uint8(
        [0, 0, 0, 255]
    )
    show(viewer, viewer.add_image(image, rgb=True), ts.Stack([ts.Invert()]))
    np.testing.assert_array_equal(screen_rgb(viewer), 255 - image[..., :3])


@pytest.mark.parametrize("output", ["colormap", "live"])
@pytest.mark.essential
def test_reset_restores_the_layer_exactly(viewer, output):
    layer = viewer.add_image(RAMP, colormap="magma", gamma=0.7, contrast_limits=(100, 900))
    layer.auto_contrast = True
    before, picture = display_settings(layer), screen_rgb(viewer)
    show(viewer, layer, ts.Stack([ts.Window(center=-50, width=9000), ts.Sigmoid()]), output)
    reset(viewer, layer)
    assert display_settings(layer) == before
    assert list(viewer.layers) == [layer]
    np.testing.assert_array_equal(screen_rgb(viewer), picture)


def test_the_colormap_menu_does_not_grow(viewer):
    layer = viewer.add_image(RAMP)
    show(viewer, layer, ts.Stack([WIDE, ts.Sigmoid()]))
    names = set(AVAILABLE_COLORMAPS)
    for alpha in range(1, 30):
        show(viewer, layer, ts.Stack([WIDE, ts.Sigmoid(alpha=alpha)]))
        if alpha % 10 == 0:
            reset(viewer, layer)
    assert set(AVAILABLE_COLORMAPS) == names
    assert worst_difference(screen(viewer), to_bytes(chapter_sigmoid(TONES, 29, 6))) <= 1


def test_naparis_sliders_edit_the_stack(viewer):
    layer = viewer.add_image(RAMP)
    show(viewer, layer, ts.Stack([ts.Window(center=40, width=400), ts.Invert()]))
    layer.contrast_limits = (1000, 1499)
    layer.gamma = 1.5
    # DICOM's window runs from center - width / 2 = 1000 to center + width / 2 - 1 = 1499.
    steps = ts.Window(center=1250, width=500), ts.Gamma(alpha=1.5), ts.Invert()
    assert session_for(viewer, layer).stack.steps == steps
    assert worst_difference(screen(viewer), to_bytes(1 - dicom_window(RAMP, 1250, 500) ** 1.5)) <= 1


@pytest.mark.parametrize("output", ["live", "layer"])
def test_results_lie_exactly_over_their_source(viewer, output):
    placed = {"scale": (2, 0.5), "translate": (3, 4), "rotate": 30, "units": ("mm", "mm")}
    layer = viewer.add_image(RAMP, **placed)
    stack = ts.Stack([WIDE])
    result = show(viewer, layer, stack, output)
    np.testing.assert_allclose(result.data_to_world((5, 7)), layer.data_to_world((5, 7)))
    assert result.units == layer.units
    assert output == "live" or ts.Stack.from_dict(result.metadata["tonescale"]["stack"]) == stack


def test_a_live_layer_indexes_like_an_array(viewer):
    volume = RAMP.reshape(4, 32, 32)
    live = show(viewer, viewer.add_image(volume), ts.Stack([ts.Equalize(scope="slice")]), "live")
    expected = to_bytes([cumulative_share(plane) for plane in volume])
    for key in np.s_[1, -1, ..., ::-2, [0, 2]] + (np.s_[..., 3], np.s_[1:, 5:9, ::-3], np.s_[2:2]):
        np.testing.assert_array_equal(live.data[key], expected[key])


def test_naparis_gamma_goes_behind_spatial_steps_where_there_is_no_window(viewer):
    layer = viewer.add_image(ramp := np.tile(np.arange(256, dtype=np.uint8), (8, 1)))
    show(viewer, layer, ts.Stack([ts.Multiscale()]))
    layer.gamma = 0.5
    np.testing.assert_array_equal(screen(viewer), to_bytes((ramp / 255) ** 0.5))
