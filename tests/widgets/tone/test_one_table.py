"""The list shows the one table that acts, and the user's own takes over from an example."""

import pytest
from qtpy.QtCore import Qt
from support.displays import write_readings
from support.gui import answer_file_dialogs, choose, settle, tick

import napari_tonescale as ts
from napari_tonescale.io import settings
from napari_tonescale.notes import warn
from napari_tonescale.viewer import set_display

CURVE = ts.JndCurve(levels=(0, 255), jnds=(1, 4), origin="measured")
PROFILE = ts.DisplayProfile.from_jnd_curve(CURVE, "desk")


def ticked(dock):
    settle(dock)
    items = map(dock.panel.steps.item, range(dock.panel.steps.count()))
    texts = [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]
    return [text.split("   ")[0] for text in texts if text.startswith("Linearize")]


def test_one_linearize_row_is_ticked_at_most(dock):
    session = dock.session
    both = [ts.Pizer(curve=CURVE, enabled=False), ts.Linearize(profile=PROFILE)]
    session.edit(ts.Stack([session.stack[0], *both]))
    tick(dock.panel.steps, "Linearize (JND curve)")
    assert ticked(dock) == ["Linearize (JND curve)"]
    set_display(dock.viewer, PROFILE)
    assert ticked(dock) == ["Linearize (JND curve)"]
    dock.panel.steps.item(dock.panel.steps.count() - 1).setCheckState(Qt.CheckState.Checked)
    assert ticked(dock) == ["Linearize (whole viewer)"]


@pytest.mark.parametrize("scope", ["For this layer", "For the whole viewer"])
def test_new_readings_take_over_from_the_example(dock, open_dock, tmp_path, scope):
    choose(dock.panel.add, "Linearize", "Example: jnd-invented")
    dock.panel.scope.setCurrentText(scope)
    calibration = open_dock("Display calibration")
    choose_file = write_readings(tmp_path / "lcd.csv")
    calibration.guarded(calibration.sources.load)(choose_file)
    calibration.form.controls["ambient"].value = 2
    assert len(ticked(dock)) == 1
    assert dock.session.plan.own.display_step.profile == calibration.outcome.profile


def test_the_monitors_profile_takes_over_from_the_example(dock, open_dock):
    choose(dock.panel.add, "Linearize", "Example: jnd-invented")
    settings.save_profile(PROFILE)
    open_dock("Display calibration").default.setCurrentText("desk")
    assert ticked(dock) == ["Linearize (whole viewer)"]
    assert dock.session.plan.own.table.profile == PROFILE


def test_saved_steps_keep_the_viewers_row_or_say_that_they_do_not(dock, tmp_path, monkeypatch):
    answer_file_dialogs(monkeypatch, path := tmp_path / "steps.json")
    set_display(dock.viewer, PROFILE)
    choose(dock.steps_menu, "Save steps")
    assert "without the Linearize row" in dock.message.text()
    choose(dock.export, "Put the viewer's table")
    choose(dock.steps_menu, "Save steps")
    assert ts.Linearize(profile=PROFILE) in ts.read_stack(path)
    assert dock.message.text() == "Saved steps.json"


def test_an_action_shows_all_of_its_warnings(dock):
    dock.guarded(lambda: (warn("One."), warn("Two.")))()
    assert dock.message.text() == "One.\nTwo."


def test_a_new_layer_stays_under_the_overlays(viewer, dock, ct_layer):
    viewer.add_points([[5, 5]], units=ct_layer.units)
    viewer.layers.selection.active = ct_layer
    dock.new_layer.click()
    settle(dock)
    assert [layer.name for layer in viewer.layers] == ["CT head", "CT head [windowed]", "Points"]
