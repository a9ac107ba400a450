import numpy as np
import pytest
from scipy.ndimage import binary_erosion, gaussian_filter
from support.gui import click, settle
from support.volumes import ball_in_a_socket, nested_shells

import napari_tonescale as ts
from napari_tonescale.viewer import show
from napari_tonescale.viewer.base import napari_private, peeling_shader

STACK = ts.Stack([ts.Window.from_range(0, 1000), ts.Gamma(alpha=3)])


def seen(viewer, shape, sizes):
    """The canvas at the middle of each ray."""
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
    assert (dock.peel.isChecked(), "needs a grayscale volume" in dock.message.text()) == (
        False,
        True,
    )
    viewer.add_image(nested_shells())
    if broken == "GLSL":
        monkeypatch.setattr(peeling_shader, "_PEEL", peeling_shader._PEEL + "unknown();")
    else:
        monkeypatch.setattr(napari_private, "as_sampled", None)
    dock.peel.setChecked(True)
    assert viewer.screenshot(flash=False)[..., 0].max() == 255
    settle(dock)
    assert "cannot peel" in dock.status.text()
