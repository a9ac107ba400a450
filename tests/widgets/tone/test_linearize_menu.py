"""One menu entry opens a JND curve, a profile or readings."""

import pytest
from support.gui import answer_file_dialogs, choose, click, open_from_menu, settle

import napari_tonescale as ts
from napari_tonescale.io.calibration.profile_files import write_profile

CURVE = ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6))


@pytest.fixture
def open_file(dock, monkeypatch):
    def opened(path):
        answer_file_dialogs(monkeypatch, path)
        click(dock.panel.linearize)
        settle(dock)
        return next((step for step in dock.session.stack if step.linearizes), None)

    return opened


@pytest.fixture
def readings(tmp_path):
    rows = [f"{level},{0.5 + 250 * (level / 255) ** 2.2:.3f}" for level in range(0, 256, 15)]
    (tmp_path / "desk.csv").write_text("\n".join(["level,luminance", *rows]))
    return tmp_path / "desk.csv"


def test_a_curve_and_a_profile_need_no_other_dock(viewer, open_file, tmp_path):
    (tmp_path / "curve.csv").write_text("level,jnd\n0,4\n64,2\n128,2\n255,6\n")
    assert open_file(tmp_path / "curve.csv").curve.jnds == CURVE.jnds
    profile = ts.DisplayProfile.from_jnd_curve(CURVE, "desk")
    write_profile(tmp_path / "desk.json", profile)
    assert open_file(tmp_path / "desk.json").profile == profile
    assert len(viewer.window.dock_widgets) == 1


@pytest.mark.essential
def test_readings_are_judged_in_the_one_calibration_dock(viewer, dock, open_file, readings):
    assert open_file(readings).profile.name == "desk"
    choose(dock.panel.linearize, "Measure it")
    open_from_menu(dock.window(), "Display calibration")
    assert len(viewer.window.dock_widgets) == 2


def test_a_calibration_dock_that_a_script_opened_is_used(viewer, open_dock, open_file, readings):
    open_dock("Display calibration")
    assert open_file(readings) is not None
    assert len(viewer.window.dock_widgets) == 2


def test_a_file_of_no_such_kind_changes_nothing(viewer, dock, open_file, tmp_path):
    (tmp_path / "letter.txt").write_text("Dear all")
    assert open_file(tmp_path / "letter.txt") is None
    calibration = viewer.window.dock_widgets["Display calibration (Tonescale)"]
    assert "letter.txt" in calibration.message.text()
