"""The checks pass on the driver that the tests run on, and fail on simulated bad ones."""

import numpy as np
import pytest
from napari._vispy.layers import image as napari_nodes
from qtpy.QtGui import QPixmap, QScreen

from napari_tonescale.doctor import checks, window
from napari_tonescale.viewer.drawing import last_pass, shader


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(window, "_SETTLE_MILLISECONDS", 20)


def no_float_textures(monkeypatch):
    monkeypatch.setattr(napari_nodes, "get_gl_extensions", lambda: "")


def table_ignored(monkeypatch):
    monkeypatch.setattr(shader.LayerShader, "_install_tables", lambda *_: None)


def nan_taken_for_a_number(monkeypatch):
    """Fast math drops the test for NaN that vispy puts into each colormap."""
    monkeypatch.setattr(shader.BaseColormap, "_set_bad_color_glsl", lambda *_: None)


def dither_ignored(monkeypatch):
    monkeypatch.setattr(shader, "DITHER_FRAGMENT", "texture2D($ranks, vec2(0.0));")


def last_pass_ignored(monkeypatch):
    monkeypatch.setattr(last_pass.LastPass, "draw", lambda _, draw_scene: draw_scene())


def channels_swapped(monkeypatch):
    monkeypatch.setattr(last_pass, "_LOOK_UP", last_pass._LOOK_UP.replace(": shown", ": shown.rbg"))


@pytest.mark.parametrize(
    "name", ["Table", "Missing values", "Fine grays", "Whole viewer", "Halftone"]
)
def test_a_good_driver_passes(viewer, name):
    finding = checks.run(viewer, name)
    assert finding.outcome == "ok", finding.detail


@pytest.mark.parametrize(
    ("spoil", "name"),
    [
        (no_float_textures, "Fine grays"),
        (table_ignored, "Table"),
        (dither_ignored, "Fine grays"),
        (nan_taken_for_a_number, "Missing values"),
        (last_pass_ignored, "Whole viewer"),
        (channels_swapped, "Whole viewer"),
    ],
)
@pytest.mark.slow
def test_a_bad_driver_fails(viewer, monkeypatch, spoil, name):
    spoil(monkeypatch)
    finding = checks.run(viewer, name)
    assert finding.outcome == "FAILED"
    assert "by up to" in finding.detail


def test_a_screen_that_doubles_a_column_fails(viewer):
    def doubled(viewer):
        pixels = window.on_canvas(viewer).copy()
        pixels[:, 300] = pixels[:, 299]
        return pixels

    viewer.canvas.background_color_override = window.BACKGROUND
    outcome, detail = checks._check_halftone(viewer, doubled)
    assert outcome == "FAILED"
    assert "by up to 255" in detail


@pytest.mark.parametrize("side", [0, 600], ids=["no grab", "another window"])
@pytest.mark.slow
def test_a_grab_that_does_not_show_the_canvas_is_no_failure(viewer, monkeypatch, side):
    grab = QPixmap(side, side)
    grab.fill()
    monkeypatch.setattr(QScreen, "grabWindow", lambda *_: grab)
    assert checks.run(viewer, "Halftone on the screen").outcome == "not checked"


def test_noise_that_keeps_the_mean_fails():
    wanted = np.full((256, 512), 100.0)
    seen = np.dstack([wanted + np.resize([-3, 3], wanted.shape)] * 3)
    outcome, detail = checks._compare_means(seen, wanted)
    assert outcome == "FAILED"
    assert detail == "single pixels are off by up to 3.0 levels"


def test_an_error_is_named_without_its_message(viewer, monkeypatch):
    def refuse(*_):
        raise OSError("/home/someone/driver.so")

    monkeypatch.setattr(checks, "show", refuse)
    finding = checks.run(viewer, "Table")
    assert finding.outcome == "FAILED"
    assert finding.detail == "drawing raised OSError"
