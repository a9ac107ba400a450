"""A dock asks before it replaces anything, and says how each write ended."""

import threading

import dask.array
import numpy as np
import pytest
import tifffile
from napari import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QMessageBox
from support import contents
from support.gui import answer_file_dialogs, choose, click, settle, wait

import napari_tonescale as ts
from napari_tonescale.viewer import show
from napari_tonescale.viewer.events import writes
from napari_tonescale.widgets.common import parts

VOLUME = np.arange(4 * 8 * 8, dtype=np.uint8).reshape(4, 8, 8)


class Gate:
    """A lazy volume that background threads can read only once the gate is open."""

    def __init__(self, viewer):
        self.opened = threading.Event()
        self.error = None
        data = dask.array.from_array(VOLUME, (1, 8, 8))
        data = data.map_blocks(self.read, meta=VOLUME[:0])
        self.layer = viewer.add_image(data, contrast_limits=(0, 255))
        show(viewer, self.layer, ts.Stack([ts.Window.from_range(0, 255)]))

    def read(self, block):
        if writes._targets_in_use and block.max() > 250:
            self.opened.wait(20)
            if self.error:
                raise self.error
        return block

    def __dask_tokenize__(self):
        return id(self)


@pytest.fixture
def export(monkeypatch):
    def start(dock, path, entry="At 8 bits"):
        answer_file_dialogs(monkeypatch, path)
        choose(dock.export, entry)

    return start


@pytest.fixture
def slow(viewer, open_dock, export, tmp_path):
    """A dock in the middle of writing a.tif, and the gate that holds it up."""
    gate = Gate(viewer)
    dock = open_dock("Tone scale")
    export(dock, tmp_path / "a.tif")
    assert dock.writes.busy
    yield dock, gate
    gate.opened.set()


def test_only_cancel_stops_a_write(viewer, slow, export, tmp_path):
    dock, gate = slow
    export(dock, tmp_path / "a.tif")
    assert "still being written" in dock.message.text()
    export(dock, tmp_path / "b.nii")
    dock.session.reset()
    viewer.layers.remove(gate.layer)
    gate.opened.set()
    settle(dock)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), VOLUME)
    assert sorted(dock.message.text().splitlines()) == ["Saved a.tif", "Saved b.nii"]


def test_cancel_says_so_and_leaves_nothing(slow, tmp_path):
    dock, gate = slow
    wait(20)
    assert "Writing a.tif" in dock.progress.text() or dock.progress.maximum() == 0
    click(dock.cancel_button)
    gate.opened.set()
    settle(dock)
    assert dock.message.text() == "Cancelled: a.tif was not written."
    assert not list(tmp_path.iterdir())


def test_a_failure_is_shown_whichever_layer_is_selected(viewer, slow):
    dock, gate = slow
    viewer.add_image(VOLUME)
    gate.error = KeyError("the server is gone")
    gate.opened.set()
    settle(dock)
    viewer.add_image(VOLUME)
    settle(dock)
    assert dock.message.isVisible()
    assert "Not saved. a.tif: 'the server is gone'" in dock.message.text()


def test_closing_the_dock_waits_and_tells_of_a_failure(viewer, slow):
    dock, gate = slow
    gate.error = OSError(28, "No space left on device")
    QTimer.singleShot(50, gate.opened.set)
    viewer.window.remove_dock_widget(dock)
    assert not dock.writes.busy
    (box,) = (
        w for w in QApplication.topLevelWidgets() if isinstance(w, QMessageBox) and w.isVisible()
    )
    assert "No space left" in box.text()
    box.close()


@pytest.mark.slow
@pytest.mark.parametrize("by_script", [True, False])
def test_closing_napari_waits(own_viewers, export, tmp_path, by_script):
    viewer = Viewer()
    gate = Gate(viewer)
    _, dock = viewer.window.add_plugin_dock_widget("napari-tonescale", "Tone scale")
    export(dock, tmp_path / "a.tif")
    threading.Timer(1.5, gate.opened.set).start()
    if by_script:
        viewer.close()
    else:
        dock.window().close()
        Viewer._instances.discard(viewer)  # napari cannot close it a second time.
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), VOLUME)


@pytest.mark.parametrize("name", ["a.png", "a.ome.zarr", "a"])
def test_it_asks_before_replacing_what_the_file_dialog_did_not_name(
    viewer, open_dock, export, tmp_path, monkeypatch, name
):
    layer = viewer.add_image(VOLUME)
    dock = open_dock("Tone scale")
    export(dock, tmp_path / name)
    settle(dock)
    before = contents(tmp_path)
    show(viewer, layer, ts.Stack([ts.Invert()]))
    for agrees in (False, True):
        monkeypatch.setattr(parts, "confirm", lambda *_, agrees=agrees: agrees)
        export(dock, tmp_path / name)
        settle(dock)
        assert (contents(tmp_path) != before) == agrees


@pytest.mark.essential
def test_no_entry_writes_over_a_layers_file(viewer, open_dock, export, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, photometric="minisblack")
    before = contents(tmp_path)
    viewer.open(tmp_path / "a.tif", plugin="napari")
    dock = open_dock("Tone scale")
    export(dock, tmp_path / "a.tif")
    assert "overwrite an input" in dock.message.text()
    choose(dock.steps_menu, "Save")
    assert "overwrite an input" in dock.message.text()
    assert contents(tmp_path) == before
