"""Qt reads the screen's scale once, so the tests in scaled_screen.py run in a new process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.gui import canvas, wait

from napari_tonescale.viewer.drawing import pixel_exact

SCALED_TESTS = Path(__file__).with_name("scaled_screen.py")


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")
@pytest.mark.parametrize(
    ("scale", "tests"),
    [
        ("1.25", "one_awkward_size"),
        ("1.25", "not odd_scale"),
        ("1.75", "not odd_scale"),
        ("1.5", "dots_outlast"),
        ("1.1", "dots_outlast"),
        ("1.27", "odd_scale"),
    ],
)
@pytest.mark.slow
def test_on_a_scaled_screen(scale, tests):
    command = ["xvfb-run", "-a", "-s", "-screen 0 2400x1500x24", sys.executable, "-m", "pytest"]
    command += ["-q", "-p", "no:cacheprovider", "-m", "", str(SCALED_TESTS), "-k", tests]
    settings = {"QT_SCALE_FACTOR": scale, "QT_QPA_PLATFORM": "xcb"}
    run = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-3000:]


def test_dots_halfway_between_screen_pixels_are_warned_of(viewer):
    layer = viewer.add_image(np.eye(200, 300))
    wait(30)
    pixel_exact.make_pixel_exact(viewer, layer, 1)
    assert pixel_exact.moire_warning(viewer, layer) == ""
    width = canvas(viewer).width() * canvas(viewer).devicePixelRatioF()
    viewer.scene.camera.center = (*viewer.scene.camera.center[:2], width / 2 - 100)
    assert "halfway" in pixel_exact.moire_warning(viewer, layer)
