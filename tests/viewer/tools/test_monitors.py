"""The whole viewer's row in the dock, and the table that each monitor remembers."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qtpy.QtWidgets import QPushButton
from support.gui import choose, click, patch_means, screen, settle, tick

import napari_tonescale as ts
from napari_tonescale.io import settings
from napari_tonescale.viewer import napari_private, set_display, show
from napari_tonescale.viewer.tools import monitors
from napari_tonescale.widgets.common.monitor_question import MonitorQuestion

FIXTURES = Path(__file__).parents[2] / "fixtures"
BYTES = np.arange(256, dtype=np.uint8).reshape(16, 16)
LEVELS = 255 * np.linspace(0, 1, 256) ** 1.4
PROFILE = ts.DisplayProfile(
    name="desk", origin="invented", table=np.tile(LEVELS, (3, 1)).T.tolist()
)


def assert_linearized(viewer):
    np.testing.assert_allclose(patch_means(viewer)[0], LEVELS[BYTES], atol=0.08)


@pytest.fixture
def dock(viewer, open_dock):
    """Return the Tone scale dock, with the layer's Linearize row set to the whole viewer."""
    show(viewer, viewer.add_image(BYTES), ts.Stack().linearized(ts.Linearize(profile=PROFILE)))
    dock = open_dock("Tone scale")
    dock.panel.steps.select_step(0)
    dock.panel.scope.setCurrentText("For the whole viewer")
    settle(dock)
    return dock


@pytest.mark.essential
def test_the_row_moves_to_the_viewer_and_back_and_one_tick_turns_it_off(viewer, dock):
    assert len(dock.session.stack) == 0
    assert_linearized(viewer)
    tick(dock.panel.steps, "Linearize")
    np.testing.assert_array_equal(screen(viewer), BYTES)
    tick(dock.panel.steps, "Linearize")
    dock.panel.scope.setCurrentText("For this layer")
    assert [step.kind for step in dock.session.stack] == ["linearize", "fine-grays"]
    assert settings.load_settings().monitors == {}
    assert_linearized(viewer)


def test_it_comes_on_with_the_dock_and_only_on_its_own_monitor(
    viewer, dock, open_dock, monkeypatch
):
    viewer.window.remove_dock_widget(dock)
    set_display(viewer, None)
    dock = open_dock("Tone scale")
    assert_linearized(viewer)
    canvas = napari_private.canvas_widget(viewer)
    moved = canvas.window().windowHandle().screenChanged
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(monitors, "_screen_of", lambda _: fake_screen("DP-9", "another", "1"))
        moved.emit(canvas.screen())
        settle(dock)
        np.testing.assert_array_equal(screen(viewer), BYTES)
        assert "This monitor has no table" in dock.display_note.text()
    moved.emit(canvas.screen())
    assert_linearized(viewer)


def test_the_default_profile_of_version_1_becomes_this_monitors(viewer, open_dock, config_folder):
    (config_folder / "settings.json").write_bytes((FIXTURES / "settings-v1.json").read_bytes())
    settings.save_profile(PROFILE.replace(name="invented"))
    viewer.add_image(BYTES)
    dock = open_dock("Tone scale")
    assert_linearized(viewer)
    assert "default profile" in dock.display_note.text()
    saved = json.loads((config_folder / "settings.json").read_text())
    assert saved["version"] == 2
    assert list(saved["presets"]) == ["Temporal bone"]


def test_frozen_settings_of_version_2_open_whole(config_folder):
    (config_folder / "settings.json").write_bytes((FIXTURES / "settings-v2.json").read_bytes())
    tables = settings.load_settings().monitors
    assert tables["Maker Model 123"].profile.table[1] == (100.5, 100.5, 100.5)
    assert tables["HDMI-1"].curve.jnds == (1, 256)
    assert not tables["HDMI-1"].enabled


def test_a_script_writes_no_settings(viewer, config_folder):
    set_display(viewer, PROFILE)
    assert not list(config_folder.iterdir())


@pytest.mark.parametrize("mode", ["Split", "Side by side"])
def test_comparing_leaves_the_table_out_on_the_left(viewer, dock, mode):
    dock.session.layer.data = np.full((16, 16), 128, np.uint8)
    dock.compare.mode.setCurrentText(mode)
    settle(dock)
    seen = viewer.screenshot(flash=False)[..., 1]
    y, x = np.array(seen.shape) // 2
    assert np.all(seen[y - 16 : y + 16, x - 72 : x - 40] == 128)
    assert seen[y - 16 : y + 16, x + 40 : x + 72].mean() == pytest.approx(LEVELS[128], abs=0.08)
    dock.compare.mode.setCurrentText("Compare off")
    assert patch_means(viewer)[0].max() == pytest.approx(LEVELS[128], abs=0.08)


def test_hold_shows_the_whole_viewer_unlinearized(viewer, dock):
    viewer.add_labels(np.zeros_like(BYTES))
    dock.compare.peek(True)
    np.testing.assert_array_equal(patch_means(viewer)[0][4:], BYTES[4:])  # Below the label.
    dock.compare.peek(False)
    assert_linearized(viewer)


def test_a_new_layer_holds_the_table_only_on_request(viewer, dock):
    click(dock.new_layer)
    settle(dock)
    np.testing.assert_array_equal(viewer.layers[-1].data, BYTES)
    viewer.layers.selection.active = viewer.layers[0]
    choose(dock.export, "Put the viewer's table")
    click(dock.new_layer)
    settle(dock)
    assert np.abs(viewer.layers[-1].data - LEVELS[BYTES]).max() < 1
    np.testing.assert_array_equal(screen(viewer), viewer.layers[-1].data)


def fake_screen(name, model="", serial=""):
    return SimpleNamespace(
        name=lambda: name, manufacturer=lambda: "", model=lambda: model, serialNumber=lambda: serial
    )


@pytest.fixture
def plug_in(viewer, monkeypatch):
    """Return a function that attaches fake screens, and puts the viewer on the first."""

    def plugged(*screens, platform="linux"):
        monkeypatch.setattr(monitors, "sys", SimpleNamespace(platform=platform))
        monkeypatch.setattr(monitors, "_screens", lambda: list(screens))
        monkeypatch.setattr(monitors, "_screen_of", lambda _: screens[0])
        monitors._watcher(viewer).poll()

    return plugged


@pytest.mark.parametrize(
    ("platform", "before", "after", "outcome"),
    [
        ("linux", [("DP-1", "U27", "7")], [("DP-2", "U27", "7")], "used"),
        ("linux", [("DP-1", "U27", "7")], [("DP-1", "U27", "8")], "none"),
        ("linux", [("DP-1", "U27", "7")], [("DP-2", "U27", "7"), ("DP-1", "U27", "7")], "asked"),
        ("linux", [("DP-1", "U27", "7"), ("DP-2", "U27", "7")], [("DP-2", "U27", "7")], "asked"),
        ("linux", [("DP-1", "U27")], [("DP-1", "U27")], "asked"),
        ("linux", [("eDP-1", "0x0A1B")], [("eDP-1", "0x0A1B")], "used"),
        ("darwin", [("U27 (1)",), ("U27 (2)",)], [("U27 (1)",), ("U27 (2)",)], "asked"),
        ("darwin", [("U27 (1)",), ("U27 (2)",)], [("U27",)], "asked"),
    ],
)
def test_no_monitor_gets_anothers_table_in_silence(
    viewer, open_dock, plug_in, platform, before, after, outcome
):
    controller = open_dock("Tone scale").controller
    plug_in(*(fake_screen(*one) for one in before), platform=platform)
    monitors.choose(viewer, ts.Linearize(profile=PROFILE))
    plug_in(fake_screen("HDMI-1", "projector", "1"))
    assert controller.table.profile is None
    plug_in(*(fake_screen(*one) for one in after), platform=platform)
    dialog = controller.part(MonitorQuestion).dialog
    assert (controller.table.profile == PROFILE) == (outcome == "used")
    assert bool(dialog) == (outcome == "asked")
    if dialog:
        click(next(one for one in dialog.findChildren(QPushButton) if one.text() == "Use desk"))
        monitors.refresh(viewer)
        assert controller.table.profile == PROFILE
        assert controller.part(MonitorQuestion).dialog is None


def test_the_only_monitor_of_its_kind_is_not_doubted_again(viewer, open_dock, plug_in):
    controller = open_dock("Tone scale").controller
    plug_in(fake_screen("DP-1", "U27"))
    monitors.choose(viewer, ts.Linearize(profile=PROFILE), is_only_one=True)
    plug_in(fake_screen("DP-2", "U27"))
    assert controller.table.profile == PROFILE
    plug_in(fake_screen("DP-2", "U27"), fake_screen("DP-1", "U27"))
    assert controller.table.profile is None
