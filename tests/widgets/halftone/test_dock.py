import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support.gui import answer_file_dialogs, canvas, choose, click, drag, settle
from support.halftones import crt_light, plain_diffusion

import napari_tonescale as ts
from napari_tonescale.io import settings

SHADER_TESTS = Path(__file__).parents[2] / "viewer" / "outputs" / "test_shader.py"
IMAGE = np.random.default_rng(0).integers(0, 256, (2, 41, 53), np.uint8)


@pytest.fixture
def dock(viewer, open_dock):
    viewer.add_image(IMAGE, name="noise", scale=(1, 0.43, 0.43))
    viewer.dims.set_current_step(0, 1)
    dock = open_dock("Halftone")
    dock.method.setCurrentText("Error diffusion")
    dock.editor.form.controls["light"].value = "linear"
    settle(dock)
    return dock


def dots(delta, index=1):
    return 255 * plain_diffusion(IMAGE[index] / 255, "floyd-steinberg", delta)


@pytest.mark.essential
def test_the_exact_view_shows_each_dot_as_whole_device_pixels(viewer, dock):
    assert "Zoom to dots" in dock.moire.text()
    viewer.scene.camera.zoom = 3.2 / 0.43 / canvas(viewer).devicePixelRatioF()
    viewer.canvas.background_color_override = "red"
    click(dock.exact)
    settle(dock)
    assert dock.moire.text() == "The dots are sharp at this zoom."
    shot = viewer.screenshot(flash=False)
    rows, columns = np.nonzero(shot[..., 0] == shot[..., 1])
    seen = shot[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1, 0]
    np.testing.assert_array_equal(seen, np.kron(dots(0), np.ones((3, 3))))
    assert dock.scroll_area.verticalScrollBar().maximum() == 0


@pytest.mark.slow
@pytest.mark.parametrize("ratio", ["2", "1.5"])
def test_the_exact_view_on_a_hidpi_screen(qapp, ratio):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-m",
        "",
        "-p",
        "no:cacheprovider",
        f"{__file__}::test_the_exact_view_shows_each_dot_as_whole_device_pixels",
        f"{SHADER_TESTS}::test_fine_grays_on_a_hidpi_screen_are_per_device_pixel",
    ]
    run = subprocess.run(
        command, env=os.environ | {"QT_SCALE_FACTOR": ratio}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout[-3000:]


def test_the_simulated_crt(viewer, dock, qtbot):
    dock.crt_form.controls["blur"].value = 0
    click(dock.simulate)
    settle(dock)
    for name, delta in (("uncorrected", 0), ("corrected", 0.2)):
        layer = viewer.layers[f"noise [{name}]"]
        np.testing.assert_array_equal(layer.data[1], np.rint(255 * crt_light(dots(delta), 0.2)))
    qtbot.waitUntil(lambda: not dock.jobs.busy)
    uncorrected, corrected, _ = (
        np.abs(line.yData - line.xData).max() for line in dock.plot.listDataItems()
    )
    assert corrected < 0.01 < 0.09 < uncorrected
    click(dock.simulate)
    assert len(viewer.layers) == 2
    assert dock.session.stack[-1].delta == 0


def test_a_click_in_the_pattern_sets_and_saves_delta(viewer, dock):
    zoom = viewer.scene.camera.zoom
    choose(dock.patterns, "Show the light-loss pattern")
    settle(dock)
    middle = canvas(viewer).width() // 2 - 128, canvas(viewer).height() // 2
    drag(canvas(viewer), middle, middle, moves=0)
    settle(dock)
    assert not settings.saved_profiles()
    click(dock.use_delta)
    settle(dock)
    assert dock.session.stack[-1].delta == pytest.approx(0.1, abs=0.002)
    assert settings.saved_profiles()["this display"].delta == dock.session.stack[-1].delta
    assert [layer.name for layer in viewer.layers] == ["noise", "noise [live]"]
    assert viewer.scene.camera.zoom == zoom


def test_export_and_new_layer(viewer, dock, monkeypatch, tmp_path):
    for name in ("a.png", "a.tif"):
        answer_file_dialogs(monkeypatch, tmp_path / name)
        choose(dock.result, "As PNG")
        settle(dock)
    click(dock.new_layer)
    settle(dock)
    both = np.array([dots(0, 0), dots(0, 1)])
    np.testing.assert_array_equal(
        np.array(Image.open(tmp_path / "a.png")), both[1] > 0, strict=True
    )
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), both > 0, strict=True)
    np.testing.assert_array_equal(viewer.layers[-1].data, both)


def test_shens_iterations_are_viewable(viewer, dock):
    dock.method.setCurrentText("Stochastic flipping")
    choose(dock.result, "Iterations")
    settle(dock)
    frames = viewer.layers["noise [iterations]"].data
    assert len(frames) > 8
    np.testing.assert_array_equal(frames[-1], 255 * ts.halftone(IMAGE[1], "shen"))
