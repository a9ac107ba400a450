"""What the X screen itself holds when it is scaled by a fraction.

test_screen_fit.py runs these at each scale, on a screen of their own.
"""

import ctypes
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from qtpy.QtCore import QPoint
from qtpy.QtGui import QImage
from qtpy.QtWidgets import QApplication, QWidget
from support.gui import canvas, click, drag, settle, wait

import napari_tonescale as ts
from napari_tonescale.display.measuring import by_eye
from napari_tonescale.io.calibration.readings.run import CurveRun, PhotometerRun
from napari_tonescale.viewer import set_display, show
from napari_tonescale.viewer.drawing import pixel_exact
from napari_tonescale.widgets.common.screens import run_screen

DOTS = 255 * np.random.default_rng(0).integers(0, 2, (201, 300), np.uint8)
UNREACHABLE = (1802, 1202)
"""In device pixels. No logical size rounds to it, at 125 % or at 175 %."""
HALF_LEVELS = ts.DisplayProfile(
    name="desk", origin="invented", table=[[level] * 3 for level in np.linspace(0.5, 254.5, 256)]
)


def on_screen(widget):
    """Return the X screen's RGB pixels under the widget, less two at each edge."""
    image = QApplication.primaryScreen().grabWindow(0).toImage()
    image = image.convertToFormat(QImage.Format.Format_RGBX8888)
    bits = image.constBits()
    if hasattr(bits, "setsize"):  # PyQt gives a bare pointer.
        bits.setsize(image.sizeInBytes())
    pixels = np.frombuffer(bits, np.uint8).reshape(image.height(), image.width(), 4)
    corner = widget.mapToGlobal(QPoint(0, 0)) * widget.devicePixelRatioF()
    size = widget.size() * widget.devicePixelRatioF()
    pixels = pixels[corner.y() :, corner.x() :]
    return pixels[2 : size.height() - 2, 2 : size.width() - 2, :3].copy()


def crop_to(pixels, mask):
    """Return ``pixels`` cropped to the bounding box of ``mask``."""
    assert mask.any()
    rows, columns = np.nonzero(mask)
    return pixels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def grays_on_screen(viewer):
    pixels = on_screen(canvas(viewer))
    return crop_to(pixels[..., 0], pixels[..., 0] == pixels[..., 1])


def resize_by_device(window, width, height):
    """Resize a window in device pixels through Xlib, as a window manager does."""
    xlib = ctypes.CDLL("libX11.so.6")
    xlib.XOpenDisplay.restype = ctypes.c_void_p
    display = ctypes.c_void_p(xlib.XOpenDisplay(None))
    xlib.XResizeWindow(display, ctypes.c_ulong(int(window.winId())), width, height)
    xlib.XCloseDisplay(display)


def resizes(viewer):
    """Go through every remainder of the width and the height, and a size that Qt cannot reach."""
    window = canvas(viewer).window()
    for more in range(4):
        resize_and_draw(window, window.resize, 1100 + more, 720 + more)
        yield
    resize_and_draw(window, partial(resize_by_device, window), *UNREACHABLE)
    yield


def resize_and_draw(window, resize, width, height):
    """Resize the window and repaint it, so that no frame of the former size is left."""

    def check():
        assert window.size() != before

    before = window.size()
    resize(width, height)
    retry(check)
    wait(50)
    window.repaint()


def retry(check):
    """Repeat ``check`` until it passes, for up to 5 s: the X server and the drawing take time."""
    for _ in range(50):
        with suppress(AssertionError):
            return check()
        wait(100)
    return check()


@pytest.fixture
def red_viewer(viewer):
    canvas(viewer).window().move(0, 0)
    viewer.canvas.background_color_override = "red"
    return viewer


def test_one_awkward_size(red_viewer):
    def check():
        np.testing.assert_array_equal(grays_on_screen(red_viewer), DOTS)

    window = canvas(red_viewer).window()
    pixel_exact.make_pixel_exact(red_viewer, red_viewer.add_image(DOTS), 1)
    resize_and_draw(window, partial(resize_by_device, window), 1127, 877)
    retry(check)


def test_flipped_dots_in_a_grid(red_viewer):
    def check():
        pixels = on_screen(canvas(red_viewer))
        for half in np.array_split(pixels, 2, axis=1):
            seen = crop_to(half[..., 0], half[..., 0] == half[..., 1])
            np.testing.assert_array_equal(seen, DOTS[::-1])

    layer = red_viewer.add_image(DOTS)
    red_viewer.add_image(DOTS)
    red_viewer.canvas.grid.enabled = True
    red_viewer.scene.camera.orientation2d = ("up", "right")
    wait(50)
    pixel_exact.make_pixel_exact(red_viewer, layer, 1)
    try:
        for _ in resizes(red_viewer):
            retry(check)
    finally:
        red_viewer.scene.camera.orientation2d = ("down", "right")


def test_dots_outlast_resizing(red_viewer):
    layer = red_viewer.add_image(DOTS)
    pixel_exact.make_pixel_exact(red_viewer, layer, 1)

    def check():
        np.testing.assert_array_equal(grays_on_screen(red_viewer), DOTS)
        assert pixel_exact.moire_warning(red_viewer, layer) == ""

    for _ in resizes(red_viewer):
        retry(check)


def test_dots_beside_a_dock_outlast_resizing_and_dragging(red_viewer, open_dock):
    layer = red_viewer.add_image(DOTS)
    show(red_viewer, layer, ts.Stack([ts.Window.from_range(0, 255), ts.Halftone()]))
    dock = open_dock("Halftone")
    red_viewer.scene.camera.zoom = 0.7
    click(dock.exact)
    settle(dock)

    def check():
        np.testing.assert_array_equal(grays_on_screen(red_viewer), DOTS)
        assert dock.moire.text() == "The dots are sharp at this zoom."

    for _ in resizes(red_viewer):
        drag(canvas(red_viewer), (100, 100), (101, 101), moves=1)
        retry(check)


@pytest.mark.parametrize("with_dock", [False, True])
@pytest.mark.parametrize("whole_viewer", [False, True])
def test_the_dither_reaches_the_screen(red_viewer, open_dock, whole_viewer, with_dock):
    layer = red_viewer.add_image(np.full((2, 2), 100.5 / 255))
    window = ts.Window.from_range(0, 1)
    if whole_viewer:
        set_display(red_viewer, HALF_LEVELS)
    show(red_viewer, layer, ts.Stack([window] if whole_viewer else [window, ts.FineGrays()]))
    if with_dock:
        open_dock("Halftone")
    red_viewer.scene.camera.zoom = 2000

    def check():
        seen = on_screen(canvas(red_viewer))
        assert set(np.unique(seen)) == {100, 101}
        np.testing.assert_array_equal(seen, red_viewer.screenshot(flash=False)[2:-2, 2:-2, :3])
        assert pixel_exact.screen_warning(red_viewer) == ""

    for _ in resizes(red_viewer):
        retry(check)


def test_a_window_that_cannot_be_resized_is_warned_of(red_viewer, open_dock, monkeypatch):
    layer = red_viewer.add_image(DOTS)
    show(red_viewer, layer, ts.Stack([ts.Window.from_range(0, 255), ts.Halftone()]))
    dock = open_dock("Halftone")
    red_viewer.scene.camera.zoom = 0.7
    click(dock.exact)
    window = canvas(red_viewer).window()
    monkeypatch.setattr(window, "isMaximized", lambda: True)  # Xvfb has no window manager.
    resize_by_device(window, *UNREACHABLE)

    def check():
        assert "Make the window smaller" in dock.moire.text()

    retry(check)
    assert dock.moire.text() == pixel_exact.screen_warning(red_viewer)


def test_an_odd_scale_is_warned_of(red_viewer):
    red_viewer.add_image(DOTS)
    wait(100)
    assert "At 127 % scaling" in pixel_exact.screen_warning(red_viewer)


@pytest.mark.parametrize("kind", ["photometer", "squares", "stripes"])
def test_measuring_screens_are_pixel_for_pixel(viewer, tmp_path, monkeypatch, kind):
    def patch(levels):
        drawn.append(np.random.default_rng(0).integers(0, 2, levels.shape[:2], np.uint8) + 250)
        return drawn[-1]

    drawn = []
    parent = QWidget(canvas(viewer).window())
    run = {
        "photometer": CurveRun(PhotometerRun.over(18), tmp_path / "run.csv"),
        "squares": by_eye.Staircase(),
        "stripes": ts.EyeRun(),
    }[kind]
    monkeypatch.setattr(run_screen, "dithered", patch)
    screen = run_screen.RunScreen(parent, run)
    screen.start()
    wait(300)  # The blank ahead of a square.
    for more in range(8):
        resize_by_device(screen, 1800 + more, 1200 + more)
        wait(100)
        pixels = on_screen(screen)[..., 0]
        seen = crop_to(pixels, np.isin(pixels, (250, 251)))
        assert seen.shape == drawn[-1].shape
        assert (seen != drawn[-1]).sum() <= 36  # The dot to look at.
    screen.close()
