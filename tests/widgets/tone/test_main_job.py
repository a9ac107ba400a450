"""The main job, as a newcomer does it on a file of their own."""

import numpy as np
import pytest
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from qtpy.QtCore import QPoint, QRect
from qtpy.QtWidgets import QComboBox, QInputDialog
from support import dicom_window, to_bytes, worst_difference
from support.gui import (
    answer_file_dialogs,
    click,
    labels_on_canvas,
    row_of,
    screen,
    settle,
    tick,
    wait,
)
from support.study import write_study

import napari_tonescale as ts
from napari_tonescale.viewer.tools.navigation import planes, series

OFFERS = ["Gamma", "Sigmoid", "Equalize", "Linearize", "Halftone"]
CURVE = ts.Pizer(curve=ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6)))


def row_titles(dock):
    return [row.text.split("   ")[0] for row in dock.panel.steps.rows]


def place_in(dock, widget):
    return QRect(widget.mapTo(dock, QPoint(0, 0)), widget.size())


@pytest.fixture
def named(monkeypatch):
    """The user gives a colormap a name, which napari forgets after the test."""
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("my curve", True))
    yield "my curve"
    AVAILABLE_COLORMAPS.pop("my curve", None)


@pytest.mark.essential
def test_the_usual_steps_are_on_offer_and_not_saved(dock):
    assert row_titles(dock) == ["Window", *OFFERS]
    assert [step.kind for step in dock.session.stack] == ["window"]


@pytest.mark.parametrize("offer", OFFERS)
def test_a_first_tick_changes_the_picture_and_leaves_its_row_in_place(viewer, dock, offer):
    before = screen(viewer).astype(int)
    row = row_of(dock.panel.steps, offer)
    tick(dock.panel.steps, row)
    settle(dock)
    assert dock.panel.steps.rows[row].is_ticked
    assert dock.panel.steps.currentRow() == row
    assert np.abs(screen(viewer) - before).max() > 10


def test_a_picture_that_is_right_gets_a_word_and_a_tooltip(viewer, dock):
    tick(dock.panel.steps, "Gamma")
    settle(dock)
    assert dock.fidelity.text() == "Pixel-exact"
    assert "pixels of the screen were read back" in dock.fidelity.toolTip()


def test_a_curve_that_equalize_undoes_says_so(dock):
    tick(dock.panel.steps, "Equalize")
    tick(dock.panel.steps, "Gamma")
    assert "undoes it" in dock.panel.editor.about.text()


def test_steps_run_in_the_order_of_their_rows_whichever_is_ticked_first(dock):
    for offer in ("Halftone", "Equalize", "Gamma", "Sigmoid"):
        tick(dock.panel.steps, offer)
    kinds = [step.kind for step in dock.session.stack]
    assert kinds == ["window", "gamma", "sigmoid", "equalize", "halftone"]


def test_a_sigmoids_steepness_leaves_its_midpoint(dock):
    tick(dock.panel.steps, "Sigmoid")
    controls = dock.panel.editor.form.controls
    controls["midpoint"].value = 0.25
    controls["alpha"].value = 20
    assert dock.session.stack[1].alpha == 20
    assert dock.session.stack[1].beta == pytest.approx(5)  # 20 × 0.25


def test_a_crt_halftone_layer_is_named_and_says_how_it_was_made(viewer, dock):
    tick(dock.panel.steps, "Halftone")
    dock.panel.halftone.setCurrentText("CRT-corrected halftone")
    for _ in range(2):
        viewer.layers.selection.active = viewer.layers["CT head"]
        click(dock.new_layer)
        settle(dock)
    first, second = viewer.layers["CT head [CRT halftone]"], dock.session.layer
    assert np.unique(first.data).tolist() == [0, 255]
    assert second.name == "CT head [CRT halftone 2]"
    assert "CRT-corrected halftone: light loss 0.20" in dock.display_note.text()


def test_a_kept_colormap_outlasts_edits_and_suits_another_layer(viewer, dock, named):
    ramp = np.tile(np.arange(-200, 312, 2, dtype=np.int16), (8, 1))
    other = viewer.add_image(ramp, contrast_limits=(-160, 239), visible=False)
    viewer.layers.selection.active = viewer.layers["CT head"]
    dock.session.edit(ts.Stack([ts.Window(center=40, width=400), ts.Gamma(alpha=2)]))
    click(dock.keep_colormap)
    dock.session.edit(dock.session.stack.added(ts.Invert()))

    for box in dock.window().findChildren(QComboBox, "colormapComboBox"):
        assert box.findData(named) >= 0
    viewer.layers.remove("CT head")
    other.visible = True
    other.colormap = named
    assert worst_difference(screen(viewer), to_bytes(dicom_window(ramp, 40, 400) ** 2)) <= 1


@pytest.mark.parametrize("name", ["curve.lut", "curve.csv"])
def test_a_kept_colormap_is_saved_and_read_back(dock, named, monkeypatch, tmp_path, name):
    dock.session.edit(dock.session.stack.added(ts.Gamma(alpha=2)).added(ts.Halftone()))
    click(dock.keep_colormap)
    answer_file_dialogs(monkeypatch, tmp_path / name)
    click(dock._banner.remedy)
    assert "cannot hold Error diffusion" in dock.message.text()
    tones = np.linspace(0, 1, 50)
    colours = ts.read_colour_scale(tmp_path / name)(tones)
    assert 255 * colours[:, 1] == pytest.approx(255 * tones**2, abs=1)


def test_a_linearized_colormap_is_not_linearized_again_in_silence(dock, named):
    dock.session.edit(dock.session.stack.linearized(CURVE))
    click(dock.keep_colormap)
    dock.session.layer.colormap = named
    settle(dock)
    assert "linearized twice" in dock.display_note.text()


def test_one_click_compares_the_low_contrast_targets(viewer, dock):
    tick(dock.panel.steps, "Linearize")
    settle(dock)
    assert "faint details" in dock.what_to_look_for.text()
    click(dock.targets)
    settle(dock)
    assert dock.session.layer.name == "low-contrast targets"
    assert labels_on_canvas(viewer) == ["original", "linearized"]


def test_buttons_stay_and_a_message_covers_nothing(viewer, dock):
    fixed = [dock.panel.add, dock.panel.undo, dock.compare.button, dock.new_layer, dock.panel.plot]
    places = [place_in(dock, widget) for widget in fixed]
    for offer in OFFERS:
        tick(dock.panel.steps, offer)
    click(dock.compare.button)
    settle(dock)
    dock.message.say("A long message. " * 8)
    wait(50)
    assert [place_in(dock, widget) for widget in fixed] == places
    assert not any(place_in(dock, dock.message).intersects(place) for place in places)
    assert dock.scroll_area.horizontalScrollBar().maximum() == 0


@pytest.fixture
def study_dock(viewer, open_dock, tmp_path):
    viewer.open(write_study(tmp_path), plugin="napari-tonescale")
    wait(50)
    return open_dock("Tone scale")


def test_reports_lie_at_the_bottom_of_the_layer_list(viewer, study_dock):
    roles = [series.role_of(layer) for layer in viewer.layers]
    assert roles[:2] == ["paperwork", "paperwork"]
    assert roles[-1] == "anatomy"


def test_the_list_of_series_has_room_for_its_pictures(study_dock):
    assert study_dock.series.box.view().sizeHintForRow(0) >= 48


def test_the_users_plane_outlasts_other_series_and_a_scout(viewer, study_dock):
    planes.show_plane(viewer, "coronal")
    for name, plane in (
        ("CT 3 thick", "coronal"),
        ("CT 1 scout", "sagittal"),
        ("CT 2 thin", "coronal"),
    ):
        series.show_alone(viewer, viewer.layers[name])
        settle(study_dock)
        assert planes.plane_in_view(viewer) == plane


def test_stepping_on_to_an_overlay_keeps_its_anatomy(viewer, study_dock):
    anatomy, overlay = viewer.layers["CT 2 thin"], viewer.layers["CT 3 thick"]
    viewer.layers.selection.active = overlay
    settle(study_dock)
    study_dock.show_as_overlay()
    series.show_alone(viewer, anatomy)
    series.show_alone(viewer, overlay)
    settle(study_dock)
    assert anatomy.visible
    assert study_dock.session.layer is overlay
