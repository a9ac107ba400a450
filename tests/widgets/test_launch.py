"""``tonescale view``, and a window that stays alive while numba compiles."""

import subprocess
import sys
from pathlib import Path

import napari
import numpy as np
import pytest
from support import dicom_window, pydicom_file, worst_difference
from support.gui import click, labels_on_canvas, open_from_menu, screen, settle, tick

from napari_tonescale.cli import main


@pytest.fixture
def view(own_viewers, monkeypatch):
    """A function that runs the command up to its event loop, and returns the viewer and dock."""
    opened = []
    monkeypatch.setattr(napari, "run", lambda: opened.append(napari.current_viewer()))

    def run(*paths):
        assert main(["view", *map(str, paths)]) == 0
        (dock,) = opened[0].window.dock_widgets.values()
        return opened[0], dock

    return run


@pytest.mark.essential
def test_the_demo_shows_every_step_and_compares_in_one_click(view, ct):
    viewer, dock = view()
    viewer.window.set_geometry(0, 0, 1366, 768)
    settle(dock)
    assert dock.panel.steps.verticalScrollBar().maximum() == 0
    assert dock.scroll_area.verticalScrollBar().maximum() == 0

    click(dock.compare.button)
    settle(dock)
    assert labels_on_canvas(viewer) == ["original", "linearized"]
    click(dock.compare.button)

    tones = dicom_window(ct, 40, 100)
    table = np.array(dock.session.stack[1].profile.table)[:, 1]
    tick(dock.panel.steps, 1)
    assert (
        worst_difference(screen(viewer), np.rint(np.interp(255 * tones**0.6, range(256), table)))
        <= 1
    )


def test_view_opens_each_path(view):
    viewer, dock = view(pydicom_file("CT_small.dcm"), pydicom_file("MR_small.dcm"))
    assert [layer.data.shape for layer in viewer.layers] == [(64, 64), (128, 128)]
    assert dock.session.layer is viewer.layers[-1]


def test_the_plugins_menu_knows_the_dock_and_adds_the_others_as_tabs(view):
    viewer, dock = view()
    window = dock.window()
    settle(dock)
    for name in ("Tone scale", "Tone scale", "Halftone", "Display calibration"):
        open_from_menu(window, name)
        settle(dock)
    assert len(viewer.window.dock_widgets) == 3
    assert len(window.tabifiedDockWidgets(dock.parent())) == 2


SLOW_WORK = """
import threading
import napari, numpy as np
from numba.core import dispatcher
from support.gui import choose, click, settle

threads, compile = set(), dispatcher.Dispatcher.compile

def noted(self, signature):  # Also called to load from the cache.
    threads.add("UI" if threading.current_thread() is threading.main_thread() else "worker")
    return compile(self, signature)

dispatcher.Dispatcher.compile = noted
viewer = napari.Viewer()
viewer.add_image(np.resize(np.arange(999, dtype=np.int16), (40, 512, 512)))
_, dock = viewer.window.add_plugin_dock_widget("napari-tonescale", "Tone scale")
viewer.window.add_plugin_dock_widget("napari-tonescale", "Halftone")
for labels in (["Equalize"], [], ["Halftone", "Error"], ["Halftone", "CRT"]):
    choose(dock.panel.add, *labels) if labels else click(dock.new_layer)
    settle(dock)
    viewer.layers.selection.active = viewer.layers[0]
viewer.close()
print(*threads)
"""


@pytest.mark.slow
def test_compiling_stays_off_the_ui_thread():
    done = subprocess.run(
        [sys.executable, "-c", SLOW_WORK],
        cwd=Path(__file__).parent.parent,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["worker"], done.stderr
    assert done.returncode == 0, done.stderr
