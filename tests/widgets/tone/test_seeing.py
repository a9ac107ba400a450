"""Measuring a device, what can be seen, and the blind test, through the docks."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog
from support.gui import answer_file_dialogs, choose, click, settle, wait

import napari_tonescale as ts
from napari_tonescale.viewer import set_display, show

SCALE = ts.ColourScale(colours=[(0, 0, 0), (1, 0.5, 0)], name="amber")
WINDOW = ts.Window.from_range(0, 510)


@pytest.fixture
def layer(viewer, monkeypatch):
    monkeypatch.setattr(QDialog, "exec", lambda _: 1)
    return viewer.add_image(np.random.default_rng(0).normal(255, 2, (160, 160)))


def press(screen, trial, is_seen):
    place = trial.place if is_seen else {"up": "left"}.get(trial.place, "up")
    QTest.keyClick(screen, getattr(Qt.Key, f"Key_{place.title()}"))


@pytest.mark.slow
def test_a_scale_is_measured_applied_and_compared(viewer, layer, open_dock, monkeypatch, tmp_path):
    show(viewer, layer, ts.Stack([WINDOW, SCALE]))
    dock = open_dock("Display calibration")
    choose(dock.first, "Measure this layer's")
    screen = dock.runs.screen
    colour = screen.grab().toImage().pixelColor(screen.width() // 2 + 20, screen.height() // 2)
    assert colour.getRgb()[:3] == (6, 3, 0)
    while trial := screen.run.trial:
        press(screen, trial, trial.increment > 3)
    click(dock.apply)
    _, pizer, scale = dock.session.stack
    assert pizer.curve.pdr == pytest.approx(85, rel=0.2)
    assert scale == SCALE
    (path := tmp_path / "gray.csv").write_text("level,jnd\n0,1\n255,1\n")
    answer_file_dialogs(monkeypatch, path)
    choose(dock.second, "Open a second")
    assert "So B has more. B is the more sensitive everywhere." in dock.headline.text()


def test_the_smallest_visible_difference_is_plotted_and_said(viewer, layer, open_dock):
    show(viewer, layer, ts.Stack([WINDOW]))
    set_display(viewer, ts.JndCurve(levels=(0, 255), jnds=(1, 256)))
    dock = open_dock("Tone scale")
    choose(dock.view_menu, "Plot the smallest")
    settle(dock)
    # The curve's index is log2(1 + level), so a JND is 510 / 8, and was 2 · 128.5 · ln 2.
    assert (
        "1 JND is 64, and was 180 before linearizing. That holds for a large, flat patch"
        in dock.visible_note.text()
    )


@pytest.mark.slow
def test_the_blind_test_names_the_better_side(viewer, layer, open_dock):
    dock = open_dock("Tone scale")
    dock.session.edit(ts.Stack([WINDOW]))
    click(dock.compare.button)
    choose(dock.steps_menu, "Blind test")
    screen = dock.compare.blind_test.screen
    wait(100)
    assert screen.grab().toImage().pixelColor(screen.rect().center()).red() > 0
    while trial := screen.run.trial:
        press(screen, trial, trial.contrast > {"original": 1, "result": 5}[trial.name])
    assert dock.compare.blind_test.result.text().endswith("You saw better with “original”.")
