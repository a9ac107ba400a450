"""A large image fitted to the window: a frame with its pixels averaged, and drags over it."""

from functools import partial
from itertools import count

import napari
import numpy as np
from qtpy.QtWidgets import QApplication
from vispy import gloo

import napari_tonescale as ts
from benchmarks.measuring import ct_slice, race, speed_table, within
from benchmarks.viewer import frames
from napari_tonescale.viewer import show
from napari_tonescale.viewer.napari_private import canvas_widget
from napari_tonescale.viewer.session import controller_of, session_for

STACK = ts.Stack([ts.Window(center=40, width=1000), ts.Gamma(alpha=0.8)])


def pan(viewer, tick):
    *rest, across = viewer.scene.camera.center
    viewer.scene.camera.center = (*rest, across + (7 if tick % 2 else -7))


def whole_frame(viewer, ticks=count()):  # noqa: B008
    """After a move, so that nothing can be kept from the last frame."""
    pan(viewer, next(ticks) // 2)
    widget = canvas_widget(viewer)
    widget.makeCurrent()
    widget.paintGL()
    gloo.gl.glFinish()


def main():
    plain, ours = napari.Viewer(), napari.Viewer()
    speed_table()
    for name, side, dtype, stack in (
        ("int16", 3000, "i2", STACK),
        ("float32", 3000, "f4", STACK),
        ("in colour", 3000, "i2", STACK.with_colours(ts.dicom_palette("PET"))),
        ("a halftone", 3000, "i2", STACK.added(ts.Halftone())),
        ("int16", 16_000, "i2", STACK),
    ):
        image = np.tile(ct_slice(), (side // 512 + 1,) * 2)[:side, :side].astype(dtype)
        for viewer in (plain, ours):
            viewer.layers.clear()
            viewer.add_image(image, contrast_limits=STACK[0].edges)
            canvas_widget(viewer).setFixedSize(960, 690)
            QApplication.processEvents()
            viewer.fit_to_view()
        show(ours, ours.layers[0], stack)
        times = race(partial(whole_frame, ours), partial(whole_frame, plain), rounds=11)
        most = 5 * (side / 3000) ** 2  # Every pixel must be read.
        within(f"An averaged frame of {side:,}², {name}", *times, "napari's own", round(most))
        if name == "int16":
            drags(ours, side)
    overlays(ours)
    napari.Viewer.close_all()


def overlays(viewer):
    viewer.layers.clear()
    image = np.tile(ct_slice(), (2, 2))
    milliseconds = []
    for overlay_count in (1, 50):
        while len(viewer.layers) <= overlay_count:
            layer = viewer.add_image(image.copy(), opacity=0.5 if viewer.layers else 1)
            show(viewer, layer, STACK)
        viewer.fit_to_view()
        frame = partial(whole_frame, viewer)
        milliseconds.append(race(frame, frame, rounds=3)[0])
    within("An averaged frame under 50 overlays", milliseconds[1], milliseconds[0], "under one", 50)


def drags(viewer, side):
    session = session_for(viewer, viewer.layers[0])

    def drag_window(tick):
        session.edit(STACK.with_window(STACK[0].replace(center=tick + 0.0)), "drag")

    for work, change in (
        ("Panning", partial(pan, viewer)),
        ("Dragging the window of", drag_window),
    ):
        times = []
        for is_on in (True, False) * 4:
            controller_of(viewer).set_averaging(is_on)
            times.append(frames(viewer, change))
        medians = np.median(np.reshape(times, (-1, 2)), axis=0)
        within(f"{work} {side:,}²", *medians, "without averaging", 1.2)
    controller_of(viewer).set_averaging(True)
