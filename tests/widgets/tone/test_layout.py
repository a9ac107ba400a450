"""The main dock shows little, and nothing in it moves."""

import pytest
from qtpy.QtWidgets import QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox
from support import pydicom_file
from support.gui import answer_file_dialogs, choose, click, settle


def controls_in_view(dock):
    kinds = QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox
    return [one for kind in kinds for one in dock.findChildren(kind) if one.isVisible()]


@pytest.fixture
def volume_dock(viewer, open_dock):
    viewer.open_sample("napari-tonescale", "phantom")
    return open_dock("Tone scale")


@pytest.mark.essential
def test_few_controls_and_a_large_plot_that_stays_put(volume_dock):
    dock = volume_dock
    plot = dock.panel.plot.geometry()
    assert plot.height() >= 160
    assert len(controls_in_view(dock)) <= 18
    for entry in (["Gamma"], ["Linearize", "Example"]):
        choose(dock.panel.add, *entry)
        click(dock.compare.button)
        settle(dock)
        assert len(controls_in_view(dock)) <= 18
        assert dock.panel.plot.geometry() == plot


def test_it_fits_a_full_hd_screen_at_twice_the_scale(viewer, volume_dock):
    volume_dock.parent().setFixedHeight(1080 // 2 - 70)  # Less napari's menu and status bars.
    settle(volume_dock)
    assert volume_dock.scroll_area.verticalScrollBar().maximum() == 0


def test_the_windows_edges_and_function_are_folded_away(dock):
    controls = dock.panel.editor.form.controls
    shown = [name for name, control in controls.items() if control.native.isVisible()]
    assert shown == ["center", "width"]
    click(dock.panel.editor.more)
    assert all(control.native.isVisible() for control in controls.values())


def test_the_empty_dock_opens_the_sample_or_a_file(viewer, open_dock, monkeypatch, tmp_path):
    dock = open_dock("Tone scale")
    assert len(controls_in_view(dock)) == 3
    click(dock.start_page.sample)
    assert dock.session.layer.name == "CT head"
    assert not dock.start_page.isVisible()

    viewer.layers.clear()
    (tmp_path / "letter.txt").write_text("Dear all")
    answer_file_dialogs(monkeypatch, tmp_path / "letter.txt")
    click(dock.start_page.open_file)
    assert dock.message.isVisible()
    assert "letter.txt" in dock.message.text()

    answer_file_dialogs(monkeypatch, pydicom_file("CT_small.dcm"))
    click(dock.start_page.open_file)
    assert dock.session.layer.data.shape == (128, 128)
