"""Opening a whole study, and reading and comparing its series."""

import numpy as np
import pytest
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QKeyEvent, QWheelEvent
from qtpy.QtWidgets import QApplication
from support.gui import canvas, choose, click, on_x_screen, settle, wait
from support.study import write_series, write_study

import napari_tonescale as ts
from napari_tonescale.io.images.dicom.decoding import pixels
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.tools.navigation import series


@pytest.fixture
def dock(viewer, open_dock, tmp_path):
    dock = open_dock("Tone scale")
    viewer.open(write_study(tmp_path / "study"), plugin="napari-tonescale")
    wait(200)
    settle(dock)
    return dock


def level_at(viewer, across=0.5):
    """Return the level on the X screen at half the canvas's height, ``across`` its width."""
    canvas(viewer).window().raise_()
    wait(200)
    canvas(viewer).window().repaint()
    wait(20)
    seen = on_x_screen(viewer)
    return int(seen[len(seen) // 2, round(across * seen.shape[1]), 0])


def shown(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def pick(dock, name):
    dock.series.box.setCurrentIndex(dock.series.box.findText(name, Qt.MatchFlag.MatchStartsWith))
    settle(dock)


def test_it_opens_on_its_anatomy_without_reading_the_rest(viewer, open_dock, tmp_path, monkeypatch):
    decoded = []
    decode = pixels.decode
    monkeypatch.setattr(pixels, "decode", lambda frames: decoded.extend(frames) or decode(frames))
    dock = open_dock("Tone scale")
    opened = viewer.open(write_study(tmp_path), plugin="napari-tonescale")
    assert level_at(viewer) == 100 + 10  # The middle of the thin series' 21 slices.
    assert len(opened) == 5
    assert shown(viewer) == ["CT 2 thin"]
    assert dock.session.layer.name == "CT 2 thin"
    assert list(viewer.dims.range) == [(0, 20, 1), (0, 31, 1), (0, 31, 1)]
    np.testing.assert_allclose(viewer.layers.extent.world, [[0, 0, 0], [20, 31, 31]], atol=1e-6)
    assert [str(unit) for unit in viewer.layers.units] == ["millimeter"] * 3
    assert sum("thick" in frame.file.label for frame in decoded) == 1
    assert np.asarray(viewer.layers["CT 3 thick"].data)[:, 0, 0].tolist() == list(range(200, 206))


def test_each_series_is_shown_alone_and_the_right_way_up(viewer, dock, monkeypatch):
    viewer.add_labels(np.zeros((21, 32, 32), np.uint8), name="drawn", units=("mm",) * 3)
    monkeypatch.setattr(viewer.canvas.overlays.scale_bar, "visible", True)
    assert dock.series.box.itemText(1).endswith("32 × 32 × 6, axial")
    for name, level, plane in (
        ("CT 1", 50, "sagittal"),
        ("CT 401", 30, "axial"),
        ("CT 3", 200 + 2, "axial"),  # Its middle slice.
    ):
        pick(dock, name)
        assert level_at(viewer) == level
        assert dock.reading.plane.currentData() == plane
        assert [one[: len(name)] for one in shown(viewer)] == [name, "drawn"[: len(name)]]
        assert viewer.canvas.overlays.scale_bar.visible == (name != "CT 401")
    assert viewer.dims.ndim == 3


def test_the_keys_pass_over_paperwork_and_keep_the_place(viewer, dock):
    viewer.dims.set_point(0, 16)
    seen = []
    for _ in range(3):
        series.show_alone(viewer, series.neighbour(viewer, dock.session.layer, 1))
        seen.append(level_at(viewer))
    # Slice i of a series holds its first value + i.
    assert seen == [
        200 + 16 // 4,  # The thick series, with 4 mm slices, at 16 mm.
        50,  # The scout.
        100 + 10,  # The middle slice of the thin series.
    ]
    assert {"PageUp", "PageDown"} <= {str(key) for key in viewer.keymap}


def test_a_held_key_moves_on_by_one_series(viewer, dock):
    def send(kind, is_repeat=False):
        no_keys = Qt.KeyboardModifier.NoModifier
        event = QKeyEvent(kind, Qt.Key.Key_PageDown, no_keys, "", is_repeat)
        QApplication.sendEvent(canvas(viewer), event)
        wait(100)
        settle(dock)

    send(QEvent.Type.KeyPress)
    send(QEvent.Type.KeyRelease, is_repeat=True)
    send(QEvent.Type.KeyPress, is_repeat=True)
    send(QEvent.Type.KeyRelease)
    assert shown(viewer) == ["CT 3 thick"]
    send(QEvent.Type.KeyPress)
    assert shown(viewer) == ["CT 1 scout"]


@pytest.mark.parametrize("is_natural", [False, True])
def test_the_wheel_steps_through_the_selected_series(viewer, dock, is_natural):
    pick(dock, "CT 3")
    viewer.layers["CT 2 thin"].opacity = 0
    viewer.layers["CT 2 thin"].visible = True
    dock.reading.use_wheel(True)
    start = level_at(viewer)
    at = QPointF(canvas(viewer).rect().center())
    no_keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    away_from_the_user = QPoint(0, -120 if is_natural else 120)
    for notch in (1, 2):
        turn = QWheelEvent(
            at, at, QPoint(), away_from_the_user, *no_keys, Qt.ScrollPhase.NoScrollPhase, is_natural
        )
        QApplication.sendEvent(canvas(viewer), turn)
        assert level_at(viewer) == start + notch


@pytest.mark.parametrize("steps", [[], [ts.Bilateral()]], ids=["colormap", "live"])
@pytest.mark.parametrize("way", ["Split", "Side by side", "Hold to flip"])
def test_another_series_is_the_reference(viewer, dock, way, steps):
    thick = session_for(viewer, viewer.layers["CT 3 thick"])
    thick.edit(ts.Stack([*steps, *thick.stack, ts.Invert()]))
    viewer.dims.set_point(0, 12)
    assert level_at(viewer) == 112  # 100 + 12
    dock.compare.choose_mode(way)
    dock.compare.against.setCurrentText("Against CT 3 thick")
    dock.compare.peek(way == "Hold to flip")
    settle(dock)
    # At 12 mm the thick series holds 200 + 12 / 4, which Invert shows as 255 − 203 = 52.
    right = 52 if way == "Hold to flip" else 112
    assert level_at(viewer, 0.3) == 52
    assert level_at(viewer, 0.7) == right
    if way != "Hold to flip":
        assert "exact" in dock.status.said.text
    dock.compare.peek(False)
    dock.compare.choose_mode(None)
    assert level_at(viewer, 0.3) == 112
    assert shown(viewer) == ["CT 2 thin"]


def test_the_grid_keeps_letters_and_captions(viewer, dock):
    viewer.layers["CT 3 thick"].visible = True
    viewer.canvas.grid.enabled = True
    settle(dock)
    for name in ("CT 2 thin", "CT 3 thick"):
        overlays = viewer.layers[name]._overlays
        assert overlays["tonescale_middle_left"].text == "R"
        assert overlays["tonescale_bottom_left"].text.startswith(f"{name}\nW 25")


def test_one_click_restores_the_steps_of_every_series(viewer, dock, tmp_path):
    for name, step in (("CT 3", ts.Bilateral()), ("CT 1", ts.Invert())):
        pick(dock, name)
        dock.session.edit(dock.session.stack.added(step))
    pick(dock, "CT 2")
    viewer.layers.clear()
    viewer.open(tmp_path / "study", plugin="napari-tonescale")
    wait(500)
    assert dock.last_steps.button.text() == "Use the last steps of 2 series"
    click(dock.last_steps.button)
    assert session_for(viewer, viewer.layers["CT 3 thick"]).stack[0] == ts.Bilateral()
    assert level_at(viewer) == 110
    assert shown(viewer) == ["CT 2 thin"]
    pick(dock, "CT 1")
    assert level_at(viewer) == 255 - 50  # The scout, inverted.


def test_two_visits_are_told_apart_and_can_share_a_window(viewer, open_dock, tmp_path):
    same = {"Modality": "MR", "SeriesNumber": 2, "PatientID": "A17"}
    write_series(tmp_path, 1, range(5), 100, StudyDate="20210101", StudyInstanceUID="1.2.8", **same)
    write_series(tmp_path, 2, range(5), 20, StudyDate="20200101", StudyInstanceUID="1.2.9", **same)
    dock = open_dock("Tone scale")
    with pytest.warns(ts.TonescaleWarning, match="different subjects or visits"):
        viewer.open(tmp_path, plugin="napari-tonescale")
    wait(200)
    pick(dock, "Visit 1")
    assert level_at(viewer) == 20 + 2  # The middle of five slices.
    choose(dock.panel.add, "Match the histogram and window of", "Visit 2")
    settle(dock)
    assert level_at(viewer) == 100 + 2
    choose(dock.steps_menu, "Show as overlay")
    settle(dock)
    assert "of different visits" in dock.display_note.text()


def test_comparing_does_not_move_the_slice(viewer, open_dock, tmp_path):
    write_series(tmp_path, 2, np.arange(12) * 7.0, 100)
    write_series(tmp_path, 3, np.arange(10) * 9.5 - 17, 200)
    dock = open_dock("Tone scale")
    viewer.open(tmp_path, plugin="napari-tonescale")
    assert level_at(viewer) == 100 + 5  # Slice 5, which is at 5 × 7 = 35 mm.
    settle(dock)
    dock.compare.against.setCurrentText("Against CT 3")
    for way in ("Split", "Side by side", None):
        dock.compare.choose_mode(way)
        settle(dock)
        assert viewer.dims.point[0] == pytest.approx(35)
