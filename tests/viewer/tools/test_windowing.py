import numpy as np
import pytest
from napari.utils.key_bindings import coerce_keybinding
from napari.utils.shortcuts import default_shortcuts
from npe2 import PluginManager
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QInputDialog
from support import dicom_window, to_bytes, worst_difference
from support.dicom import write_dicom
from support.gui import canvas, choose, click, drag, screen, settle

import napari_tonescale as ts
from napari_tonescale.viewer.plugin import reader
from napari_tonescale.viewer.tools.navigation import interaction, planes, windowing

RAMP = np.arange(-300, 724, dtype=np.int16).reshape(32, 32)


@pytest.mark.parametrize(
    ("attributes", "tones"),
    [
        ({}, dicom_window(RAMP, 40, 400)),
        ({"PhotometricInterpretation": "MONOCHROME1"}, 1 - dicom_window(RAMP, 40, 400)),
        ({"VOILUTFunction": "SIGMOID"}, 1 / (1 + np.exp(-4 * (RAMP - 40) / 400))),
    ],
)
def test_a_file_looks_right_before_and_after_a_dock_opens(
    viewer, open_dock, tmp_path, attributes, tones
):
    for z in range(3):
        usual = {"WindowCenter": 40, "WindowWidth": 400, "PixelSpacing": [0.5, 0.5]}
        write_dicom(tmp_path / f"IM{z}", RAMP, 2 * z, **usual, **attributes)
    (layer,) = viewer.open(tmp_path, plugin="napari-tonescale")
    assert (list(layer.scale), str(layer.units[0])) == ([2, 0.5, 0.5], "millimeter")
    assert worst_difference(screen(viewer), to_bytes(tones)) <= 1
    choose(open_dock("Tone scale").panel.add, "Invert")
    assert worst_difference(screen(viewer), to_bytes(1 - tones)) <= 1


def get_potential_readers(path):
    return [reader.plugin_name for reader in PluginManager.instance().iter_compatible_readers(path)]


def test_napari_offers_the_reader_for_any_name_but_a_pictures(viewer, tmp_path):
    for name in ("a.dcm", "A.DCM", "IM0001", "1.2.840.5", "lung", "x.img", "ab12ff", "x.nii.gz"):
        assert "napari-tonescale" in get_potential_readers(str(tmp_path / name))
    for name in ("a.png", "a.TIF", "a.tiff", "a.jpg", "a.npy", "a.csv", "a.bmp", "a.gif", "a.mp4"):
        assert "napari-tonescale" not in get_potential_readers(str(tmp_path / name))
    (tmp_path / "notes.txt").write_text("no image")
    assert reader.get_reader(str(tmp_path)) is None


@pytest.mark.parametrize(
    ("key", "shape"), [("ct", (512, 512)), ("mr", (300, 484)), ("ramp", (512, 4096))]
)
def test_samples(viewer, key, shape):
    assert viewer.open_sample("napari-tonescale", key)[0].data.shape == shape


def test_keys_do_not_clash_with_naparis():
    ours = (
        *windowing.BUILT_IN_KEYS,
        *windowing.SAVED_KEYS,
        windowing.FILE_KEY,
        interaction.PEEK_KEY,
        *planes.KEYS.values(),
    )
    theirs = {str(key) for keys in default_shortcuts.values() for key in keys}
    assert "V" in theirs
    assert not theirs & {str(coerce_keybinding(key)) for key in ours}


def test_presets_by_key_and_menu(viewer, dock, monkeypatch):
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F7)
    assert dock.session.stack[0] == ts.Window(center=-600, width=1500)
    assert viewer.canvas.overlays.text.text == "Lung  W 1500  L -600 HU"
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("R&D", True))
    choose(dock.presets, "Save this window")
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F9)
    assert dock.session.stack[0] == ts.Window(center=40, width=100)
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F1, Qt.KeyboardModifier.ShiftModifier)
    assert dock.session.stack[0].center == -600
    choose(dock.presets, "CT: Bone")
    assert dock.session.stack[0].width == 1800


def test_mr_gets_percentiles(viewer, dock):
    (layer,) = viewer.open_sample("napari-tonescale", "mr")
    QTest.keyClick(canvas(viewer), Qt.Key.Key_F3)
    assert layer.contrast_limits == pytest.approx(np.percentile(layer.data, [1, 99]))


def test_shift_drag_sets_width_and_level(viewer, dock):
    center = viewer.scene.camera.center
    drag(canvas(viewer), (200, 200), (350, 260), Qt.KeyboardModifier.ShiftModifier)
    assert dock.session.stack[0] == ts.Window(center=60, width=200)
    overlay = viewer.canvas.overlays.text
    assert (overlay.text, overlay.visible) == ("W 200  L 60 HU", True)
    assert viewer.scene.camera.center == center


def test_window_to_a_drawn_rectangle(viewer, dock, ct_layer, ct):
    click(dock.region)
    x, y = canvas(viewer).width() // 2, canvas(viewer).height() // 2
    corners = []
    viewer.layers[-1].events.data.connect(lambda event: corners.extend(event.value))
    drag(canvas(viewer), (x - 30, y + 20), (x + 30, y + 70))
    settle(dock)
    (top, left), (bottom, right) = (
        np.ceil(corners[-1].min(0)).astype(int),
        corners[-1].max(0).astype(int),
    )
    inside = ct[top : bottom + 1, left : right + 1]
    assert ct_layer.contrast_limits == [inside.min(), inside.max()]
    assert list(viewer.layers) == [ct_layer]


def test_window_to_an_ellipse_leaves_its_corners_out(viewer, open_dock):
    image = np.hypot(*np.mgrid[-20:21, -20:21])
    layer = viewer.add_image(image)
    dock = open_dock("Tone scale")
    viewer.add_shapes([[[20, 20], [10.2, 10.2]]], shape_type="ellipse")
    click(dock.region)
    assert layer.contrast_limits == pytest.approx([0, image[image <= 10.2].max()])


def test_readout(viewer, dock, ct_layer, ct):
    viewer.mouse_over_canvas = True
    viewer.cursor.position = ct_layer.data_to_world((300, 256))
    tone = dicom_window(ct[300, 256], 40, 100)
    assert dock.readout.text() == f"{ct[300, 256]} HU → {100 * tone:.1f} % → level {to_bytes(tone)}"
    viewer.mouse_over_canvas = False
    assert "drag" in dock.readout.text()


def test_a_click_is_not_a_region(viewer, dock):
    before, middle = dock.session.stack, (canvas(viewer).width() // 2, canvas(viewer).height() // 2)
    click(dock.region)
    drag(canvas(viewer), middle, middle, moves=0)
    settle(dock)
    assert (dock.session.stack, len(viewer.layers)) == (before, 1)
    assert "That was a click" in dock.message.text()
