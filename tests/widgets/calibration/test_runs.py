import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog
from support.displays import gamma_display, meter_command
from support.gui import answer_file_dialogs, choose

from napari_tonescale.display.run_progress import progress


@pytest.fixture
def dock(open_dock, monkeypatch, tmp_path):
    monkeypatch.setattr(QDialog, "exec", lambda _: 1)
    answer_file_dialogs(monkeypatch, tmp_path / "run.csv")
    return open_dock("Display calibration")


def type_readings(screen, count, slip=None):
    for _ in range(count):
        level = screen.grab().toImage().pixelColor(screen.rect().center()).red()
        QTest.keyClicks(screen, f"{gamma_display(level) * (10 if level == slip else 1):.4f}")
        QTest.keyClick(screen, Qt.Key.Key_Return)


def test_a_typed_run_chooses_promises_and_mends_a_slip(dock, qtbot, monkeypatch, tmp_path):
    choose(dock.first, "Measure with")
    screen = dock.runs.screen
    QTest.keyClick(screen, Qt.Key.Key_F)
    assert screen.isVisible()
    type_readings(screen, 20, slip=255)
    QTest.keyClick(screen, Qt.Key.Key_Escape)
    choose(dock.first, "Resume")
    screen = dock.runs.screen
    assert "2005" in screen.text
    assert "R: read level 255 again" in screen.text
    QTest.keyClick(screen, Qt.Key.Key_R)
    type_readings(screen, 1)
    assert "R: " not in screen.text
    promise = progress(
        list(screen.run.so_far.read_levels), list(screen.run.so_far.readings), 0.1
    ).text
    qtbot.waitUntil(lambda: promise in screen.text, timeout=30_000)
    QTest.keyClick(screen, Qt.Key.Key_F)
    assert dock.message.text() == ""
    np.testing.assert_allclose(dock.inputs.subject.emitted, gamma_display(range(256)), rtol=0.02)

    answer_file_dialogs(monkeypatch, tmp_path / "check.csv")
    choose(dock.second, "Verify: measure")
    assert dock.runs.screen.run.so_far.levels == tuple(range(0, 256, 15))
    assert dock.runs.options.levels == "chosen"
    QTest.keyClick(dock.runs.screen, Qt.Key.Key_Escape)


def test_a_slip_in_the_last_reading_is_offered_before_the_end(dock):
    dock.runs.options = dock.runs.options.replace(levels=18)
    choose(dock.first, "Measure with")
    type_readings(screen := dock.runs.screen, 18, slip=255)
    assert screen.isVisible()
    QTest.keyClick(screen, Qt.Key.Key_R)
    type_readings(screen, 1)
    assert not screen.isVisible()
    assert dock.inputs.subject.emitted[255] == pytest.approx(200.5)


def test_a_meter_reads_a_slip_again_and_ends_by_itself(dock, qtbot, tmp_path):
    command = f'{meter_command("slip")} "{tmp_path / "slipped"}"'
    chosen = {"meter": "command", "command": command, "settling": 0}
    dock.runs.options = dock.runs.options.replace(**chosen)
    choose(dock.first, "Measure with")
    QTest.keyClick(screen := dock.runs.screen, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: not screen.isVisible(), timeout=120_000)
    run = screen.run.so_far
    assert (tmp_path / "slipped").exists()
    assert len(run.readings) < 128
    np.testing.assert_allclose(run.readings, gamma_display(run.read_levels), rtol=0.01)
    assert dock.inputs.subject.name == "run"


@pytest.mark.parametrize("meter", ["typed", "command"])
def test_closing_the_dock_pauses_a_run_and_keeps_its_readings(
    viewer, dock, open_dock, qtbot, meter
):
    chosen = {"levels": 256, "meter": meter, "command": meter_command("spotread"), "settling": 0}
    dock.runs.options = dock.runs.options.replace(**chosen)
    choose(dock.first, "Measure with")
    screen = dock.runs.screen
    if meter == "typed":
        type_readings(screen, 3)
    else:
        QTest.keyClick(screen, Qt.Key.Key_Return)
        qtbot.waitUntil(lambda: len(screen.run.so_far.readings) >= 3, timeout=30_000)
    viewer.window.remove_dock_widget(dock)
    readings = screen.run.so_far.readings
    assert not screen.isVisible()
    dock = open_dock("Display calibration")
    choose(dock.first, "Resume")
    assert dock.runs.screen.run.so_far.readings == readings
