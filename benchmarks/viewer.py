"""From an edit to a finished frame in a real window, with the dock and its plot open."""

import time
from itertools import count

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

import napari_tonescale as ts
from benchmarks.measuring import ct_volume, speed_table, within
from napari_tonescale.viewer import set_display
from napari_tonescale.viewer.napari_private import canvas_widget

WINDOW = ts.Window(center=40, width=400)


def frames(viewer, change, ticks=count()):  # noqa: B008
    """Mean milliseconds a frame over a drag, so that the dock's less frequent redraws count."""
    swapped = []
    canvas = canvas_widget(viewer)
    canvas.frameSwapped.connect(note := lambda: swapped.append(True))
    start = time.perf_counter()
    for _ in range(40):
        swapped.clear()
        change(next(ticks) % 50)
        while not swapped:
            QApplication.processEvents()
    canvas.frameSwapped.disconnect(note)
    return (time.perf_counter() - start) / 40 * 1000


def main():
    volume = ct_volume()
    plain, ours = napari.Viewer(), napari.Viewer()
    layer = plain.add_image(volume, contrast_limits=WINDOW.edges)
    ours.add_image(volume, contrast_limits=WINDOW.edges)
    _, dock = ours.window.add_plugin_dock_widget("napari-tonescale", "Tone scale")
    for viewer in (plain, ours):
        canvas_widget(viewer).setFixedSize(640, 640)
        viewer.window.resize(1366, 768)
    session = dock.session

    def compare(work, change, peer_change, peer_name, target):
        times = []
        for _ in range(8):
            for viewer, other, edit in ((ours, plain, change), (plain, ours, peer_change)):
                canvas_widget(other).window().hide()
                viewer.window.show()
                viewer.fit_to_view()
                frames(viewer, edit) if len(times) < 2 else None
                times.append(frames(viewer, edit))
        within(work, *np.median(np.reshape(times, (-1, 2)), axis=0), peer_name, target)

    def drag_window(tick):
        session.edit(session.stack.with_window(WINDOW.replace(center=tick + 0.0)), "drag")

    def contrast(tick):
        layer.contrast_limits = tick - 200, tick + 199

    def slide(tick):
        dock.panel.editor.form.controls["alpha"].value = 6 + tick / 5

    def gamma(tick):
        layer.gamma = 0.5 + tick / 50

    def scroll(viewer):
        return lambda tick: viewer.dims.set_current_step(0, tick)

    def redraw(viewer):
        return lambda _: canvas_widget(viewer).update()

    speed_table()
    session.edit(ts.Stack([WINDOW]))
    compare("Window drag to frame", drag_window, contrast, "napari's contrast", 1.2)
    session.edit(ts.Stack([WINDOW, ts.Sigmoid()]))
    compare("The same under a sigmoid", drag_window, contrast, "napari's contrast", 1.2)
    dock.panel.steps.select_step(1)
    compare("Curve edit to frame", slide, gamma, "napari's gamma", 1.3)
    session.set_output("live")
    compare("Scrolling a live layer", scroll(ours), scroll(plain), "the plain layer", 1.5)
    session.set_output("colormap")
    set_display(ours, ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6)))
    compare("A frame with the whole viewer linearized", redraw(ours), redraw(plain), "without", 1.6)
    napari.Viewer.close_all()
