"""The main dock, through its widgets."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from support import dicom_window, to_bytes, worst_difference
from support.gui import (
    LEFT,
    NO_KEY,
    answer_file_dialogs,
    canvas,
    choose,
    click,
    display_settings,
    drag,
    plot_point,
    screen,
    screen_rgb,
    settle,
    tick,
    wait,
)

import napari_tonescale as ts
from napari_tonescale.io.calibration.jnd_files import EXAMPLES
from napari_tonescale.stack.steps import STEP_TYPES
from napari_tonescale.viewer.session import controller_of


def kinds(dock):
    return [step.kind for step in dock.session.stack]


@pytest.mark.essential
def test_the_main_job(viewer, dock, ct_layer, ct, monkeypatch, tmp_path):
    before, tones = display_settings(ct_layer), dicom_window(ct, 40, 100)
    assert worst_difference(screen(viewer), to_bytes(tones)) <= 1

    choose(dock.panel.add, "Gamma")
    dock.panel.editor.form.controls["alpha"].value = 0.5
    choose(dock.panel.add, "Invert")
    assert worst_difference(screen(viewer), to_bytes(1 - tones**0.5)) <= 1
    tick(dock.panel.steps, "Invert")
    assert worst_difference(screen(viewer), to_bytes(tones**0.5)) <= 1

    answer_file_dialogs(monkeypatch, EXAMPLES / "jnd-invented.csv")
    click(dock.panel.linearize)
    assert "89.3 just-noticeable differences" in dock.panel.editor.about.text()
    curve = ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6))
    linearized = np.rint(curve.linearize(tones**0.5))
    assert worst_difference(screen(viewer), linearized) <= 1

    QTest.keyPress(canvas(viewer), Qt.Key.Key_H)
    np.testing.assert_array_equal(screen_rgb(viewer)[30:, :, 0], to_bytes(tones**0.5)[30:])
    QTest.keyRelease(canvas(viewer), Qt.Key.Key_H)
    wait(100)
    tick(dock.panel.steps, "Fine grays")  # Fine grays came with the curve.
    click(dock.compare.button)
    shown = viewer.export_figure(scale_factor=4, flash=False)[2::4, 2::4, 0][30:]
    np.testing.assert_array_equal(shown[:, :250], to_bytes(tones**0.5)[30:, :250])
    np.testing.assert_array_equal(shown[:, 262:], linearized[30:, 262:])
    click(dock.compare.button)

    click(dock.new_layer)
    settle(dock)
    np.testing.assert_array_equal(viewer.layers["CT head [gamma, linearized]"].data, linearized)

    answer_file_dialogs(monkeypatch, tmp_path / "stack.json")
    viewer.layers.selection.active = ct_layer
    stack = dock.session.stack
    choose(dock.steps_menu, "Save")
    click(dock.panel.reset)
    assert display_settings(ct_layer) == before
    choose(dock.steps_menu, "Load")
    assert dock.session.stack == stack
    np.testing.assert_array_equal(ct_layer.data, ct)


def test_reorder_remove_undo_and_redo(dock):
    choose(dock.panel.add, "Gamma")
    choose(dock.panel.add, "Invert")
    choose(dock.steps_menu, "Move the selected step up")
    assert kinds(dock) == ["window", "invert", "gamma"]
    choose(dock.steps_menu, "Remove")
    assert kinds(dock) == ["window", "gamma"]
    click(dock.panel.undo)
    click(dock.panel.undo)
    choose(dock.steps_menu, "Redo")
    assert kinds(dock) == ["window", "invert", "gamma"]


def test_a_drag_is_one_undo(dock):
    choose(dock.panel.add, "Gamma")
    for alpha in (0.9, 0.8, 0.7):
        dock.panel.editor.form.controls["alpha"].value = alpha
    click(dock.panel.undo)
    assert dock.session.stack[1] == ts.Gamma(alpha=0.6)


def test_every_step_shows_its_values_and_fits_a_small_screen(viewer, dock):
    for kind in STEP_TYPES.values():
        if not any(field.is_required() for field in kind.model_fields.values()):
            dock.session.edit(dock.session.opening.added(step := kind()))
            dock.panel.steps.select_step(dock.session.stack.steps.index(step))
            settle(dock)
            for name, control in dock.panel.editor.form.controls.items():
                value = step.high - step.low if name == "fade" else getattr(step, name)
                assert control.value == pytest.approx(value, abs=1e-12)
                assert control.native.toolTip()
            assert dock.scroll_area.verticalScrollBar().maximum() == 0, kind
            assert dock.scroll_area.horizontalScrollBar().maximum() == 0, kind
    assert viewer.window.geometry()[2:] == (1366, 768)


def test_a_refused_value_is_explained_and_put_back(dock):
    width = dock.panel.editor.form.controls["width"]
    width.value = 0
    settle(dock)
    assert "width" in dock.message.text()
    assert width.value == dock.session.stack[0].width == 100


def test_dragging_a_window_edge_in_the_plot(dock, ct_layer):
    plot = dock.panel.plot
    drag(plot.viewport(), plot_point(plot, 89, 100), plot_point(plot, 120, 100))
    # The lower edge stays at center − width / 2 = 40 − 50.
    assert ct_layer.contrast_limits == pytest.approx([-10, 120], abs=1.5)


def test_free_curve_points_are_dragged_added_and_removed(dock):
    choose(dock.panel.add, "Free curve")
    settle(dock)
    plot = dock.panel.plot
    drag(plot.viewport(), plot_point(plot, 0.25, 64), plot_point(plot, 0.3, 153))
    assert dock.session.stack[1].points[1] == pytest.approx((0.3, 153 / 255), abs=0.02)
    for mouse_button, count in ((LEFT, 5), (Qt.MouseButton.RightButton, 4)):
        QTest.mouseClick(plot.viewport(), mouse_button, NO_KEY, QPoint(*plot_point(plot, 0.5, 170)))
        assert len(dock.session.stack[1].points) == count


def test_an_inexact_colormap_gives_way_to_a_live_layer(viewer, no_shader, dock, ct):
    dock.session.edit(ts.Stack([ts.Equalize()]))
    settle(dock)
    assert dock.status.said.text == "Live layer: exact."
    assert viewer.layers[-1].name == "CT head [live]"


def test_each_layer_keeps_its_stack_and_one_can_be_copied(viewer, dock, ct_layer):
    choose(dock.panel.add, "Invert")
    other = viewer.add_image(np.eye(8), name="<b>other</b>")
    settle(dock)
    assert kinds(dock) == ["window"]
    assert dock.series.title.text() == other.name
    assert dock.series.title.textFormat() == Qt.TextFormat.PlainText
    viewer.layers.selection.active = ct_layer
    viewer.layers.selection.add(other)
    choose(dock.steps_menu, "Apply to selected")
    viewer.layers.selection.active = other
    assert kinds(dock) == ["window", "invert"]


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_renaming_replacing_and_removing(viewer, dock, ct_layer, output):
    dock.session.set_output(output)
    choose(dock.panel.add, "Invert")
    ct_layer.name = "renamed"
    assert viewer.layers[-1].name.startswith("renamed")
    ct_layer.data = np.full((3, 20, 30), -500.0)
    settle(dock)
    assert screen(viewer)[:20, :30].min() == 255
    viewer.layers.clear()
    settle(dock)
    assert dock.session is None
    assert dock.panel.steps.count() == 0
    assert len(viewer.layers) == 0


def test_closing_leaves_no_callback_and_reopening_finds_the_stack(viewer, ct_layer, open_dock):
    def callbacks():
        groups = ct_layer.events, viewer.dims.events, viewer.layers.events, viewer.cursor.events
        emitters = [
            e for g in (*groups, viewer.layers.selection.events) for e in g.emitters.values()
        ]
        return (
            [len(e.callbacks) for e in emitters],
            len(viewer.mouse_drag_callbacks),
            list(viewer.keymap),
        )

    controller_of(viewer)  # It belongs to the viewer, and outlasts every dock.
    callbacks_before = callbacks()
    settings_before = display_settings(ct_layer)
    viewer.window.remove_dock_widget(open_dock("Tone scale"))
    assert callbacks() == callbacks_before
    assert display_settings(ct_layer) == settings_before

    dock = open_dock("Tone scale")
    choose(dock.panel.add, "Invert")
    dock.compare.mode.setCurrentText("Side by side")
    viewer.window.remove_dock_widget(dock)
    assert list(viewer.layers) == [ct_layer]
    ct_layer.contrast_limits = (0, 79)
    assert open_dock("Tone scale").session.stack.steps == (
        ts.Window(center=40, width=80),
        ts.Invert(),
    )


def test_apply_to_selected_layers_leaves_the_others_alone(viewer, open_dock):
    dock = open_dock("Tone scale")
    source, selected, other = (viewer.add_image(np.eye(8), name=name) for name in "abc")
    viewer.layers.selection.active = source
    choose(dock.panel.add, "Invert")

    def is_inverted(layer):
        return "invert" in [step.kind for step in dock.session_of(layer).stack]

    viewer.layers.selection.add(selected)
    choose(dock.steps_menu, "Apply to selected layers")
    assert is_inverted(selected)
    assert not is_inverted(other)
    assert dock.message.text() == "Applied to 1 more layer."

    choose(dock.steps_menu, "Apply to all image layers")
    assert is_inverted(other)
    assert dock.message.text() == "Applied to 2 more layers."
