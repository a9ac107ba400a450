import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog, QInputDialog
from support.displays import gamma_display, gsdf_luminance, write_ramps, write_readings
from support.gui import answer_file_dialogs, choose, click, screen_rgb, settle

import napari_tonescale as ts
from napari_tonescale.io import settings
from napari_tonescale.viewer import show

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


def test_open_judge_apply_and_save(viewer, dock, readings, monkeypatch, tmp_path):
    viewer.add_image(BYTES)
    choose(dock.first, "Open readings")
    dock.form.controls["palette"].value = "full"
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


def test_the_default_profile_reaches_new_layers_once(
    viewer, dock, open_dock, readings, monkeypatch
):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("desk", True))
    choose(dock.first, "Open readings")
    choose(dock.save, "As a display profile")
    dock.default.setCurrentText("desk")
    table = np.array(settings.default_profile().table)
    tone = open_dock("Tone scale")
    layer = viewer.add_image(BYTES)
    np.testing.assert_array_equal(screen_rgb(viewer), table[BYTES])
    show(viewer, layer, tone.session.stack, "layer")
    np.testing.assert_array_equal(screen_rgb(viewer), table[BYTES])
    viewer.open_sample("napari-tonescale", "ct")
    assert [step.kind for step in tone.session.stack] == ["window", "linearize", "fine-grays"]


def test_two_displays_side_by_side(viewer, dock, readings):
    viewer.open_sample("napari-tonescale", "low_contrast")
    choose(dock.first, "Model from")
    assert "(modelled)" in dock.headline.text()
    choose(dock.second, "Open a second display")
    assert dock.metrics.columnCount() == 4
    click(dock.side_by_side)
    assert [layer.name[-3:] for layer in viewer.layers if layer.visible] == ["[A]", "[B]"]
    click(dock.side_by_side)
    assert len(viewer.layers) == 1


def test_a_photometer_run_is_resumable_and_a_second_one_verifies(dock, monkeypatch, tmp_path):
    def measure(count):
        screen = dock.sources.screen
        for _ in range(count):
            level = grabbed(screen)(screen.width() // 2, screen.height() // 2)[0]
            QTest.keyClicks(screen, f"{gamma_display(level):.4f}".replace(".", ","))
            QTest.keyClick(screen, Qt.Key.Key_Return)
        return screen

    answer_file_dialogs(monkeypatch, tmp_path / "run.csv")
    choose(dock.first, "Measure with a photometer")
    screen = measure(5)
    colour = grabbed(screen)
    side = sum(colour(x, screen.height() // 2) == (75, 75, 75) for x in range(screen.width()))
    assert side**2 / screen.width() / screen.height() == pytest.approx(0.1, abs=0.001)
    assert colour(5, 5) == (124, 124, 124)  # A fifth of white's luminance in sRGB.
    QTest.keyClicks(screen, "0.1")
    QTest.keyClick(screen, Qt.Key.Key_Return)
    assert "level 75 only 0.1" in screen.run.doubt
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


def test_a_run_by_eye_ends_in_a_jnd_curve(dock):
    choose(dock.first, "Measure by eye")
    screen = dock.sources.screen
    x, y, away = screen.width() // 2, screen.height() // 2, screen.height() // 6
    at = {"up": (x, y - away), "down": (x, y + away), "left": (x - away, y), "right": (x + away, y)}
    brightness = {place: grabbed(screen)(*point)[0] for place, point in at.items()}
    assert max(brightness, key=brightness.get) == screen.staircase.trial.place
    while trial := screen.staircase.trial:
        place = trial.place if trial.increment > 0.7 else "left" if trial.place == "up" else "up"
        QTest.keyClick(screen, getattr(Qt.Key, f"Key_{place.title()}"))
    assert dock.inputs.subject.jnds == pytest.approx([0.7] * 8, rel=0.25)
    assert dock.outcome.profile.origin == "by eye"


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
    choose((tone := open_dock("Tone scale")).presets, "CT: Lung")
    assert tone.session.stack[0].center == -600
    assert (config_folder / "settings.json").read_bytes() == b"\xff{"
