import numpy as np
import pytest
from scipy.ndimage import binary_erosion, gaussian_filter
from support.gui import click, settle
from support.volumes import ball_in_a_socket, composited, nested_shells, tissue_behind_a_plate

import napari_tonescale as ts
from napari_tonescale.viewer import napari_private, show
from napari_tonescale.viewer.drawing import peeling_shader
from napari_tonescale.viewer.plugin.reader import layers_of
from napari_tonescale.viewer.tools.results.scan_layers import add_layers

STACK = ts.Stack([ts.Window.from_range(0, 1000), ts.Gamma(alpha=3)])


def seen(viewer, shape, sizes):
    """Return the canvas's red channel at the middle of each ray."""
    viewer.scene.camera.zoom, viewer.scene.camera.center = 5, viewer.layers.extent.world.mean(0)
    shot = viewer.screenshot(flash=False)[..., 0]
    y, x = (
        ((np.arange(n) - (n - 1) / 2) * 5 * size + side / 2).astype(int)
        for n, size, side in zip(shape, sizes, shot.shape, strict=True)
    )
    return shot[np.ix_(y, x)]


@pytest.mark.parametrize(
    ("volume", "settings", "along", "direction"),
    [
        (nested_shells(), {"layers": 1}, 0, 1),
        (nested_shells().astype("u2"), {"layers": 2}, 0, -1),
        (ball_in_a_socket(), {"eye": 0.5}, 0, 1),
        (ball_in_a_socket().swapaxes(0, 1), {"layers": 1}, 1, 1),
    ],
    ids=range(4),
)
def test_the_canvas_agrees_with_the_function(viewer, open_dock, volume, settings, along, direction):
    scale, volume = np.array([1.0, 1.4, 1.8]), gaussian_filter(volume, 1)
    layer = show(viewer, viewer.add_image(volume, scale=scale), STACK)
    dock = open_dock("Depth peeling")
    for name, value in settings.items():
        dock.form.controls[name].value = value
    dock.peel.setChecked(True)
    view, across = direction * np.eye(3)[along], 1 - along
    viewer.scene.camera.set_view_direction(view, -np.eye(3)[across])
    peeled = ts.depth_peel(
        np.moveaxis(volume, along, 0)[::direction], spacing=scale[[along, across, 2]], **settings
    )
    wanted = np.nan_to_num(STACK.apply(peeled.image) * peeled.shading)
    shown = seen(viewer, wanted.shape, scale[[across, 2]])
    smooth = binary_erosion(~np.isnan(peeled.depth), iterations=2)
    assert np.percentile(np.abs(shown - wanted)[smooth], 90) < 12
    assert np.mean((shown > 0) == (wanted > 0)) > 0.97
    click(dock.keep)
    settle(dock)
    np.testing.assert_allclose(np.squeeze(viewer.layers[-1].data), wanted, atol=1)
    assert viewer.layers.selection.active is layer


def test_it_opens_with_a_sample_and_turning_it_off_restores_the_layer(viewer, open_dock):
    dock = open_dock("Depth peeling")
    settle(dock)
    peeled = viewer.screenshot(flash=False)
    dock.peel.setChecked(False)
    off = viewer.screenshot(flash=False)
    viewer.layers[0].rendering = "iso"
    viewer.layers[0].rendering = "mip"
    np.testing.assert_array_equal(viewer.screenshot(flash=False), off)
    assert (peeled != off).mean() > 0.1


@pytest.mark.parametrize("broken", ["GLSL", "private name"])
def test_a_refusal_is_said(viewer, open_dock, monkeypatch, broken):
    viewer.add_image(np.ones((4, 4)))
    dock = open_dock("Depth peeling")
    dock.peel.setChecked(True)
    assert not dock.peel.isChecked()
    assert "needs a grayscale volume" in dock.message.text()
    viewer.add_image(nested_shells())
    if broken == "GLSL":
        monkeypatch.setattr(peeling_shader, "_SURFACE", peeling_shader._SURFACE + "unknown();")
    else:
        monkeypatch.setattr(napari_private, "as_sampled", None)
    dock.peel.setChecked(True)
    assert viewer.screenshot(flash=False)[..., 0].max() == 255
    settle(dock)
    assert "cannot peel" in dock.status.text()


@pytest.mark.parametrize(("dtype", "colormap", "ramp"), [("f4", "gray", 0), ("i2", "hot", 100)])
@pytest.mark.essential
def test_the_translucent_canvas_is_plain_compositing(viewer, open_dock, dtype, colormap, ramp):
    volume, scale = tissue_behind_a_plate().astype(dtype), np.array([1.5, 2.0, 2.0])
    layer = viewer.add_image(volume, scale=scale, interpolation3d="nearest")
    show(viewer, layer, ts.Stack([ts.Window.from_range(0, 250), ts.Gamma(alpha=2)]))
    layer.colormap = colormap
    dock = open_dock("Depth peeling")
    dock.peel.setChecked(True)
    viewer.screenshot(flash=False)  # The surface is drawn first.
    for name, value in {"rendering": "translucent", "surface": 80, "ramp": ramp}.items():
        dock.form.controls[name].value = value
    viewer.scene.camera.set_view_direction((1, 0, 0), (0, -1, 0))

    colours = np.atleast_3d(dock.session.stack.apply(volume, np.float32)).reshape(*volume.shape, -1)
    opacities = 0.1 * (np.clip((volume - 80) / ramp, 0, 1) if ramp else volume >= 80)
    wanted = np.zeros(volume.shape[1:])
    for y, x in np.ndindex(wanted.shape):
        wanted[y, x] = 255 * composited(
            volume[:, y, x], colours[:, y, x, 0], opacities[:, y, x], 1.5
        )
    assert np.ptp(wanted) > 50
    shown = seen(viewer, wanted.shape, scale[1:])[:, ::-1]  # From this side, columns run left.
    np.testing.assert_allclose(shown, wanted, atol=1.5)

    click(dock.keep)
    settle(dock)
    kept = viewer.layers[-1].data.reshape(*wanted.shape, -1)[..., 0]
    np.testing.assert_allclose(kept, wanted, atol=0.51)


def test_thick_slices_are_peeled_from_above_by_default(viewer, open_dock):
    volume = np.zeros((10, 20, 20), np.int16)
    volume[8] = 1000
    volume[2, :, :10] = 400  # Thin bone, averaged with the rest of its slice.
    scan = ts.Scan(
        volume, STACK, "plates", (5, 0.5, 0.5), True, unit="HU", affine=np.diag([-0.5, -0.5, 5, 1])
    )
    add_layers(viewer, layers_of([scan]))
    dock = open_dock("Depth peeling")
    dock.peel.setChecked(True)
    np.testing.assert_allclose(viewer.scene.camera.view_direction, (-1, 0, 0), atol=1e-6)
    shown = seen(viewer, (20, 20), (0.5, 0.5))
    assert np.mean(shown > 0) == pytest.approx(0.5, abs=0.06)
