"""The longest stall of the event loop when something is used for the first time.

Each case has a process of its own, with an empty numba cache, a CT volume and the Tone scale dock.
Name cases to run only those: ``python -m benchmarks.first_use "Dynamic range"``.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QMenu

import napari_tonescale as ts
from benchmarks.measuring import CT_FILE, ct_volume, row, table
from napari_tonescale.viewer import set_display
from napari_tonescale.viewer.napari_private import canvas_widget
from napari_tonescale.viewer.session import controller_of
from napari_tonescale.widgets.tone.steps import window_menu

WINDOW = ts.Window(center=40, width=400)
CURVE = ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6))
QUIET_SECONDS = 1.0


class Watch:
    """The longest gap between the ticks of a timer, by the clock and in this thread's CPU time."""

    def __init__(self):
        self.longest = np.zeros(2)
        self.last = self.now()
        self.timer = QTimer(interval=5)
        self.timer.timeout.connect(self.tick)
        self.timer.start()

    def now(self):
        return np.array([time.perf_counter(), time.thread_time()])

    def tick(self):
        now = self.now()
        self.longest = np.maximum(self.longest, now - self.last)
        self.last = now


def wait(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def settle(viewer):
    """Wait until nothing has run for a while."""
    quiet_since = time.perf_counter()
    while time.perf_counter() - quiet_since < QUIET_SECONDS:
        started = time.perf_counter()
        wait(0.05)
        has_stalled = time.perf_counter() - started > 0.3
        if has_stalled or any(
            session.jobs.busy for session in controller_of(viewer).sessions.values()
        ):
            quiet_since = time.perf_counter()


def open_dock(viewer, name):
    dock = viewer.window.add_plugin_dock_widget("napari-tonescale", name)[1]
    settle(viewer)
    return dock


# Each case prepares what it needs, and yields where the timing starts.


def napari_image(viewer, _):
    yield
    viewer.add_image(np.eye(512))


def napari_shapes(viewer, _):
    yield
    viewer.add_shapes([[(10, 10), (90, 90)]])


def open_file(viewer, _):
    viewer.layers.clear()
    yield
    viewer.open(CT_FILE, plugin="napari-tonescale")


def region(viewer, dock):
    yield
    menu = QMenu()
    window_menu.fill(menu, dock)
    next(entry for entry in menu.actions() if entry.text().startswith("To a region")).trigger()
    wait(0.1)
    canvas = canvas_widget(viewer)
    start = canvas.rect().center()
    end = start + QPoint(60, 60)
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    QTest.mouseMove(canvas, end)
    wait(0.1)
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    wait(0.1)
    assert dock.session.stack[0] != WINDOW


def add_step(step, viewer, dock):
    yield
    dock.session.edit(dock.session.stack.added(step))
    settle(viewer)
    viewer.dims.set_current_step(0, 3)


def whole_viewer(viewer, _):
    yield
    set_display(viewer, CURVE)


def side_by_side(_, dock):
    dock.session.edit(dock.session.stack.linearized(ts.Pizer(curve=CURVE)))
    yield
    dock.compare.choose_mode("Side by side")


def other_dock(name, viewer, _):
    yield
    open_dock(viewer, name)


def dynamic_range(viewer, _):
    viewer.layers.clear()
    yield
    dock = open_dock(viewer, "Dynamic range")
    assert dock.found
    dock.noise.click()


def pixel_size(viewer, _):
    viewer.layers.clear()
    yield
    open_dock(viewer, "Pixel size").record.click()


def lab(method, viewer, _):
    dock = open_dock(viewer, "Lab")
    viewer.layers.clear()
    dock.method.setCurrentText(method)
    dock.sample.click()
    yield
    dock.run.click()
    settle(viewer)
    assert dock.result.text()


CASES = {
    "napari's own: an image layer": napari_image,
    "napari's own: a shapes layer": napari_shapes,
    "The Tone scale dock": None,
    "A DICOM file, with its corner text": open_file,
    "Window to a region": region,
    "Equalize": partial(add_step, ts.Equalize()),
    "CLAHE": partial(add_step, ts.Clahe()),
    "A halftone": partial(add_step, ts.Halftone()),
    "An even colour scale": partial(
        add_step, ts.ColourScale(colours=[(0, 0, 0), (1, 0.5, 0.2)], even="difference")
    ),
    "Linearizing the whole viewer": whole_viewer,
    "Side by side": side_by_side,
    "The Calibration dock": partial(other_dock, "Display calibration"),
    "The Halftone dock": partial(other_dock, "Halftone"),
    "The Depth peeling dock": partial(other_dock, "Depth peeling"),
    "Dynamic range": dynamic_range,
    "Pixel size": pixel_size,
    "Demosaicking": partial(lab, "Demosaicking"),
    "Raster to SVG": partial(lab, "Raster to SVG"),
    "Soliton tracking": partial(lab, "Soliton tracking"),
}


def measure(name):
    """The longest stall of one case, in this process."""
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.add_image(ct_volume(40), contrast_limits=WINDOW.edges)
    settle(viewer)
    if CASES[name] is None:
        steps = other_dock("Tone scale", viewer, None)
    else:
        dock = open_dock(viewer, "Tone scale")
        dock.session.edit(ts.Stack([WINDOW]))
        steps = CASES[name](viewer, dock)
    next(steps)
    settle(viewer)
    watch = Watch()
    next(steps, None)
    settle(viewer)
    return watch.longest.tolist()


def measure_afresh(name):
    code = f"from benchmarks.first_use import measure; print(measure({name!r}), flush=True)"
    code += "; import os; os._exit(0)"  # Closing the viewer is no part of it.
    with tempfile.TemporaryDirectory() as folder:
        empty = {
            "NUMBA_CACHE_DIR": str(Path(folder, "numba")),
            "TONESCALE_CONFIG_DIR": str(Path(folder, "settings")),
        }
        command = [sys.executable, "-c", code]
        printed = subprocess.check_output(command, env=os.environ | empty, text=True, timeout=600)
    return json.loads(printed.splitlines()[-1])


def main(names=CASES):
    table("First use", "Longest stall", "In CPU time of the window's thread")
    for name in names:
        clock, processor = measure_afresh(name)
        row(name, f"{clock:.2f} s", f"{processor:.2f} s")


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
