"""What many layers and a long session cost: side by side, memory and threads."""

import gc
import threading
import time

import napari
import numpy as np
import psutil

import napari_tonescale as ts
from benchmarks.first_use import CURVE, WINDOW, wait
from benchmarks.measuring import ct_volume, row, speed_table, table, within
from napari_tonescale.viewer import set_display

STEPS = [ts.Gamma(alpha=0.7), ts.Equalize(), ts.Clahe(), ts.Halftone(), ts.dicom_palette("PET")]


def settle(dock):
    wait(0.03)
    while dock.status.is_busy or dock.jobs.busy or (dock.session and dock.session.jobs.busy):
        wait(0.01)


def side_by_side(viewer, dock):
    random = np.random.default_rng(0)
    milliseconds = []
    for count in (10, 10, 100):  # The first warms up.
        while len(viewer.layers) < count:
            viewer.add_image(random.integers(0, 999, (256, 256), np.int16))
        settle(dock)
        dock.session.edit(ts.Stack([WINDOW, STEPS[0]]))
        settle(dock)
        start = time.perf_counter()
        dock.compare.choose_mode("Side by side")
        settle(dock)
        milliseconds.append(1000 * (time.perf_counter() - start))
        dock.compare.choose_mode(None)
    speed_table()
    within("Side by side among 100 layers", milliseconds[2], milliseconds[1], "among 10", 3)


def long_session(viewer, dock, actions=900):
    random = np.random.default_rng(0)
    volume = ct_volume(8)

    def pick(options):
        return options[random.integers(len(options))]

    def replace_layers():
        viewer.layers.clear()
        viewer.add_image(volume.copy())

    def keep_result():
        if len(viewer.layers) < 5:
            dock.add_new_layer()

    choices = [
        lambda: dock.session.edit(ts.Stack([WINDOW]).added(pick(STEPS))),
        lambda: dock.session.edit(
            dock.session.stack.with_window(WINDOW.replace(width=pick([80, 900])))
        ),
        lambda: dock.session.undo(),
        lambda: dock.compare.choose_mode(pick([None, None, "Split", "Side by side"])),
        lambda: set_display(viewer, pick([None, CURVE])),
        lambda: viewer.dims.set_current_step(0, random.integers(8)),
        lambda: setattr(viewer.scene.camera, "zoom", random.uniform(0.3, 2)),
        keep_result,
        replace_layers,
    ]
    table("Random actions", "Memory", "Threads", "Of those, Python's")
    process = psutil.Process()
    replace_layers()
    for done in range(actions + 1):
        wait(0.03)
        if done % (actions // 6) == 0:
            gc.collect()
            megabytes = process.memory_info().rss / 1e6
            row(done, f"{megabytes:.0f} MB", process.num_threads(), threading.active_count())
        action = pick(choices) if dock.session else replace_layers
        action()


def main():
    for part in (long_session, side_by_side):
        viewer = napari.Viewer()
        viewer.window.resize(1366, 768)
        part(viewer, viewer.window.add_plugin_dock_widget("napari-tonescale", "Tone scale")[1])
        viewer.close()
