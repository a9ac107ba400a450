"""The dock describes what is drawn."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QPushButton
from support import dicom_window, to_bytes
from support.gui import (
    canvas,
    choose,
    click,
    labels_on_canvas,
    patch_means,
    screen,
    settle,
    tick,
    wait,
)

import napari_tonescale as ts
from napari_tonescale.io import settings

VOLUME = np.random.default_rng(0).integers(0, 256, (5, 12, 12), np.uint8)
CURVE = ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6))


@pytest.fixture
def live(viewer, open_dock):
    viewer.add_image(VOLUME, projection_mode="max")
    dock = open_dock("Tone scale")
    choose(dock.panel.add, "Invert")
    choose(dock.view_menu, "Draw in a live layer")
    settle(dock)
    assert dock.status.said.text == "Live layer: exact."
    return dock


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda viewer: setattr(viewer.layers[1], "gamma", 0.5), "gamma"),
        (lambda viewer: setattr(viewer.layers[1], "contrast_limits", (9, 99)), "contrast"),
        (lambda viewer: setattr(viewer.dims, "thickness", (2, 0, 0)), "thick slice"),
        (lambda viewer: setattr(viewer.dims, "ndisplay", 3), "3D"),
        (lambda viewer: setattr(viewer.layers[1], "visible", False), "hidden"),
        (lambda viewer: setattr(viewer.layers[0], "opacity", 0.5), "opacity"),
        (lambda viewer: setattr(viewer.layers[0], "interpolation2d", "linear"), "Interpolation"),
    ],
)
def test_what_napari_does_on_top_is_said(viewer, live, change, word, qtbot):
    change(viewer)
    qtbot.waitUntil(lambda: word in live.fidelity.text())
    assert "exact" not in live.fidelity.text()


def test_the_sources_sliders_go_on_under_its_live_layer(viewer, live):
    source = viewer.layers[0]
    live.session.edit(live.session.stack.with_window(ts.Window.from_range(10, 90)))
    assert source.contrast_limits == [10, 90]
    source.contrast_limits = 50, 150
    expected = 1 - np.clip((VOLUME[2] - 50.0) / 100, 0, 1)
    np.testing.assert_array_equal(screen(viewer), to_bytes(expected))
    viewer.layers.remove(source)
    settle(live)
    assert not viewer.layers


def test_a_covered_layer_is_not_described(viewer, dock, ct_layer):
    def buttons():
        return [one.mapToGlobal(one.rect().topLeft()) for one in (dock.panel.reset, dock.panel.add)]

    choose(dock.panel.add, "Invert")
    settle(dock)
    places = buttons()
    click(dock.new_layer)
    settle(dock)
    assert dock.message.isVisible()
    viewer.layers.selection.active = ct_layer
    settle(dock)
    viewer.mouse_over_canvas = True
    viewer.cursor.position = ct_layer.data_to_world((300, 256))
    assert "CT head [inverted]" in dock.status.said.text
    assert dock.readout.text() == "Here you see “CT head [inverted]”."
    assert dock.panel.plot.getPlotItem().opacity() == 0.3  # The plot is dimmed.
    assert buttons() == places
    click(dock.remedy)
    settle(dock)
    assert dock.status.said.text == "Colormap: exact."
    dock.session.undo()
    assert not dock.message.isVisible()
    assert all(
        one.width() >= one.minimumSizeHint().width()
        for one in dock.findChildren(QPushButton)
        if one.isVisible()
    )


def test_a_default_profile_has_fine_grays_and_hold_works_at_once(viewer, open_dock, ct):
    settings.save_profile(ts.DisplayProfile.from_jnd_curve(CURVE, "desk"))
    settings.update_settings(default_profile="desk")
    viewer.open_sample("napari-tonescale", "ct")
    dock = open_dock("Tone scale")
    assert np.ptp(patch_means(viewer, 4)[1], axis=(2, 3)).max() == 1
    QTest.keyPress(canvas(viewer), Qt.Key.Key_H)
    assert labels_on_canvas(viewer) == ["original"]
    assert dock.compare.hold.isDown()
    expected = to_bytes(dicom_window(ct, 40, 100))
    np.testing.assert_array_equal(patch_means(viewer, 4)[0][30:], expected[30:])
    QTest.keyRelease(canvas(viewer), Qt.Key.Key_H)
    wait(100)
    assert not labels_on_canvas(viewer)


def test_the_dock_counts_the_grays(viewer, open_dock):
    viewer.add_image(tones := np.arange(256, dtype=np.uint8).reshape(16, 16))
    dock = open_dock("Tone scale")
    choose(dock.panel.add, "Linearize", "Example: jnd-invented")
    settle(dock)
    assert dock.panel.ramps.captions == ("original", "linearized")
    assert "256 distinct grays without it, and 256 with it" in dock.panel.ramps.toolTip()
    assert dock.panel.plot.plain_curve.isVisible()
    tick(dock.panel.steps, "Fine grays")
    settle(dock)
    whole = len(np.unique(np.rint(CURVE.linearize(tones / 255))))
    assert f"and {whole} with it" in dock.panel.ramps.toolTip()
