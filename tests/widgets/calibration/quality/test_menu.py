import datetime
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog
from support.displays import gsdf_index, gsdf_luminance, meter_command, write_readings
from support.gui import answer_file_dialogs, choose, click

import napari_tonescale as ts
from napari_tonescale.io import settings
from napari_tonescale.viewer import set_display
from napari_tonescale.widgets.common import fields, parts

FIXTURES = Path(__file__).parents[3] / "fixtures"
ON_THE_GSDF = gsdf_luminance(np.linspace(gsdf_index(1), gsdf_index(300), 18)) - 0.1


@pytest.fixture
def dock(open_dock, monkeypatch):
    monkeypatch.setattr(QDialog, "exec", lambda _: 1)
    monkeypatch.setattr(parts, "ask_name", lambda *_: "desk")
    monkeypatch.setattr(parts, "confirm", lambda *_: True)
    return open_dock("Display calibration")


def enter(screen, *readings):
    for reading in readings:
        QTest.keyClicks(screen, str(reading))
        QTest.keyClick(screen, Qt.Key.Key_Return)


def write_verification(path, scale=1):
    rows = [f"{15 * index},{scale * value}" for index, value in enumerate(ON_THE_GSDF)]
    path.write_text("\n".join(["level,luminance (cd/m2)", *rows]))
    return path


def test_uniformity_is_typed_with_no_curve_at_all(dock, monkeypatch, tmp_path):
    choose(dock.check, "Measure uniformity")
    screen = dock.checks.screen
    enter(screen, "0")
    assert "cannot be 0" in screen.problem
    enter(screen, "2,5", 40, 150, 25)
    assert "slip" in screen.text
    QTest.keyClick(screen, Qt.Key.Key_Left)
    QTest.keyClick(screen, Qt.Key.Key_Escape)
    assert "Paused" in dock.message.text()
    choose(dock.check, "Continue the uniformity (3 of 27)")
    screen = dock.checks.screen
    assert screen.run.readings == [2.5, 40, 150]
    for _ in range(7):
        for level, reading in ((30, 2.5), (120, 40), (210, 150)):
            assert screen.grab().toImage().pixelColor(5, 15).red() == level
            enter(screen, reading)
    enter(screen, 2.5, 40, 90)
    # 90 against 150 elsewhere: 60 / 150 = 40 %, and the spread is 2 × 60 / (150 + 90) = 50 %.
    assert "fails TG270 and TG18: at level 210 it is 40.0 %" in dock.message.text()
    assert "(bottom right), with a spread of 50.0 %" in dock.message.text()

    answer_file_dialogs(monkeypatch, report := tmp_path / "report.json")
    choose(dock.check, "Save a report")
    (check,) = json.loads(report.read_text())["checks"]["uniformity"]
    assert check["date"] == str(datetime.date.today())
    assert check["table"] is None
    assert check["grays"][0]["luminances"] == [2.5] * 9


@pytest.mark.slow
def test_a_meter_reads_three_grays_at_each_place_through_the_table(dock, qtbot):
    table = [(level / 2,) * 3 for level in range(256)]
    settings.save_profile(ts.DisplayProfile(name="half", origin="invented", table=table))
    choose(dock.check, "Profile: none", "half")
    dock.runs.options = dock.runs.options.replace(
        meter="command", command=meter_command("unplugged"), settling=0
    )
    choose(dock.check, "Measure uniformity")
    enter(screen := dock.checks.screen, "")
    qtbot.waitUntil(lambda: "Instrument Access Failed" in dock.message.text())
    assert len(screen.run.readings) == 1
    assert not settings.load_history("half").checks

    dock.runs.options = dock.runs.options.replace(command=meter_command("plain"))
    choose(dock.check, "Continue the uniformity")
    screen = dock.checks.screen
    for place in range(1, 10):
        enter(screen, "")
        qtbot.waitUntil(lambda place=place: len(screen.run.readings) == 3 * place, timeout=20_000)
    (check,) = settings.load_history("half").uniformity
    expected = [0.5 + 200 * (level / 2 / 255) ** 2.2 for level in (30, 120, 210)]
    assert [gray.luminances[8] for gray in check.grays] == pytest.approx(expected, rel=0.01)


def test_a_saved_profile_is_verified_without_its_readings(dock, monkeypatch, tmp_path):
    settings.save_profile(ts.Display.modelled(1, 300).linearize().profile("desk"))
    choose(dock.check, "Verify")
    assert "choose a profile" in dock.message.text()
    choose(dock.check, "Profile: none", "desk")
    answer_file_dialogs(monkeypatch, tmp_path / "today.csv")
    choose(dock.check, "Verify")
    enter(dock.checks.screen, *ON_THE_GSDF.round(4))
    (kept,) = settings.load_history("desk").verifications
    assert kept.date == datetime.date.today()
    assert kept.black == pytest.approx(1, abs=0.1)
    assert kept.white == pytest.approx(300, abs=0.1)
    assert kept.deviation == pytest.approx(0, abs=0.1)
    assert kept.deviation < 0.01
    assert not any("calibration" in note for note in kept.notes)
    assert [level for level, _ in kept.readings] == list(range(0, 256, 15))

    answer_file_dialogs(monkeypatch, write_verification(tmp_path / "old.csv", 1.25))
    for date, said in (("1/2/25", "not a date"), ("9999-01-01", "future"), ("2025-02-01", "kept")):
        monkeypatch.setattr(
            fields, "ask_values", lambda _, __, model, date=date: model.replace(date=date)
        )
        choose(dock.check, "Add an earlier")
        assert said in dock.message.text()
    choose(dock.check, "History")
    window = dock.checks.window
    assert "Since 2025-02-01, white has changed by -20.0 %" in window.summary.text()
    days = (kept.date - datetime.date(2025, 2, 1)).days
    assert window.plot.listDataItems()[0].xData.tolist() == [0, days]
    window.list.setCurrentRow(0)
    click(window.remove)
    assert settings.load_history("desk").verifications == (kept,)


def test_a_second_set_is_kept_with_its_own_table_only(dock, monkeypatch, tmp_path, qtbot):
    def verify(scale):
        answer_file_dialogs(monkeypatch, write_verification(tmp_path / "second.csv", scale))
        choose(dock.second, "Verify: open")

    def whites():
        return [round(one.white) for one in settings.load_history("desk").verifications]

    answer_file_dialogs(monkeypatch, write_readings(tmp_path / "lcd.csv"))
    choose(dock.first, "Open readings")
    verify(1)
    qtbot.waitUntil(lambda: "to keep this verification" in dock.message.text())
    choose(dock.save, "As a display profile")
    verify(0.9)
    assert whites() == [300, 270]  # 300 × 0.9
    answer_file_dialogs(monkeypatch, report := tmp_path / "report.txt")
    choose(dock.save, "Report")
    assert "white has changed by -10.0 %" in report.read_text(encoding="utf-8")

    dock.expert_settings.form.controls["palette"].value = "gray"
    verify(0.8)
    assert whites() == [300, 270]


@pytest.mark.parametrize(("key", "name"), [("sqc", "sQC"), ("pqc", "pQC"), ("uln", "ULN8-255")])
def test_the_patterns_are_samples(viewer, key, name):
    (layer,) = viewer.open_sample("napari-tonescale", key)
    assert list(layer.contrast_limits) == [0, 255]
    last = layer.data.reshape(-1, 1024, 1024)[-1]
    np.testing.assert_array_equal(last, ts.qc_pattern(f"TG270-{name}"))


def test_an_old_run_by_eye_does_not_displace_the_monitors_profile(open_dock, viewer, config_folder):
    (config_folder / "by-eye").mkdir()
    shutil.copy(FIXTURES / "by-eye-v1.json", config_folder / "by-eye" / "2000.json")
    dock = open_dock("Display calibration")
    assert dock.checks.profile.origin == "by eye"
    set_display(viewer, ts.Display.modelled(1, 300).linearize().profile("desk"))
    assert dock.checks.profile.name == "desk"


def test_each_file_brings_its_own_ambient_light(dock, monkeypatch, tmp_path):
    rows = write_readings(desk := tmp_path / "desk.csv").read_text()
    (film := tmp_path / "film.csv").write_text(f"# ambient: 10 cd/m2\n{rows}")
    dock.open_file(film)
    assert dock.inputs.options.ambient == 10
    answer_file_dialogs(monkeypatch, desk)
    choose(dock.second, "Open a second display")
    assert dock.outcome.columns["B native"].ambient == 0.1
    dock.open_file(desk)
    assert dock.inputs.options.ambient == 0.1


def test_the_meters_command_is_remembered(open_dock, viewer, monkeypatch, config_folder):
    shutil.copy(FIXTURES / "meter-v1.json", config_folder / "meter.json")
    dock = open_dock("Display calibration")
    assert dock.runs.options.command == "my-meter --level {level}"
    monkeypatch.setattr(fields, "ask_values", lambda _, __, model, *___: model.replace(command="b"))
    dock.runs.ask_options("", dock.runs.options)
    viewer.window.remove_dock_widget(dock)
    assert open_dock("Display calibration").runs.options.command == "b"
