import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QInputDialog
from support import dicom_window, to_bytes
from support.gui import canvas, choose, drag

import napari_tonescale as ts


def test_presets_by_key_and_menu(viewer, dock, monkeypatch):
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F7)
    assert dock.session.stack[0] == ts.Window(center=-600, width=1500)
    assert viewer.canvas.overlays.text.text == "Lung  W 1500  C -600 HU"
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("R&D", True))
    choose(dock.panel.presets, "Save this window")
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F9)
    assert dock.session.stack[0] == ts.Window(center=40, width=100)
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F1, Qt.KeyboardModifier.ShiftModifier)
    assert dock.session.stack[0].center == -600
    choose(dock.panel.presets, "CT: Bone")
    assert dock.session.stack[0].width == 1800


def test_mr_gets_percentiles(viewer, dock):
    (layer,) = viewer.open_sample("napari-tonescale", "mr")
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F3)
    assert layer.contrast_limits == pytest.approx(np.percentile(layer.data, [1, 99]))


def test_shift_drag_sets_width_and_level(viewer, dock):
    center = viewer.scene.camera.center
    drag(canvas(viewer), (200, 200), (350, 260), Qt.KeyboardModifier.ShiftModifier)
    # From W 100, C 40: 150 pixels right double the width, and 60 down add 100 × 60 / 300.
    assert dock.session.stack[0] == ts.Window(center=60, width=200)
    overlay = viewer.canvas.overlays.text
    assert overlay.text == "W 200  C 60 HU"
    assert overlay.visible
    assert viewer.scene.camera.center == center


def test_readout(viewer, dock, ct_layer, ct):
    viewer.mouse_over_canvas = True
    viewer.cursor.position = ct_layer.data_to_world((300, 256))
    tone = dicom_window(ct[300, 256], 40, 100)
    assert dock.readout.text() == f"{ct[300, 256]} HU → {100 * tone:.1f} % → level {to_bytes(tone)}"
    viewer.mouse_over_canvas = False
    assert "drag" in dock.readout.text()
