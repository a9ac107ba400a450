import shutil
from pathlib import Path

import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog
from support.gui import choose

from napari_tonescale.widgets.common import parts

FROZEN = Path(__file__).parents[2] / "fixtures" / "by-eye-v1.json"


@pytest.fixture
def reopen(viewer, open_dock, monkeypatch):
    monkeypatch.setattr(QDialog, "exec", lambda _: 1)

    def reopened(dock=None):
        if dock is not None:
            viewer.window.remove_dock_widget(dock)
            dock.deleteLater()
        return open_dock("Display calibration")

    return reopened


def answer(screen, count, threshold=0.7):
    for _ in range(count):
        trial = screen.staircase.trial
        wrong = "left" if trial.place == "up" else "up"
        place = trial.place if trial.increment > threshold else wrong
        QTest.keyClick(screen, getattr(Qt.Key, f"Key_{place.title()}"))


@pytest.mark.slow
def test_a_run_is_continued_and_comes_back(reopen):
    dock = reopen()
    choose(dock.first, "Measure by eye")
    answer(dock.runs.screen, 41)
    QTest.keyClick(dock.runs.screen, Qt.Key.Key_Backspace)
    next_trial = dock.runs.screen.staircase.trial

    dock = reopen(dock)
    assert "unfinished" in dock.message.text()
    choose(dock.first, "Continue the run by eye (40 of 168)")
    assert dock.runs.screen.staircase.trial.increment == next_trial.increment
    answer(dock.runs.screen, 128)
    curve = dock.inputs.subject
    assert curve.jnds == pytest.approx([0.7] * 8, rel=0.25)

    dock = reopen(dock)
    assert dock.inputs.subject == curve
    assert dock.save.isEnabled()
    assert dock.message.text() == ""


@pytest.mark.parametrize(
    ("count", "said"),
    [(3, "Paused, and saved"), pytest.param(168, "guesses", marks=pytest.mark.slow)],
)
def test_a_paused_or_failed_run_leaves_the_earlier_one(
    reopen, config_folder, monkeypatch, count, said
):
    (folder := config_folder / "by-eye").mkdir()
    shutil.copy(FROZEN, folder / "2000-01-01.json")
    dock = reopen()
    choose(dock.first, "Measure by eye")
    answer(dock.runs.screen, count, threshold=99)
    dock.runs.screen.close()
    assert said in dock.message.text()
    dock = reopen(dock)
    assert dock.headline.text().startswith("Run by eye of 2026-03-02 09:30: ")
    monkeypatch.setattr(parts, "confirm", lambda *_: True)
    choose(dock.first, "Earlier runs by eye", "Delete")
    assert not list(folder.iterdir())


@pytest.mark.slow
def test_a_run_that_cannot_be_saved_says_so_and_gives_its_curve(reopen, config_folder):
    (config_folder / "by-eye").write_text("A file is in the folder's place.")
    dock = reopen()
    choose(dock.first, "Measure by eye")
    answer(dock.runs.screen, 1)
    assert "not being saved" in dock.runs.screen.problem
    answer(dock.runs.screen, 167)
    assert "Save this curve now" in dock.message.text()
    assert dock.save.isEnabled()
