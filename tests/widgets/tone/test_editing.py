"""Edits reach the picture in view, and can be taken back."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from support import dicom_window, to_bytes, worst_difference
from support.gui import LEFT, choose, click, screen, settle, tick

import napari_tonescale as ts

CONTROL = Qt.KeyboardModifier.ControlModifier


def test_ticking_a_step_selects_it(dock):
    choose(dock.panel.add, "Gamma")
    choose(dock.panel.add, "Invert")
    tick(dock.panel.steps, 1)
    assert dock.panel.steps.currentRow() == 1
    assert list(dock.panel.editor.form.controls) == ["alpha"]


@pytest.mark.parametrize("place", ["list", "number box"])
@pytest.mark.essential
def test_the_undo_keys_work_after_a_click_in_the_dock(dock, qtbot, place):
    dock.session.edit(ts.Stack([ts.Window(center=10, width=20)]))
    settle(dock)
    dock.window().activateWindow()
    qtbot.waitUntil(dock.window().isActiveWindow)
    clicked = dock.panel.steps.viewport()
    if place == "number box":
        clicked = dock.panel.editor.form.controls["width"].native
    QTest.mouseClick(clicked, LEFT)
    QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_Z, CONTROL)
    assert dock.session.stack[0].width == 100
    shift = Qt.KeyboardModifier.ShiftModifier
    QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_Z, CONTROL | shift)
    assert dock.session.stack[0].width == 20


def test_the_preset_keys_still_work_while_the_dock_has_the_focus(dock):
    QTest.keyClick(dock, Qt.Key.Key_F8)
    assert dock.session.stack[0].width == 1800


@pytest.mark.parametrize("colormap", ["gray", "hot"])
def test_undo_brings_back_all_that_reset_took(viewer, dock, ct_layer, colormap):
    def state():
        settle(dock)
        names = [layer.name for layer in viewer.layers]
        return (
            dock.session.stack,
            dock.session.chosen_colours,
            names,
            dock.compare.mode.currentText(),
        )

    ct_layer.colormap = colormap
    choose(dock.view_menu, "Draw in a live layer")
    click(dock.compare.button)
    before = state()
    click(dock.panel.reset)
    assert state() == (dock.session.opening, None, ["CT head"], "Compare off")
    click(dock.panel.undo)
    assert state() == before


def test_hold_to_flip_ends_a_split_and_stays_chosen(dock):
    click(dock.compare.button)
    dock.compare.mode.setCurrentText("Hold to flip")
    assert dock.comparison is None
    assert dock.compare.mode.currentText() == "Hold to flip"
    assert dock.compare.hold.isVisible()


def test_the_contrast_slider_spans_the_data(viewer, ct_layer, ct):
    assert ct_layer.contrast_limits == [-10, 89]  # DICOM's window: 40 − 0.5 ± (100 − 1) / 2.
    assert ct_layer.contrast_limits_range[1] == ct.max()
    assert ct_layer.contrast_limits_range[0] <= -1000


def test_the_slider_spans_the_other_slices_once_the_dock_has_seen_them(viewer, open_dock):
    (layer,) = viewer.open_sample("napari-tonescale", "phantom")
    dock = open_dock("Tone scale")
    assert list(layer.contrast_limits_range) == [layer.data.min(), layer.data.max()]
    assert not dock.session.history.past


@pytest.mark.parametrize("blending", ["translucent", "additive"])
@pytest.mark.parametrize("output", ["colormap", "live"])
def test_edits_after_new_layer_are_seen(viewer, dock, ct_layer, ct, blending, output):
    ct_layer.blending = blending
    dock.session.set_output(output)
    click(dock.new_layer)
    settle(dock)
    tones = dicom_window(ct, 40, 100)
    assert dock.session.layer is viewer.layers[-1]
    assert worst_difference(screen(viewer), to_bytes(tones)) <= 1

    choose(dock.panel.add, "Invert")
    settle(dock)
    assert worst_difference(screen(viewer), to_bytes(1 - tones)) <= 1

    viewer.layers.selection.active = ct_layer
    choose(dock.panel.presets, "CT: Bone")
    settle(dock)
    assert "Hid “CT head [" in dock.message.text()
    assert worst_difference(screen(viewer), to_bytes(dicom_window(ct, 400, 1800))) <= 1
    np.testing.assert_array_equal(ct_layer.data, ct)


def test_a_new_layer_in_another_cell_of_the_grid_stays_in_view(viewer, dock, ct_layer):
    viewer.canvas.grid.enabled = True
    click(dock.new_layer)
    settle(dock)
    viewer.layers.selection.active = ct_layer
    choose(dock.panel.add, "Invert")
    assert all(layer.visible for layer in viewer.layers)
