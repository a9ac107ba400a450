"""A dock asks before it replaces a preset or a profile."""

import numpy as np
import pytest
from support.displays import write_readings
from support.gui import answer_file_dialogs, choose

import napari_tonescale as ts
from napari_tonescale.io import settings
from napari_tonescale.viewer import show
from napari_tonescale.widgets.common import parts


@pytest.fixture(params=[False, True])
def agrees(request, monkeypatch):
    """The user types the name "mine", and gives this answer when asked whether to replace it."""
    monkeypatch.setattr(parts, "ask_name", lambda *_: "mine")
    monkeypatch.setattr(parts, "confirm", lambda *_: request.param)
    return request.param


def test_a_preset_is_replaced_only_if_the_user_agrees(viewer, open_dock, agrees):
    old = ts.Window(center=10, width=20)
    new = ts.Window(center=30, width=40)
    settings.update_settings(presets={"mine": old})
    layer = viewer.add_image(np.arange(64, dtype=np.uint8).reshape(8, 8))
    dock = open_dock("Tone scale")
    show(viewer, layer, ts.Stack([new]))
    choose(dock.panel.presets, "Save this window")
    assert settings.load_settings().presets == {"mine": new if agrees else old}


def test_a_profile_is_replaced_only_if_the_user_agrees(open_dock, agrees, monkeypatch, tmp_path):
    saved = settings.save_profile(ts.DisplayProfile.unlinearized("mine"))
    before = saved.read_bytes()
    answer_file_dialogs(monkeypatch, write_readings(tmp_path / "lcd.csv"))
    dock = open_dock("Display calibration")
    choose(dock.first, "Open readings")
    choose(dock.save, "As a display profile")
    assert (saved.read_bytes() != before) == agrees
