"""What users read keeps to their words. Python's names and the papers' symbols stay out of it."""

import re

from qtpy.QtWidgets import QAbstractButton, QComboBox, QLabel, QMenu, QTableWidget, QWidget
from support.displays import write_readings
from support.gui import settle

import napari_tonescale as ts
from napari_tonescale.io import settings
from napari_tonescale.stack.steps import STEP_TYPES
from napari_tonescale.widgets.common.step_editor import StepEditor

REPLACED = r"(?i:\bstacks?\b|palette|unstated|out of M\b|by eye.*\(by eye\))|[αβδ]"
EXPLANATIONS = {"LUM": "unevenness", "PDR": "perceived dynamic range"}
CURVE = ts.JndCurve(levels=(0, 255), jnds=(2, 3), name="by eye", origin="by eye")
PROFILE = ts.DisplayProfile.unlinearized("desk").replace(delta=0.1)


def texts_in(widget):
    """Yield all labels, choices, menu entries, table headings and tooltips, in view or not."""
    for button in widget.findChildren(QAbstractButton):
        if hasattr(button, "menu") and button.menu():
            button.menu().aboutToShow.emit()
    for child in widget.findChildren(QWidget):
        yield child.toolTip()
        if isinstance(child, QLabel | QAbstractButton):
            yield child.text()
        elif isinstance(child, QComboBox):
            yield from map(child.itemText, range(child.count()))
        elif isinstance(child, QTableWidget):
            for row in range(child.rowCount()):
                yield child.verticalHeaderItem(row).text()
                yield child.verticalHeaderItem(row).toolTip()
        elif isinstance(child, QMenu):
            for action in child.actions():
                yield action.text()
                yield action.toolTip()


def jargon(texts):
    found = set()
    for text in texts:
        is_unexplained = any(
            short in text and long not in text.lower() for short, long in EXPLANATIONS.items()
        )
        if is_unexplained or re.search(REPLACED, text):
            found.add(text)
    return found


def test_the_calibration_and_halftone_docks(open_dock, tmp_path):
    settings.save_profile(PROFILE)
    dock = open_dock("Display calibration")
    dock.open_file(write_readings(tmp_path / "lcd.csv"))
    dock.expert_settings.form.controls["palette"].value = "gray"
    texts = [*texts_in(dock), *dock.outcome.notes, dock.profiles.list.item(0).text()]
    texts += dock.outcome.report.text().splitlines()
    (path := tmp_path / "eye.csv").write_text("# by eye\nlevel,jnd\n0,2\n255,3\n")
    dock.open_file(path.rename(tmp_path / "by eye.csv"))
    settle(dock)
    texts += [dock.headline.text(), *dock.outcome.notes, dock.outcome.profile.description]
    texts += texts_in(open_dock("Halftone"))
    assert {"Unevenness (LUM)", "near-grays", "Show the scanline pattern"} <= set(texts)
    assert not jargon(texts)


def test_the_tone_scale_dock(dock):
    dock.session.edit(dock.session.stack.linearized(ts.Pizer(curve=CURVE)))
    settle(dock)
    texts = list(texts_in(dock))
    assert "Save steps…" in texts
    assert not jargon(texts)


def test_the_step_editors(qtbot):
    needed = {
        "pizer": {"curve": CURVE},
        "linearize": {"profile": PROFILE},
        "window": {"center": 40, "width": 400},
    }
    qtbot.addWidget(editor := StepEditor(lambda _: None))
    texts = []
    for kind, step_type in STEP_TYPES.items():
        # Unchecked, since the texts need no reference image, colours or table.
        step = step_type.model_construct(**needed.get(kind, {}))
        editor.show_step(step)
        labels = [label.text() for label in editor.form.findChildren(QLabel)]
        assert "level" not in " ".join(labels)  # No step is set in driving levels.
        texts += [step.title, *texts_in(editor)]
    texts += [ts.Pizer(curve=CURVE).summary(), ts.Halftone(delta=0.2).summary()]
    assert "steepness" in texts
    assert not jargon(texts)
