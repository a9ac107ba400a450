import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from napari._qt.utils import QImg2array
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QWidget

import napari_tonescale as ts
from napari_tonescale.widgets.calibration.quality.pattern_screen import PatternScreen


@pytest.fixture
def parent(qtbot):
    qtbot.addWidget(widget := QWidget())
    return widget


def pixels(pixmap):
    return QImg2array(pixmap.toImage().convertToFormat(QImage.Format.Format_ARGB32))[..., :3]


def sized(screen, width, height):
    ratio = screen.devicePixelRatioF()
    screen.resize(round(width / ratio), round(height / ratio))
    return screen


def test_the_table_is_switched_on_and_off(parent):
    table = [(level / 2, level / 2, level // 2) for level in range(256)]
    profile = ts.DisplayProfile(name="half", origin="invented", table=table)
    screen = sized(PatternScreen(parent, "TG270-sQC", profile), 1920, 1080)
    pattern = ts.qc_pattern("TG270-sQC")
    shown = pixels(screen.grab())[28:1052, 448:1472]
    np.testing.assert_array_equal(shown[..., 2], pattern // 2)
    assert np.abs(shown[..., 0] - pattern / 2).max() == 0.5
    assert shown[640:896, 640:896, 0].mean() == pytest.approx(127.5, abs=0.002)
    assert "half is on" in screen.text
    assert "smaller" not in screen.text

    QTest.keyClick(screen, Qt.Key.Key_T)
    np.testing.assert_array_equal(pixels(screen.grab())[28:1052, 448:1472, 0], pattern)
    assert "is off" in screen.text


def test_a_small_screen_says_so_and_reaches_every_row(parent):
    screen = sized(PatternScreen(parent, "TG270-pQC", None), 1366, 768)
    pattern = ts.qc_pattern("TG270-pQC")
    assert "1366 × 768 pixels is smaller" in screen.text
    QTest.keyClick(screen, Qt.Key.Key_H)
    np.testing.assert_array_equal(pixels(screen.grab())[:, 171:1195, 0], pattern[:768])
    for _ in range(3):
        QTest.keyClick(screen, Qt.Key.Key_Down)
    np.testing.assert_array_equal(pixels(screen.grab())[:, 171:1195, 0], pattern[256:])


def test_the_uniform_field_steps_through_its_levels(parent):
    screen = sized(PatternScreen(parent, "TG270-ULN8-240", None), 1920, 1080)
    for key, level in (
        (Qt.Key.Key_PageUp, 255),
        (Qt.Key.Key_PageUp, 255),
        (Qt.Key.Key_PageDown, 240),
    ):
        QTest.keyClick(screen, key)
        assert (pixels(screen.grab())[[540, -1], [960, -1]] == level).all()


@pytest.mark.skipif("TONESCALE_OWN_SCREEN" not in os.environ, reason="the next test runs it")
def test_the_screen_itself(parent, qtbot):
    screen = PatternScreen(parent, "TG270-pQC", None)
    with qtbot.waitExposed(screen):
        screen.start()
    QTest.keyClick(screen, Qt.Key.Key_H)
    qtbot.wait(300)
    shown = pixels(screen.screen().grabWindow(0))[..., 0]
    top, left = (np.array(screen.shape) - 1024) // 2
    np.testing.assert_array_equal(shown[top:, left:][:1024, :1024], ts.qc_pattern("TG270-pQC"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a screen of its own")
@pytest.mark.parametrize("scale", ["1", "1.1", "1.25", "1.5", "1.75", "2"])
def test_pixel_for_pixel_at_any_scale_factor(scale):
    command = ["xvfb-run", "-a", "-s", "-screen 0 1921x1081x24", sys.executable, "-m", "pytest"]
    command += ["-q", "-p", "no:cacheprovider", "-m", "", f"{__file__}::test_the_screen_itself"]
    own = {"QT_SCALE_FACTOR": scale, "QT_QPA_PLATFORM": "xcb", "TONESCALE_OWN_SCREEN": "1"}
    run = subprocess.run(command, env=os.environ | own, capture_output=True, text=True)
    assert "1 passed" in run.stdout, run.stdout[-3000:]
