"""The X screen shows the mean light of the pixels that each of its own covers."""

import numpy as np
import pytest
from scipy import ndimage
from support.gui import canvas, choose, click, drag, on_x_screen, settle, wait
from support.light import SRGB_LEVELS, SRGB_LIGHT, mean_levels

import napari_tonescale as ts
from napari_tonescale.viewer import fidelity, set_display, show
from napari_tonescale.viewer.drawing import averager
from napari_tonescale.viewer.plan import Gpu
from napari_tonescale.viewer.session import controller_of

NOISE = np.random.default_rng(0).integers(0, 1000, (900, 1100)).astype("u2")
ROOT = ts.Stack([ts.Window.from_range(0, 1000), ts.Gamma(alpha=0.5)])
LEVELS = 255 * np.sqrt(NOISE / 1000)
X = np.arange(256.0)
TABLE = 255 * (X / 255) ** 0.7
NATIVE = 1 + 200 * (X / 255) ** 3
PROFILE = ts.DisplayProfile(
    name="desk",
    origin="invented",
    table=[(one,) * 3 for one in TABLE],
    native=NATIVE.tolist(),
    luminance=np.interp(TABLE, X, NATIVE).tolist(),
)


def settled_screen(viewer):
    """Return the X screen's canvas once the averaged frame has been drawn."""
    widget = canvas(viewer)
    widget.window().raise_()
    means = controller_of(viewer).renderer.averager
    wait(60)
    for _ in range(200):
        if not (means and means.is_averaging_pending):
            break
        wait(30)
    widget.window().repaint()
    wait(30)
    return on_x_screen(viewer)


def screen_at_zoom(viewer, zoom):
    viewer.reset_view()
    viewer.scene.camera.zoom = zoom
    return settled_screen(viewer)


def expected_means(viewer, screen, levels, scale=(1, 1), **options):
    """Return the mean light of ``levels`` under each pixel of ``screen``, as levels."""
    camera = viewer.scene.camera
    steps = np.multiply(scale, camera.zoom)
    origin = (
        np.divide(screen.shape[:2], 2) - np.multiply(camera.center[-2:], camera.zoom) - steps / 2
    )
    return mean_levels(levels, screen.shape[:2], origin, steps, **options)


def worst_error(viewer, screen, levels, **options):
    """Return the largest difference between ``screen`` and `expected_means`, in levels."""
    errors = np.abs(screen - expected_means(viewer, screen, levels, **options))
    assert np.isfinite(errors).sum() > 20_000
    return np.nanmax(errors)


@pytest.mark.parametrize(
    ("output", "dtype", "zoom"),
    [("colormap", "u2", 0.1), ("colormap", "f4", 0.37), ("live", "u2", 0.5), ("live", "f8", 0.93)],
)
def test_the_screen_has_the_mean_light(viewer, output, dtype, zoom):
    layer = viewer.add_image(NOISE.astype(dtype))
    show(viewer, layer, ROOT, output)
    assert worst_error(viewer, screen_at_zoom(viewer, zoom), LEVELS) <= 1
    report = fidelity(viewer, layer)
    assert "averaged" in report.text
    assert "exact" not in report.text
    assert report.pixels_read > 1000
    assert not report.warning


def test_mirrored_transposed_and_coloured(viewer):
    layer = viewer.add_image(NOISE.T, scale=(-1, 0.6))
    viewer.dims.order = (1, 0)
    show(viewer, layer, ROOT.with_colours(ts.ColourScale(colours=[(0, 1, 0), (1, 0, 0.5)])))
    colours = np.dstack([LEVELS, 255 - LEVELS, LEVELS / 2])
    assert worst_error(viewer, screen_at_zoom(viewer, 0.6), colours, scale=(0.6, -1)) <= 1
    assert "averaged" in fidelity(viewer, layer).text


def test_an_rgb_image(viewer):
    colours = np.dstack([NOISE, NOISE[::-1], NOISE[:, ::-1]]) // 4
    layer = viewer.add_image(colours.astype("u1"), rgb=True)
    show(viewer, layer, ts.Stack([ts.Window.from_range(0, 255), ts.Invert()]))
    assert worst_error(viewer, screen_at_zoom(viewer, 0.4), 255.0 - colours) <= 1
    assert "averaged" in fidelity(viewer, layer).text


@pytest.mark.parametrize("place", ["steps", "viewer"])
def test_the_light_is_the_profiles(viewer, place):
    layer = viewer.add_image(NOISE)
    step = ts.Linearize(profile=PROFILE)
    show(viewer, layer, ROOT.linearized(step) if place == "steps" else ROOT)
    if place == "viewer":
        set_display(viewer, PROFILE)
    screen = screen_at_zoom(viewer, 0.3)
    levels = np.interp(LEVELS, X, TABLE)
    assert worst_error(viewer, screen, levels, response=(X, NATIVE)) <= 1.02
    assert (
        abs(np.nanmean(screen - expected_means(viewer, screen, levels, response=(X, NATIVE))))
        < 0.05
    )
    assert "averaged" in fidelity(viewer, layer).text


@pytest.mark.parametrize("blending", ["translucent", "additive"])
@pytest.mark.parametrize("coarser", [1, 2])
def test_an_overlay_is_blended_ahead_of_the_mean(viewer, blending, coarser):
    show(viewer, viewer.add_image(NOISE), ROOT)
    spots = np.random.default_rng(1).random((900 // coarser, 1100 // coarser)).astype("f4")
    place = {"scale": (coarser,) * 2, "translate": ((coarser - 1) / 2,) * 2}
    layer = viewer.add_image(spots, blending=blending, opacity=0.8, **place)
    red = ts.ColourScale(colours=[(1, 0, 0), (1, 0, 0)])
    show(
        viewer,
        layer,
        ts.Stack([ts.Window.from_range(0, 1), red]).added(ts.Opacity(low=0.9, high=0.9)),
    )
    opacity = 0.8 * np.kron(spots >= 0.9, np.ones((coarser, coarser)))[..., None]
    kept = 1 if blending == "additive" else 1 - opacity
    blend = np.minimum(kept * LEVELS[..., None] + opacity * (255, 0, 0), 255)
    assert worst_error(viewer, screen_at_zoom(viewer, 0.3), blend) <= 1
    assert "mean light, blended over" in fidelity(viewer, layer).text
    viewer.scene.camera.zoom = 2
    assert "within 1 gray level, blended" in fidelity(viewer, layer).text


@pytest.mark.parametrize("level", [40, 128])
def test_a_halftone_keeps_its_light_live_and_as_a_new_layer(viewer, open_dock, level):
    layer = viewer.add_image(np.full((1024, 1024), level, "u1"), contrast_limits=(0, 255))
    show(viewer, layer, ts.Stack([ts.Halftone()]), "live")
    soft = np.outer(np.hanning(192), np.hanning(192))  # Dark grays have few dots.

    def check(zooms):
        for zoom in zooms:
            screen = screen_at_zoom(viewer, zoom)[..., 1]
            top, left = np.array(screen.shape) // 2 - 96
            light = np.interp(screen[top : top + 192, left : left + 192], SRGB_LEVELS, SRGB_LIGHT)
            flat = np.interp(level, SRGB_LEVELS, SRGB_LIGHT)
            assert np.average(light, weights=soft) == pytest.approx(flat, rel=0.03), zoom
            assert (len(np.unique(screen)) == 2) == (zoom in (1, 2))

    check([0.25, 0.7, 1, 1.4])
    assert "averaged" in fidelity(viewer, layer).text
    dock = open_dock("Tone scale")
    click(dock.new_layer)
    settle(dock)
    viewer.window.remove_dock_widget(dock)
    viewer.layers.remove(layer)
    check([0.5, 1.4, 2])


def test_each_side_of_a_comparison_is_averaged(viewer, open_dock):
    layer = viewer.add_image(NOISE, contrast_limits=(0, 1000))
    dock = open_dock("Tone scale")
    show(viewer, layer, ROOT)
    click(dock.compare.button)
    settle(dock)
    screen = screen_at_zoom(viewer, 0.45)
    middle = screen.shape[1] // 2
    rows = slice(screen.shape[0] // 2 - 100, screen.shape[0] // 2 + 100)
    for levels, first in ((NOISE * 0.255, middle - 150), (LEVELS, middle + 30)):
        errors = np.abs(screen - expected_means(viewer, screen, levels))
        assert errors[rows, first : first + 120].max() <= 1
    settle(dock)
    assert "averaged" in dock.status.said.text


def test_every_speck_shows_after_a_drag_and_from_the_background(viewer, monkeypatch):
    data = np.zeros((3000, 3000), "u1")
    for y, x in np.ndindex(20, 20):
        data[100 + 141 * y :, 100 + 143 * x :][:2, :2] = 255
    show(viewer, viewer.add_image(data), ts.Stack([ts.Window.from_range(0, 255)]))
    monkeypatch.setattr(averager, "_MAX_BLOCKING_PIXELS", 2**20)
    screen_at_zoom(viewer, 0.2)
    drag(canvas(viewer), (300, 300), (311, 307))
    assert ndimage.label(settled_screen(viewer)[..., 1] > 20, np.ones((3, 3)))[1] == 20 * 20


def test_what_is_not_averaged_says_what_share_is_shown(viewer, open_dock):
    layer = viewer.add_image(NOISE, contrast_limits=(0, 1000))
    dock = open_dock("Tone scale")
    assert (
        worst_error(viewer, screen_at_zoom(viewer, 0.5), NOISE * 0.255) <= 1
    )  # With no step of the user's.
    choose(dock.view_menu, "Average when zoomed out")
    assert worst_error(viewer, settled_screen(viewer), NOISE * 0.255) > 50
    report = fidelity(viewer, layer)
    # A zoom of 0.5 samples 0.5² of the pixels.
    assert report.text == "Only 25 % of the pixels are shown. Averaging is switched off."
    report.remedy[1]()
    assert "are averaged" in fidelity(viewer, layer).text
    layer.rotate = 30
    assert fidelity(viewer, layer).text.startswith("Only 25 % of the pixels are shown. A turned")
    layer.rotate = 90
    assert "are averaged" in fidelity(viewer, layer).text
    layer.interpolation2d = "linear"
    viewer.scene.camera.zoom = 0.25
    # Each screen pixel blends 2 × 2 pixels: 4 × 0.25² of them.
    assert "Interpolation blends neighbouring pixels. Only 25 %" in fidelity(viewer, layer).text
    assert controller_of(viewer).renderer.averager.means_of(layer) is None
    layer.interpolation2d = "nearest"
    controller_of(viewer).renderer.gpu = Gpu()
    controller_of(viewer).replan()
    # A zoom of 0.25 samples 0.25² of the pixels.
    assert "Only 6 % of the pixels are shown. This graphics" in fidelity(viewer, layer).text


def test_a_pyramids_level_is_averaged(viewer):
    layer = viewer.add_image([NOISE, NOISE[::4, ::4]], multiscale=True)
    show(viewer, layer, ROOT)
    viewer.scene.camera.zoom = 0.8
    screen = settled_screen(viewer)
    assert layer.data_level == 0
    assert worst_error(viewer, screen, LEVELS) <= 1


def test_the_status_sees_through_wrong_means(viewer):
    layer = viewer.add_image(NOISE.copy())
    show(viewer, layer, ROOT)
    screen_at_zoom(viewer, 0.3)
    layer.data[:] //= 2
    assert "is off by up to" in fidelity(viewer, layer).text


@pytest.mark.parametrize("compared", [0, 1])
def test_side_by_side_both_cells_average_an_overlay_with_its_anatomy(viewer, open_dock, compared):
    viewer.add_image(NOISE, contrast_limits=(0, 1000))
    spots = np.random.default_rng(1).random(NOISE.shape).astype("f4")
    layer = viewer.add_image(spots, contrast_limits=(0, 1), opacity=0.5)
    viewer.layers.selection.active = viewer.layers[1 - compared]
    dock = open_dock("Tone scale")
    viewer.layers.selection.active = viewer.layers[compared]
    settle(dock)
    dock.compare.choose_mode("Side by side")
    settle(dock)
    viewer.scene.camera.zoom = 0.25
    screen = settled_screen(viewer)
    light = np.interp(layer.opacity * (NOISE * 0.255 + spots * 255), SRGB_LEVELS, SRGB_LIGHT)
    y, x = screen.shape[0] // 2, screen.shape[1] // 4
    for middle in (x, 3 * x):
        patch = np.interp(
            screen[y - 50 : y + 50, middle - 50 : middle + 50], SRGB_LEVELS, SRGB_LIGHT
        )
        assert patch.mean() == pytest.approx(light.mean(), rel=0.01)
        assert patch.std() < light.std() / 3
