"""The doctor's napari window, and reading a picture back from its canvas or from the screen."""

import napari
import numpy as np
from napari.layers import Image
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtGui import QGuiApplication, QImage
from qtpy.QtWidgets import QDockWidget
from vispy.gloo import gl

from napari_tonescale.arrays import Array
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import pixel_exact

BACKGROUND = "red"
"""The canvas colour, against which the gray or nearly gray test pictures are found."""
_SIZE = (640, 380)
_SETTLE_MILLISECONDS = 150
_MARGIN = 8
"""Device pixels left out at the canvas's edges, whose place on the screen is rounded."""


def open_viewer(monitor: str) -> napari.Viewer:
    """Open a small viewer above other windows, on the named monitor if there is one."""
    viewer = napari.Viewer(title="tonescale doctor", show=False)
    window = napari_private.canvas_widget(viewer).window()
    window.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
    for dock in window.findChildren(QDockWidget):
        dock.hide()
    screens = {screen.name(): screen for screen in QGuiApplication.screens()}
    screen = screens.get(monitor, window.screen())
    window.resize(*_SIZE)
    window.move(screen.availableGeometry().center() - window.rect().center())
    window.show()
    settle()
    return viewer


def facts_of(viewer: napari.Viewer) -> dict[str, str]:
    """Return the canvas's OpenGL renderer, versions and scale factor, for the report."""
    canvas = napari_private.canvas_widget(viewer)
    canvas.makeCurrent()
    language = gl.glGetParameter(gl.GL_SHADING_LANGUAGE_VERSION)
    return {
        "Renderer": gl.glGetParameter(gl.GL_RENDERER),
        "OpenGL": f"{gl.glGetParameter(gl.GL_VERSION)}, GLSL {language}",
        "Scale factor": f"{canvas.devicePixelRatioF():g}",
    }


def settle() -> None:
    """Let the window handle its events and draw."""
    loop = QEventLoop()
    QTimer.singleShot(_SETTLE_MILLISECONDS, loop.quit)
    loop.exec()


def zoom_to_pixels(viewer: napari.Viewer, layer: Image) -> None:
    """Show a layer in the middle of the canvas, with one device pixel for each of its own."""
    settle()
    viewer.reset_view()
    pixel_exact.make_pixel_exact(viewer, layer, 1)
    settle()


def on_canvas(viewer: napari.Viewer) -> Array:
    """Return the picture's RGB levels as the graphics card drew them."""
    return _without_background(viewer.screenshot(flash=False)[..., :3])


def on_screen(viewer: napari.Viewer) -> Array | None:
    """Return the picture from a screen grab, or None if the grab does not show the canvas."""
    canvas = napari_private.canvas_widget(viewer)
    screen = canvas.screen()
    corner = canvas.mapToGlobal(QPoint(0, 0)) - screen.geometry().topLeft()
    grab = screen.grabWindow(0, corner.x(), corner.y(), canvas.width(), canvas.height())
    if grab.isNull():
        return None
    pixels = _as_array(grab.toImage())[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    is_background = _is_background(pixels)
    if not pixels.size or not (is_background[[0, -1]].all() and is_background[:, [0, -1]].all()):
        return None
    return _without_background(pixels)


def _as_array(image: QImage) -> Array:
    image = image.convertToFormat(QImage.Format.Format_RGBX8888)
    bits = image.constBits()
    if hasattr(bits, "setsize"):  # PyQt gives a bare pointer.
        bits.setsize(image.sizeInBytes())
    pixels = np.frombuffer(bits, np.uint8).reshape(image.height(), image.width(), 4)
    return pixels[..., :3].copy()


def _is_background(pixels: Array) -> Array:
    """Return the mask of red pixels. The test is loose, since a display's table changes red too."""
    return pixels[..., 0].astype(int) - pixels[..., 1] > 128


def _without_background(pixels: Array) -> Array:
    """Crop ``pixels`` to the bounding box of all that is not background."""
    y, x = np.nonzero(~_is_background(pixels))
    if not y.size:
        return pixels[:0, :0]
    return pixels[y.min() : y.max() + 1, x.min() : x.max() + 1]
