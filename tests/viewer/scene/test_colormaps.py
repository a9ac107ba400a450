"""Choosing a colormap in napari and the ColourScale step are one thing."""

import numpy as np
import pytest
from napari.utils import Colormap
from napari.utils.colormaps import ensure_colormap
from support.gui import screen_rgb, settle, wait

import napari_tonescale as ts
from napari_tonescale.viewer import show
from napari_tonescale.viewer.scene import colormaps

BYTES = np.arange(256, dtype=np.uint8).reshape(16, 16)
LEVELS = np.rint(255 * np.linspace(0, 1, 256) ** 1.4)
PROFILE = ts.DisplayProfile(
    name="desk", origin="invented", table=np.tile(LEVELS, (3, 1)).T.tolist()
)
UNEVEN = Colormap(["black", "red", "white"], controls=[0, 0.2, 1], name="uneven")
BANDS = Colormap(["blue", "green", "red"], interpolation="zero", name="bands")


@pytest.mark.parametrize("colormap", ["gray_r", "viridis", "hsv", "HiLo", "red", UNEVEN, BANDS])
def test_a_step_gives_the_colours_of_its_colormap(colormap):
    tones = np.array([0, 0.1, 0.3, 0.5, 0.77, 1])
    wanted = ensure_colormap(colormap).map(tones)[:, :3]
    np.testing.assert_allclose(colormaps.scale_of(colormap)(tones), wanted, atol=0.002)


@pytest.mark.parametrize("output", ["colormap", "live", "layer"])
def test_the_table_acts_on_the_finished_colour(viewer, output):
    layer = viewer.add_image(BYTES, colormap="gray_r")
    show(viewer, layer, ts.Stack([ts.Linearize(profile=PROFILE)]), output)
    np.testing.assert_array_equal(screen_rgb(viewer), np.dstack([LEVELS[255 - BYTES]] * 3))


def test_a_gray_new_layer_from_a_script_keeps_the_colormap(viewer):
    layer = show(viewer, viewer.add_image(BYTES, colormap="magma"), ts.Stack(), "layer")
    assert layer.data.shape == BYTES.shape
    assert layer.colormap.name == "magma"


@pytest.mark.parametrize("output", ["colormap", "live", "layer"])
def test_a_transparent_colormap_lets_the_layer_below_through(viewer, output):
    viewer.add_image(np.full_like(BYTES, 200), contrast_limits=(0, 255))
    fading = Colormap([(1, 0, 0, 0), (1, 0, 0, 1)], name="fading")
    layer = viewer.add_image(BYTES)
    show(viewer, layer, ts.Stack([colormaps.scale_of(fading)]), output)
    if output == "layer":
        layer.visible = False
    alpha = BYTES[..., None] / 255
    assert np.abs(screen_rgb(viewer) - (200 * (1 - alpha) + alpha * [255, 0, 0])).max() <= 1


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_choosing_a_colormap_is_an_edit_that_can_be_undone(viewer, open_dock, output):
    layer = viewer.add_image(BYTES)
    dock = open_dock("Tone scale")
    dock.session.set_output(output)
    dock.session.shown_layer.colormap = "green"
    wait(20)
    settle(dock)
    assert dock.session.stack[-1].name == layer.colormap.name == "green"
    np.testing.assert_array_equal(screen_rgb(viewer), BYTES[..., None] * [0, 1, 0])
    dock.session.undo()
    assert layer.colormap.name == "gray"
    np.testing.assert_array_equal(screen_rgb(viewer), BYTES[..., None] * [1, 1, 1])
