"""The whole run by eye, with an observer who sees only the pixels of the X screen."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QImage, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QDialog
from support.gui import choose, click, wait
from support.observer import LEVELS, Person

import napari_tonescale as ts
from napari_tonescale.viewer import set_display
from napari_tonescale.viewer.tools.new_steps import typical_display_table
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.screens import run_screen

STEEP = 0.4 + 300 * (LEVELS / 255) ** 2.7


@pytest.fixture
def dock(open_dock, monkeypatch):
    monkeypatch.setattr(QDialog, "exec", lambda _: 1)
    monkeypatch.setattr(run_screen, "_BLANK_MILLISECONDS", 0)
    return open_dock("Display calibration")


def look(screen):
    """Return the levels of a square in the middle of the screen, of half the screen's height."""
    wait(5)
    screen.repaint()
    image = screen.screen().grabWindow(0).toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    bits = image.constBits()
    if hasattr(bits, "setsize"):
        bits.setsize(image.sizeInBytes())
    levels = np.frombuffer(bits, np.uint8).reshape(image.height(), -1)[:, : image.width()]
    side = min(levels.shape) // 2
    top, left = (np.array(levels.shape) - side) // 2
    return levels[top : top + side, left : left + side].copy()


def bands(seen):
    """Return parts of a striped band and of a plain one, each a whole number of stripes high."""
    side = len(seen)
    rows = slice(side // 2 - 48, side // 2 + 48)
    return seen[rows, 4 : side // 8], seen[rows, side // 6 : side // 4]


def match(screen, person):
    stripes, _ = bands(look(screen))
    levels, counts = np.unique(stripes, return_counts=True)
    assert len(levels) == 2
    assert counts[0] == counts[1]
    wanted = person.match(*person.light_of(levels))
    step = np.ptp(levels) / 100
    presses = round((wanted - bands(look(screen))[1].mean()) / step)
    for _ in range(abs(presses)):
        QTest.keyClick(screen, Qt.Key.Key_Up if presses > 0 else Qt.Key.Key_Down)
    assert bands(look(screen))[1].mean() == pytest.approx(np.clip(wanted, *levels), abs=step)
    QTest.keyClick(screen, Qt.Key.Key_Return)


def find(screen, person):
    light = person.light_of(look(screen))
    side = len(light)
    near, middle, far = (slice(int(side * at), int(side * (at + 0.2))) for at in (0.09, 0.4, 0.71))
    parts = {
        "up": (near, middle),
        "down": (far, middle),
        "left": (middle, near),
        "right": (middle, far),
    }
    means = {place: light[part].mean() for place, part in parts.items()}
    place = person.find(light[3, 3], max(means.values()), max(means, key=means.get))
    QTest.keyClick(screen, getattr(Qt.Key, f"Key_{place.title()}"))


@pytest.mark.slow
def test_a_person_calibrates_a_steep_display(viewer, dock, monkeypatch):
    set_display(viewer, typical_display_table().profile)
    person = Person(STEEP, 0)
    click(dock.by_eye)
    screen = dock.runs.screen
    wait(500)
    while screen.isVisible():
        (match if "plain bands" in screen.text else find)(screen, person)
    promised = dock.outcome.columns["linearized"].contrast_range[1]
    in_use = dock.controller.table.profile
    assert in_use.origin == "by eye"
    error = person.worst_error(np.array(in_use.table)[:, 1])
    assert error < min(promised, 0.3, person.worst_error() / 2)
    assert f"to {100 * promised:.0f} % off" in dock.headline.text()
    monkeypatch.setattr(parts, "ask_name", lambda *_: "desk")
    click(dock.use_here)
    assert dock.default.currentText() == "desk"


def test_the_wheel_going_back_and_pausing(viewer, dock, open_dock):
    choose(dock.first, "Calibrate by eye")
    screen = dock.runs.screen
    start = screen.run.trial.start
    nowhere = QPointF(), QPointF(), QPoint()
    no_keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QWheelEvent(*nowhere, QPoint(0, -240), *no_keys, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(screen, turn)
    for key in ("Return", "Return", "Backspace", "Escape"):
        QTest.keyClick(screen, getattr(Qt.Key, f"Key_{key}"))
    viewer.window.remove_dock_widget(dock)
    dock = open_dock("Display calibration")
    choose(dock.first, "Continue the run by eye (1 of 89)")
    (kept,) = dock.runs.screen.run.saved.matches
    # Two notches of the wheel, each 1 % of the 255 levels.
    assert kept.gray == pytest.approx(start - 2 * 2.55)


def test_a_guess_says_so_and_offers_the_run(viewer, open_dock, dock):
    choose(dock.first, "Model from")
    assert "guess" in dock.headline.text()
    assert not dock.by_eye.isHidden()
    np.testing.assert_array_equal(dock.inputs.subject.luminance, ts.Display.typical().luminance)
    viewer.add_image(np.eye(8))
    tone = open_dock("Tone scale")
    choose(tone.panel.add, "Linearize", "A guess")
    click(tone.panel.by_eye)
    assert isinstance(dock.runs.screen.run, ts.EyeRun)
