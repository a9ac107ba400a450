"""napari's Layers menu and its command palette."""

import numpy as np
import pytest
from napari._app_model import get_app_model
from npe2 import PluginManager
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
from support.dicom import make_dataset, write_dicom
from support.gui import screen, settle

import napari_tonescale as ts
from napari_tonescale.stack.presets import CT_PRESETS, PERCENTILE_PRESETS
from napari_tonescale.viewer.tools.results.figures import figure_of


@pytest.fixture
def run(viewer):
    def by_title(title):
        model = get_app_model()
        entries = model.menus.get_menu(model.menus.COMMAND_PALETTE_ID)
        (command,) = (one.command for one in entries if one.command.title == f"{title} (Tonescale)")
        model.commands.execute_command(command.id).result()
        (dock,) = viewer.window.dock_widgets.values()
        settle(dock)
        return dock

    return by_title


def test_every_dock_is_under_layers(viewer):
    menus = get_app_model().menus
    entries = [one for name, items in menus if name.startswith("napari/layers/") for one in items]
    commands = {one.command.id for one in entries if hasattr(one, "command")}
    widgets = PluginManager.instance().get_manifest("napari-tonescale").contributions.widgets
    # Those for detectors and cameras have entries that say so, and open the same docks.
    opening = {command.replace(".open_", ".") for command in commands}
    assert {widget.command for widget in widgets} <= opening


@pytest.mark.parametrize("name", ["Dynamic range", "Pixel size", "Lab"])
def test_the_docks_for_detectors_say_so_in_the_menu(viewer, name):
    command = f"napari-tonescale.open_{name.lower().replace(' ', '_')}"
    assert "detector" in PluginManager.instance().get_command(command).title
    get_app_model().commands.execute_command(command).result()
    assert f"{name} (Tonescale)" in viewer.window.dock_widgets


def test_every_preset_is_a_command(ct_layer, run):
    for name, window in (CT_PRESETS | PERCENTILE_PRESETS).items():
        assert run(f"Window preset: {name}").session.stack[0] == window
    assert run("Window preset: the file's own").session.stack[0] == ts.Window(center=40, width=100)


def test_comparing_linearizing_and_overlays(viewer, ct_layer, run):
    assert run("Compare before and after").comparison is not None
    assert run("Compare before and after").comparison is None
    offered = []

    def read_menu():
        menu = QApplication.activePopupWidget()
        offered.extend(action.text() for action in menu.actions())
        menu.close()

    QTimer.singleShot(200, read_menu)
    run("Linearize the display…")
    assert "Calibrate by eye (5 minutes)…" in offered
    viewer.add_image(np.random.default_rng(0).random((64, 64)))
    assert any(step.kind == "opacity" for step in run("Show as overlay").session.stack)
    assert "Hounsfield units" in run("Window preset: Lung").message.said


def test_stepping_through_series(viewer, run, tmp_path):
    assert "Select an image" in run("Next series").message.said
    for number, z in np.ndindex(2, 4):
        tags = {"SeriesInstanceUID": f"1.2.{number}", "SeriesNumber": number + 1}
        write_dicom(tmp_path / f"{number}{z}.dcm", np.eye(8, dtype="i2"), z, **tags)
    viewer.open(tmp_path, plugin="napari-tonescale")
    first = run("Window preset: Bone").session.layer
    assert run("Next series").session.layer is not first
    assert run("Previous series").session.layer is first


def test_no_step_and_no_warning_is_cut_off_on_a_small_screen(viewer, dock):
    viewer.window.resize(1366, 640)  # Less than a title bar and a task bar leave.
    curves = [ts.Gamma(), ts.Sigmoid(), ts.Equalize(), ts.Invert(), ts.FineGrays()]
    dock.session.edit(ts.Stack([*dock.session.stack, *curves]))
    settle(dock)
    assert dock.panel.steps.verticalScrollBar().maximum() == 0
    label = dock.fidelity
    label.say("A warning that names “a layer with a very long name”. " * 3, warning=True)
    box = label.fontMetrics().boundingRect(0, 0, label.width(), 999, 0x1000, label.text())
    assert label.height() >= box.height()


def test_a_blank_picture_is_mended_by_one_button(viewer, open_dock, tmp_path, ct):
    path = write_dicom(tmp_path / "a.dcm", ct, WindowCenter=20000, WindowWidth=100)
    with pytest.warns(ts.TonescaleWarning, match="shows only black or white"):
        viewer.open(path, plugin="napari-tonescale")
    dock = open_dock("Tone scale")
    assert dock.reading.fit_window.isVisible()
    dock.reading.fit_window.click()
    settle(dock)
    assert len(np.unique(dock.session.stack.apply(ct))) > 200
    assert not dock.reading.fit_window.isVisible()
    assert "black or white" not in dock.notes.text()


@pytest.mark.parametrize("slope", [1, 0.5])
def test_padding_is_black_on_the_screen(viewer, open_dock, tmp_path, slope):
    pixels = np.arange(1024, dtype="u2").reshape(32, 32)
    pixels[:, :8] = 4000
    tags = {"WindowCenter": 300, "WindowWidth": 600, "RescaleSlope": slope}
    dataset = make_dataset(pixels, PixelSpacing=[1, 1], **tags)
    dataset.add_new("PixelPaddingValue", "US", 4000)
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    viewer.open(tmp_path / "a.dcm", plugin="napari-tonescale")
    dock = open_dock("Tone scale")
    for stack in (dock.session.stack, dock.session.stack.added(ts.Sigmoid())):
        dock.session.edit(stack)
        settle(dock)
        assert not screen(viewer)[:, :8].any()
        assert screen(viewer)[-1, -1] > 200
        assert not dock.status.said.warning


@pytest.mark.parametrize("mode", ["Split", "Side by side"])
def test_clearing_the_layers_ends_a_comparison_of_a_live_layer(viewer, dock, mode):
    dock.session.edit(dock.session.stack.added(ts.Halftone()))
    dock.compare.choose_mode(mode)
    settle(dock)
    for _ in range(len(viewer.layers)):
        viewer.layers.pop()
    settle(dock)
    assert not viewer.layers
    assert dock.comparison is None


def test_a_figure_of_windows_is_not_of_a_layer_that_covers_them(viewer, dock):
    session = dock.session
    viewer.add_image(
        np.ones((512, 512)),
        scale=session.layer.scale,
        translate=session.layer.translate,
        units=session.layer.units,
    )
    figure = figure_of(session, {name: CT_PRESETS[name] for name in ("Brain", "Bone")})
    assert [panel.bars[0].limits[1] > 1000 for panel in figure.panels] == [False, True]
    assert "would cover" in figure.notes[0]


def test_side_by_side_hides_many_buried_layers_only_while_it_lasts(viewer, open_dock):
    for _ in range(15):
        viewer.add_image(np.eye(8))
    viewer.layers[0].translate = (4, 4)
    dock = open_dock("Tone scale")
    dock.compare.choose_mode("Side by side")
    settle(dock)
    assert [index for index, layer in enumerate(viewer.layers) if layer.visible] == [0, 13, 15, 16]
    dock.compare.choose_mode(None)
    assert [layer.visible for layer in viewer.layers] == [True] * 15
