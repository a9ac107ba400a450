import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog, QInputDialog
from support.displays import (
    gamma_display,
    gsdf_luminance,
    meter_command,
    write_ramps,
    write_readings,
)
from support.gui import answer_file_dialogs, choose, click, patch_means, screen_rgb, settle

import napari_tonescale as ts
from napari_tonescale.io import settings
from napari_tonescale.viewer import show
from napari_tonescale.widgets.common import parts

BYTES = np.arange(256, dtype=np.uint8).reshape(16, 16)


@pytest.fixture
def dock(open_dock, monkeypatch):
    monkeypatch.setattr(QDialog, "exec", lambda _: 1)
    return open_dock("Display calibration")


@pytest.fixture
def readings(tmp_path, monkeypatch):
    answer_file_dialogs(monkeypatch, path := write_readings(tmp_path / "lcd.csv"))
    return path


def grabbed(widget):
    image = widget.grab().toImage()
    return lambda x, y: image.pixelColor(x, y).getRgb()[:3]


@pytest.mark.parametrize("output", ["colormap", "live", "layer"])
@pytest.mark.parametrize("offset", [0, -100])
def test_the_full_palette_reaches_the_screen_unblended(viewer, readings, output, offset):
    result = ts.read_display(readings, 0.1).linearize("uniform", "full")
    layer = viewer.add_image(BYTES + np.int16(offset) if offset else BYTES)
    stack = ts.Stack(
        [ts.Window(center=128 + offset, width=256), ts.Linearize(profile=result.profile())]
    )
    show(viewer, layer, stack, output)
    np.testing.assert_array_equal(screen_rgb(viewer), result.table[BYTES])


@pytest.mark.essential
def test_open_judge_apply_and_save(viewer, dock, readings, monkeypatch, tmp_path):
    viewer.add_image(BYTES)
    choose(dock.first, "Open readings")
    dock.expert_settings.form.controls["palette"].value = "full"
    expected = ts.read_display(readings, 0.1).linearize("uniform", "full")
    assert [dock.metrics.item(row, 1).text() for row in (0, 1)] == [
        "predicted",
        f"{expected.assess().lum:.3f}",
    ]
    for index in range(4):
        dock.chart.setCurrentIndex(index)
        settle(dock)
        assert len(dock.plot.listDataItems()) >= 2
    assert dock.scroll_area.verticalScrollBar().maximum() == 0
    click(dock.apply)
    np.testing.assert_array_equal(screen_rgb(viewer), expected.table[BYTES])

    choose(dock.save, "Table")
    assert "overwrite an input" in dock.message.text()
    answer_file_dialogs(monkeypatch, tmp_path / "report.html")
    choose(dock.save, "Report")
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_monitors_profile_reaches_new_layers_once(
    viewer, dock, open_dock, readings, monkeypatch
):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("desk", True))
    choose(dock.first, "Open readings")
    choose(dock.save, "As a display profile")
    dock.default.setCurrentText("desk")
    levels = np.array(settings.saved_profiles()["desk"].table)[BYTES, 0]
    tone = open_dock("Tone scale")
    layer = viewer.add_image(BYTES)
    np.testing.assert_allclose(patch_means(viewer)[0], levels, atol=0.01)
    show(viewer, layer, tone.session.stack, "layer")
    assert np.abs(patch_means(viewer)[0] - levels).max() < 1
    assert [step.kind for step in tone.session.stack] == ["window"]


def test_a_file_from_another_dock_gives_its_profile_once(dock, readings, tmp_path):
    profiles = []
    dock.opened.connect(profiles.append)
    dock.open_file(readings)
    assert profiles == [dock.outcome.profile]
    choose(dock.first, "Open readings")
    dock.open_file(tmp_path / "missing.csv")
    assert "missing.csv" in dock.message.text()
    assert len(profiles) == 1


def test_a_table_that_may_be_a_jnd_curve_or_readings_is_asked_about(dock, tmp_path):
    profiles = []
    dock.opened.connect(profiles.append)
    path = tmp_path / "bare.csv"
    path.write_text("0,0.5\n64,1.5\n128,4\n192,9\n255,16\n")
    dock.open_file(path)
    assert not profiles
    click(dock.sources.chooser.as_curve)
    assert dock.inputs.subject.jnds == (0.5, 1.5, 4, 9, 16)
    dock.open_file(path)
    dock.sources.chooser.accept()
    assert dock.inputs.subject.emitted[255] == pytest.approx(16)
    assert len(profiles) == 2


def test_two_displays_side_by_side(viewer, dock, readings):
    viewer.open_sample("napari-tonescale", "low_contrast")
    choose(dock.first, "Model from")
    assert "(modelled)" in dock.headline.text()
    choose(dock.second, "Open a second display")
    assert dock.metrics.columnCount() == 4
    click(dock.side_by_side)
    settle(dock)
    assert [layer.name[-3:] for layer in viewer.layers if layer.visible] == ["[A]", "[B]"]
    click(dock.side_by_side)
    assert len(viewer.layers) == 1


@pytest.mark.essential
def test_a_photometer_run_is_resumable_and_a_second_one_verifies(dock, monkeypatch, tmp_path):
    def measure(count):
        screen = dock.runs.screen
        for _ in range(count):
            level = grabbed(screen)(screen.width() // 2, screen.height() // 2)[0]
            QTest.keyClicks(screen, f"{gamma_display(level):.4f}".replace(".", ","))
            QTest.keyClick(screen, Qt.Key.Key_Return)
        return screen

    answer_file_dialogs(monkeypatch, tmp_path / "run.csv")
    dock.runs.options = dock.runs.options.replace(levels=18)
    choose(dock.first, "Measure with a photometer")
    screen = measure(5)
    colour = grabbed(screen)
    side = sum(colour(x, screen.height() // 2) == (75, 75, 75) for x in range(screen.width()))
    assert side**2 / screen.width() / screen.height() == pytest.approx(0.1, abs=0.001)
    assert colour(5, 5) == (124, 124, 124)  # A fifth of white's luminance in sRGB.
    QTest.keyClicks(screen, "0.1")
    QTest.keyClick(screen, Qt.Key.Key_Return)
    assert "level 75 only 0.1" in screen.run.so_far.doubt
    QTest.keyClick(screen, Qt.Key.Key_Left)
    QTest.keyClick(screen, Qt.Key.Key_Escape)
    assert "Paused" in dock.message.text()
    choose(dock.first, "Resume")
    assert not measure(13).isVisible()
    np.testing.assert_allclose(
        dock.inputs.subject.emitted[::15], gamma_display(range(0, 256, 15)), atol=1e-4
    )

    answer_file_dialogs(monkeypatch, tmp_path / "check.csv")
    choose(dock.second, "Verify: measure")
    measure(18)
    columns = dock.outcome.columns
    assert columns["verified"].contrast.deviation < 0.2 < columns["native"].contrast.deviation


def test_a_command_measures_and_a_failure_keeps_the_readings(dock, monkeypatch, tmp_path, qtbot):
    def run(menu, entry, behaviour):
        chosen = {"meter": "command", "command": meter_command(behaviour), "settling": 0}
        dock.runs.options = dock.runs.options.replace(levels=18, repeats=2, **chosen)
        choose(menu, entry)
        QTest.keyClick(screen := dock.runs.screen, Qt.Key.Key_Return)
        if behaviour == "hang":
            QTest.keyClick(screen, Qt.Key.Key_Escape)
        qtbot.waitUntil(lambda: not screen.isVisible(), timeout=60_000)
        return screen.run.so_far

    answer_file_dialogs(monkeypatch, tmp_path / "run.csv")
    assert len(run(dock.first, "Measure with", "unplugged").readings) == 8
    assert "Instrument Access Failed" in dock.message.text()
    assert len(run(dock.first, "Resume", "hang").readings) == 8
    run(dock.first, "Resume", "spotread")
    np.testing.assert_allclose(dock.inputs.subject.emitted, gamma_display(range(256)), rtol=0.02)
    answer_file_dialogs(monkeypatch, tmp_path / "check.csv")
    run(dock.second, "Verify: measure", "spotread")
    assert dock.outcome.columns["verified"].contrast.deviation < 0.1


def test_an_ambiguous_file_is_asked_about(dock, readings):
    rows = (f"{d} {gamma_display(d) / 2} {gamma_display(d)}" for d in range(256))
    readings.write_text("\n".join(rows))
    choose(dock.first, "Open readings or")
    chooser = dock.sources.chooser
    chooser.accept()
    assert chooser.isVisible()
    assert "column 2, column 3" in chooser.problem.text()
    assert chooser.preview.item(255, 2).text() == "200.5"
    chooser.luminance.setCurrentText("column 3")
    chooser.accept()
    assert not chooser.isVisible()
    assert dock.inputs.subject.emitted[-1] == 200.5


def test_a_ratio_with_a_black_of_zero(dock, readings):
    readings.write_text("level,luminance\n0,0\n128,44\n255,200")
    choose(dock.first, "Open readings or")
    dock.form.controls["ambient"].value = 0
    assert dock.outcome.profile.luminance[0] == pytest.approx(200 / 350)
    dock.expert_settings.form.controls["ratio"].value = 250
    assert dock.outcome.profile.luminance[0] == pytest.approx(200 / 250)


def test_saved_profiles_are_listed_applied_and_deleted(viewer, open_dock, monkeypatch):
    settings.save_profile(profile := ts.DisplayProfile.unlinearized("<b>desk"))
    settings.update_settings(default_profile=profile.name)
    viewer.add_image(BYTES)
    dock = open_dock("Display calibration")
    assert dock.profiles.list.item(0).text() == "<b>desk"
    click(dock.profiles.apply)
    assert ts.Linearize(profile=profile) in dock.session.stack
    monkeypatch.setattr(parts, "confirm", lambda *_: True)
    click(dock.profiles.delete)
    assert settings.saved_profiles() == {}
    assert settings.load_settings().default_profile is None


def test_a_run_by_eye_ends_in_a_jnd_curve(dock):
    choose(dock.first, "Measure by eye")
    screen = dock.runs.screen
    x, y, away = screen.width() // 2, screen.height() // 2, screen.height() // 6
    at = {"up": (x, y - away), "down": (x, y + away), "left": (x - away, y), "right": (x + away, y)}
    brightness = {place: grabbed(screen)(*point)[0] for place, point in at.items()}
    assert max(brightness, key=brightness.get) == screen.staircase.trial.place
    while trial := screen.staircase.trial:
        place = trial.place if trial.increment > 0.7 else "left" if trial.place == "up" else "up"
        QTest.keyClick(screen, getattr(Qt.Key, f"Key_{place.title()}"))
    assert dock.inputs.subject.jnds == pytest.approx([0.7] * 8, rel=0.25)
    assert dock.outcome.profile.origin == "by eye"
    assert "as even as a run by eye can tell" in dock.headline.text()


def test_gray_tracking(dock, monkeypatch, tmp_path):
    answer_file_dialogs(monkeypatch, write_ramps(tmp_path / "panel.csv"))
    choose(dock.first, "Gray tracking")
    settle(dock)
    assert "K before" in dock.headline.text()
    assert dock.chart.currentText() == "Colour temperature"


def test_a_calibrated_display_is_warned_of(dock, readings):
    lines = (
        f"{15 * i},{value}" for i, value in enumerate(gsdf_luminance(np.linspace(90, 600, 18)))
    )
    readings.write_text("\n".join(["level,luminance", *lines]))
    choose(dock.first, "Open readings")
    assert "already follows the GSDF" in dock.message.text()


@pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
def test_damaged_settings_stop_nothing(viewer, open_dock, config_folder):
    (config_folder / "settings.json").write_bytes(b"\xff{")
    viewer.open_sample("napari-tonescale", "ct")
    assert "settings.json" in open_dock("Display calibration").message.text()
    choose((tone := open_dock("Tone scale")).panel.presets, "CT: Lung")
    assert tone.session.stack[0].center == -600
    assert (config_folder / "settings.json").read_bytes() == b"\xff{"


def test_expert_settings_come_on_request_and_are_counted(dock, readings):
    choose(dock.first, "Open readings")
    plain = dock.outcome.profile
    controls = dock.expert_settings.form.controls
    assert not any(control.native.isVisible() for control in controls.values())
    click(dock.expert)
    assert controls["ratio"].native.isVisible()
    assert controls["ratio"].native.text() == "the display's own"
    controls["levels"].value = 64
    settle(dock)
    assert len(dock.outcome.profile.table) == 64
    assert dock.expert.text() == "Expert (1)…"
    click(dock.expert_settings.reset)
    settle(dock)
    assert dock.outcome.profile == plain
    assert dock.expert.text() == "Expert…"
    assert controls["levels"].value == 256


@pytest.mark.slow
def test_the_docks_fit_1080_rows_at_a_scale_factor_of_2(viewer, dock, open_dock, readings):
    viewer.add_image(BYTES)
    choose(dock.first, "Open readings")
    halftone = open_dock("Halftone")
    halftone.method.setCurrentText("Error diffusion")
    for one in (halftone, dock):
        # What napari's bars and the tabs leave of 540 rows. Its own docks may not shrink so far.
        one.setFixedHeight(450)
        one.parent().raise_()
        settle(one)
        assert one.scroll_area.verticalScrollBar().maximum() == 0
        assert one.scroll_area.horizontalScrollBar().maximum() == 0
