"""The status gives what was read back from the GPU."""

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils import Colormap
from support import to_bytes
from support.gui import screen, screen_rgb, settle, wait
from support.lazy import Watched

import napari_tonescale as ts
from napari_tonescale.viewer import fidelity, napari_private, set_display, show
from napari_tonescale.viewer.drawing import readback, shader
from napari_tonescale.viewer.session import find_session, measuring

RAMP = np.arange(1024, dtype=np.int16).reshape(32, 32)
WINDOW = ts.Window.from_range(0, 1023)
ROOT = ts.Stack([WINDOW, ts.Gamma(alpha=0.5)])
ROOT_OF_RAMP = to_bytes(np.sqrt(RAMP / 1023))
CURVE = ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6))


@pytest.mark.parametrize("error", [1, 2, 3, 7])
def test_a_fault_that_no_setting_tells_of_is_measured(viewer, monkeypatch, error):
    write = shader._TableColormap.write

    def write_darker(colormap, row, colours):
        write(colormap, row, colours - [error / 255, 0, 0, 0] if row else colours)

    monkeypatch.setattr(shader._TableColormap, "write", write_darker)
    said = fidelity(viewer, show(viewer, viewer.add_image(RAMP), ROOT))
    assert said.warning == (error > 1)
    assert (f"off by up to {error} gray" if error > 1 else "within 1 gray level") in said.text


@pytest.mark.parametrize("output", ["colormap", "live"])
@pytest.mark.essential
def test_one_pixel_edited_in_place_is_found_and_a_refresh_mends_it(viewer, output):
    data = np.tile(RAMP, (8, 8))
    layer = viewer.add_image(data)
    show(viewer, layer, ROOT, output)
    assert "exact" in fidelity(viewer, layer).text
    data[96, 64] = 1023
    assert "off by up to 255" in fidelity(viewer, layer).text
    layer.refresh()
    assert "exact" in fidelity(viewer, layer).text


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_a_refresh_counts_again(viewer, output):
    layer = viewer.add_image(RAMP.copy())
    shown = show(viewer, layer, ts.Stack([ts.Autoscale()]), output)
    layer.data[:] = 3 * RAMP[::-1] + 50
    shown.refresh()
    np.testing.assert_array_equal(screen(viewer), to_bytes(RAMP[::-1] / 1023))


@pytest.mark.parametrize("output", ["colormap", "live", "layer"])
@pytest.mark.parametrize("kind", ["masked", "masked dask", "masked pyramid", "NaN", "NaN in dask"])
def test_missing_values_show_what_is_below(viewer, kind, output):
    is_missing = RAMP % 3 == 0
    data = np.ma.masked_array(RAMP, is_missing)
    if kind == "masked dask":
        data = da.from_array(data, asarray=False)
    elif kind == "masked pyramid":
        data = [data, data[::2, ::2]]
    elif kind == "NaN":
        data = np.where(is_missing, np.nan, RAMP)
    elif kind == "NaN in dask":
        data = da.from_array(np.where(is_missing, np.nan, RAMP))
    viewer.add_image(np.full_like(RAMP, 90), contrast_limits=(0, 255))
    pale = ts.ColourScale(colours=[(1, 1, 1), (1, 0.5, 0.5)], even="none")
    layer = viewer.add_image(data, contrast_limits=(0, 1023))
    show(viewer, layer, ts.Stack([WINDOW, ts.Invert(), pale]), output)
    if output == "layer":
        layer.visible = False
    np.testing.assert_array_equal(screen_rgb(viewer).max(axis=-1), np.where(is_missing, 90, 255))


def test_nan_in_a_later_slice_of_a_lazy_layer_shows_what_is_below(viewer):
    viewer.add_image(np.full_like(RAMP, 90), contrast_limits=(0, 255))
    volume = np.stack([np.where(RAMP > 500, np.nan, 1.0), RAMP, RAMP])
    show(viewer, viewer.add_image(da.from_array(volume, (1, 32, 32))), ts.Stack([WINDOW]), "live")
    viewer.dims.set_current_step(0, 0)
    wait(50)
    np.testing.assert_array_equal(screen(viewer), np.where(RAMP > 500, 90, 0))


@pytest.mark.parametrize("output", [None, "live", "layer"])
def test_an_alpha_channel_is_kept_and_raises_no_alarm(viewer, output):
    viewer.add_image(np.full_like(RAMP, 100), contrast_limits=(0, 255))
    alpha = np.array([0, 51, 255])[RAMP % 3]
    layer = viewer.add_image(np.dstack([np.full_like(RAMP, 200)] * 3 + [alpha]).astype("u1"))
    shown = show(viewer, layer, ts.Stack([ts.Invert()]), output) if output else layer
    if output == "layer":
        layer.visible = False
    # The layer's 200, or 255 - 200 once inverted, is blended over the background of 100.
    wanted = 100 + ((55 if output else 200) - 100) * alpha / 255
    np.testing.assert_allclose(screen(viewer), wanted, atol=0.6)
    said = fidelity(viewer, shown)
    assert "within 1 gray level, blended" in said.text
    assert not said.warning


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
@pytest.mark.parametrize("output", ["colormap", "live"])
@pytest.mark.parametrize("turn", [{"rotate": (0, 5, 5)}, {"shear": (0.4, -0.3, 0)}])
def test_a_volume_turned_out_of_its_plane_is_measured_on_the_slice_drawn(viewer, turn, output):
    noise = np.random.default_rng(0).integers(0, 1024, (20, 64, 64), np.int16)
    layer = viewer.add_image(noise, translate=(3, 4, -2), **turn)
    viewer.dims.set_point(0, 13)
    show(viewer, layer, ROOT, output)
    said = fidelity(viewer, layer)
    assert "exact. The volume is turned out of this plane" in said.text


@pytest.mark.parametrize("distance", [1e4, 1e5, 3e5, 1e6, 1e7, 1e9])
def test_far_from_the_origin_the_true_cause_is_named(viewer, distance):
    noise = np.random.default_rng(0).integers(0, 1024, (64, 64), np.int16)
    layer = viewer.add_image(noise, translate=(distance + 0.3, -distance), scale=(0.7, 0.7))
    show(viewer, layer, ROOT)
    for zoom in (1, 0.3, 30):
        viewer.scene.camera.zoom *= zoom
        assert ("origin" if distance >= 1e6 else "exact") in fidelity(viewer, layer).text


@pytest.mark.parametrize(
    ("blending", "background", "words"),
    [
        ("additive", "white", "background"),
        ("minimum", "black", "background"),
        ("multiplicative", "gray", "background"),
        ("additive", "black", "exact"),
    ],
)
def test_blending_with_the_background_is_named(viewer, blending, background, words):
    viewer.canvas.background_color_override = background
    viewer.add_image(RAMP, translate=(0, 40))
    layer = show(viewer, viewer.add_image(RAMP, blending=blending), ROOT)
    viewer.reset_view()
    assert words in fidelity(viewer, layer).text


def test_a_thick_slice_of_another_layer_covers_this_one(viewer):
    layer = viewer.add_image(np.stack([RAMP] * 9), projection_mode="none")
    viewer.add_image(np.stack([RAMP.T] * 3), projection_mode="max", name="slab")
    show(viewer, layer, ROOT)
    viewer.dims.set_current_step(0, 5)
    assert "exact" in fidelity(viewer, layer).text
    viewer.dims.thickness = (8, 0, 0)
    assert "covers this one: “slab”" in fidelity(viewer, layer).text


def test_the_reference_of_a_filter_follows_an_edit_in_place(viewer):
    layer = viewer.add_image(RAMP.copy())
    show(viewer, layer, ts.Stack([ts.Bilateral(), WINDOW]))
    session, cache = find_session(viewer, layer), measuring.ReferenceCache()

    def worst():
        readback.draw_now(viewer)
        (capture,) = measuring.capture_panes(session, session.panes, cache)
        return capture.measure().worst

    assert worst() == 0
    layer.data[8:24] = 1023
    assert worst() > 100


@pytest.mark.parametrize(
    "data", [RAMP * 1e-42, (RAMP * 1e-42).astype("f4"), RAMP * 1e40, RAMP + np.int32(2**30)]
)
def test_extreme_values_are_right_and_raise_no_alarm(viewer, data):
    layer = viewer.add_image(data, contrast_limits=(0, 1))
    show(viewer, layer, ts.Stack([ts.Autoscale(), ts.Gamma(alpha=0.5)]))
    values = data.astype(float) - data.min()
    np.testing.assert_array_equal(screen(viewer), to_bytes(np.sqrt(values / values.max())))
    assert "exact" in fidelity(viewer, layer).text


def test_a_driver_without_float_textures_gets_a_live_layer(viewer, monkeypatch):
    monkeypatch.setattr("napari._vispy.layers.image.get_gl_extensions", lambda: "")
    layer = viewer.add_image(RAMP)
    assert napari_private.has_8_bit_textures(viewer, layer)
    assert show(viewer, layer, ROOT) is not layer
    np.testing.assert_array_equal(screen(viewer), ROOT_OF_RAMP)
    show(viewer, layer, ts.Stack([*ROOT, ts.FineGrays()]))
    assert "no fine grays" in fidelity(viewer, layer).text


@pytest.mark.parametrize(
    "placing",
    [{"rotate": 30}, {"scale": (-2, 0.3)}, {"shear": [0.4]}, {"translate": (1e4, -3e3)}],
)
def test_a_layer_is_measured_where_it_stands(viewer, placing):
    noise = np.random.default_rng(0).integers(0, 1024, (300, 200), np.int16)
    layer = show(viewer, viewer.add_image(noise, **placing), ROOT)
    viewer.scene.camera.zoom *= 0.2
    is_upright = not {"rotate", "shear"} & set(placing)
    assert ("are averaged" if is_upright else "cannot be averaged") in fidelity(viewer, layer).text
    viewer.scene.camera.zoom *= 25
    assert fidelity(viewer, layer).text == "Colormap: exact."


def test_a_pyramid_is_measured_at_the_level_in_view(viewer):
    noise = np.random.default_rng(0).integers(0, 1024, (3, 2048, 2048), np.int16)
    layer = show(viewer, viewer.add_image([noise, noise[:, ::4, ::4]]), ROOT)
    viewer.scene.camera.zoom /= 2
    said = fidelity(viewer, layer)
    assert "coarser" in said.text
    assert not said.warning
    assert said.pixels_read > 1000
    viewer.scene.camera.zoom *= 20
    assert fidelity(viewer, layer).text == "Colormap: exact."


@pytest.mark.parametrize(
    "overlay",
    [
        {"blending": "additive"},
        {"opacity": 0.4},
        {"colormap": Colormap([(1, 0, 0, 0), (1, 0, 0, 1)])},
        {"scale": (0.2, 0.2)},
        {"data": np.where(RAMP > 900, RAMP, np.nan)},
    ],
)
def test_an_overlay_is_not_said_to_cover(viewer, overlay):
    layer = show(viewer, viewer.add_image(RAMP), ROOT)
    viewer.add_image(**{"data": RAMP, "name": "PET"} | overlay)
    said = fidelity(viewer, layer)
    assert said.text == "“PET” is drawn over parts of this layer."
    assert not said.warning


def test_nothing_is_called_exact_unseen(viewer):
    model = ViewerModel()
    assert "Not measured" in fidelity(model, show(model, model.add_image(RAMP), ROOT)).text
    layer = show(viewer, viewer.add_image(np.stack([RAMP] * 3)), ROOT)
    viewer.scene.camera.center = (0, 1e4, 1e4)
    assert "Not measured" in fidelity(viewer, layer).text
    viewer.dims.ndisplay = 3
    assert "exact" not in fidelity(viewer, layer).text


def test_an_untouched_layer_is_measured_and_left_alone(viewer):
    layer = viewer.add_image(RAMP, gamma=0.5)
    assert fidelity(viewer, layer).pixels_read > RAMP.size
    assert find_session(viewer, layer) is None
    set_display(viewer, CURVE)
    assert fidelity(viewer, layer).text == "Colormap: exact, with fine grays."


def test_measuring_draws_no_frame_and_loads_only_the_slice_in_view(viewer, open_dock):
    watched = Watched(np.stack([RAMP] * 50), (1, 32, 32))
    layer = viewer.add_image(watched, contrast_limits=(0, 1023))
    dock = open_dock("Tone scale")
    show(viewer, layer, ROOT)
    settle(dock)
    read_before = watched.read
    frames = []
    draws = napari_private.probe_canvas(viewer).events.draw
    count = draws.connect(lambda event: frames.append(event))
    dock.status.check_soon()
    settle(dock)
    wait(50)
    draws.disconnect(count)
    assert dock.status.said.text == "Colormap: exact."
    assert frames == []
    assert watched.read == read_before
    fidelity(viewer, layer)
    assert watched.read == read_before + RAMP.size
