"""Acting on a real napari window as a user does, and reading back what it shows."""

import time

import numpy as np
from qtpy.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qtpy.QtGui import QImage, QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog, QMenu

from napari_tonescale.viewer.napari_private import canvas_widget

LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def wait(milliseconds):
    """Run Qt's event loop. QTest.qWait would hold the GIL, and starve background work."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def screen_rgb(viewer):
    return viewer.export_figure(scale_factor=4, flash=False)[2::4, 2::4, :3]


def screen(viewer):
    """Return the gray level on the canvas for each pixel of the image."""
    rgb = screen_rgb(viewer)
    assert np.ptp(rgb, axis=-1).max() == 0
    return rgb[..., 0]


def on_x_screen(viewer):
    """Return the canvas's RGB from the X server. Unlike a screenshot, this draws no new frame."""
    widget = canvas(viewer)
    image = widget.screen().grabWindow(0).toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    bits = image.constBits()
    if hasattr(bits, "setsize"):  # PyQt
        bits.setsize(image.sizeInBytes())
    whole = np.frombuffer(bits, np.uint8).reshape(image.height(), -1, 4)
    corner = widget.mapToGlobal(QPoint(0, 0))
    return whole[corner.y() :, corner.x() :][: widget.height(), : widget.width(), :3].astype(int)


def canvas(viewer):
    return canvas_widget(viewer)


def click(button):
    assert button.isEnabled()
    QTest.mouseClick(button, LEFT)


def hover(widget, x, y):
    point = QPointF(x, y)
    none = Qt.MouseButton.NoButton
    event = QMouseEvent(QEvent.Type.MouseMove, point, widget.mapToGlobal(point), none, none, NO_KEY)
    QApplication.sendEvent(widget, event)


def after_measuring(dock):
    """Return the canvas on the X screen, once the status is measured and the mouse has moved."""
    widget = canvas(dock.viewer)
    widget.window().raise_()
    for x in (0.3, 0.6):
        wait(40)
        settle(dock)
        hover(widget, x * widget.width(), widget.height() / 2)
    widget.window().repaint()  # Qt puts whatever the canvas holds on the screen.
    wait(40)
    settle(dock)
    return on_x_screen(dock.viewer)


def drag(widget, start, end, modifiers=NO_KEY, moves=4):
    def send(kind, at, button, buttons):
        point = QPointF(*at)
        event = QMouseEvent(kind, point, widget.mapToGlobal(point), button, buttons, modifiers)
        QApplication.sendEvent(widget, event)
        wait(20)  # napari and pyqtgraph drop moves that come too fast.

    none = Qt.MouseButton.NoButton
    send(QEvent.Type.MouseMove, start, none, none)
    send(QEvent.Type.MouseButtonPress, start, LEFT, LEFT)
    for at in np.linspace(start, end, moves + 1)[1:]:
        send(QEvent.Type.MouseMove, at, none, LEFT)
    send(QEvent.Type.MouseButtonRelease, end, LEFT, none)


def drag_over(viewer, layer, start, end):
    """Drag on the canvas from one index of a layer to another."""
    camera, widget = viewer.scene.camera, canvas(viewer)
    world = np.array([layer.data_to_world(at) for at in (start, end)])[:, viewer.dims.displayed]
    offsets = (world - camera.center[-2:]) * camera.zoom
    drag(widget, *(offsets[:, ::-1] + np.divide([widget.width(), widget.height()], 2)), moves=1)


def plot_point(plot, x, y):
    point = plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y)))
    return point.x(), point.y()


def choose(menu_button, *labels):
    """Pick the entry that starts with the last label, in the submenus named before it."""
    menu = menu_button.menu()
    menu.aboutToShow.emit()
    for label in labels[:-1]:
        menu = next(
            child
            for child in menu.findChildren(type(menu))
            if child.title() == label and child.menuAction() in menu.actions()
        )
    next(action for action in menu.actions() if action.text().startswith(labels[-1])).trigger()


def open_from_menu(window, dock_name):
    (menu,) = (menu for menu in window.findChildren(QMenu) if menu.title() == "&Plugins")
    (ours,) = (entry for entry in menu.findChildren(QMenu) if entry.title() == "Tonescale")
    next(action for action in ours.actions() if action.text().startswith(dock_name)).trigger()


def tick(step_list, row):
    """Click the box of a row, which is given by its number or by the start of its text."""
    if isinstance(row, str):
        row = row_of(step_list, row)
    step_list.scrollToItem(step_list.item(row))
    box = step_list.visualItemRect(step_list.item(row))
    QTest.mouseClick(step_list.viewport(), LEFT, NO_KEY, QPoint(box.left() + 10, box.center().y()))


def row_of(step_list, text):
    """Return the number of the first row that starts with ``text``."""
    return next(number for number, row in enumerate(step_list.rows) if row.text.startswith(text))


def answer_file_dialogs(monkeypatch, path):
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))


def settle(dock):
    """Wait for background work and the dock's redraw."""
    # Only a hang should end the wait: a new napari compiles for long before its first shape.
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        wait(10)
        is_checking = hasattr(dock, "fidelity") and dock.status.is_busy
        is_busy = dock._is_busy or dock.jobs.busy
        if not (is_busy or dock._redraw.isActive() or is_checking):
            return
    raise TimeoutError


def display_settings(layer):
    names = ("contrast_limits", "contrast_limits_range", "gamma", "auto_contrast", "visible")
    return {name: getattr(layer, name) for name in names} | {"colormap": layer.colormap.name}


def patch_means(viewer, zoom=16):
    """Return the mean screen level of each image pixel, and the screen pixels that cover it."""
    pixels = viewer.export_figure(scale_factor=zoom, flash=False)[..., 1].astype(float)
    patches = pixels.reshape(len(pixels) // zoom, zoom, -1, zoom).swapaxes(1, 2)
    return patches.mean(axis=(2, 3)), patches


def labels_on_canvas(viewer):
    """Return the texts in the canvas's upper corners, which name the sides of a comparison."""
    shown = [o for o in viewer.canvas.overlays.values() if o.visible and hasattr(o, "text")]
    return [one.text for one in shown if one.position in ("top_left", "top_right")]


def duplicate(viewer, layer):
    """Duplicate a layer as napari's Duplicate Layer does, and return the copy."""
    from napari.layers._layer_actions import _duplicate_layer

    viewer.layers.selection.active = layer
    _duplicate_layer(viewer.layers)
    return viewer.layers[viewer.layers.index(layer) + 1]
