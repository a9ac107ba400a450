import numpy as np
import pytest
from qtpy.QtWidgets import QWidget
from support.dicom import write_dicom
from support.gui import choose, click

import napari_tonescale as ts
from napari_tonescale.io.last_steps import LastStepsStore
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone import last_steps

PIXELS = np.arange(24, dtype=np.int16).reshape(4, 6)
STEPS = ts.Stack([ts.Window(center=10, width=8), ts.Gamma(alpha=0.5)])


class Host(Dock):
    tab_title = "Host"

    def __init__(self, viewer):
        super().__init__(viewer)
        self.last = last_steps.LastSteps(self)
        self.menu = parts.menu_button("Menu", "", self.last.add_menu_entries)
        rest = QWidget()
        self.lay_out(self.last, self.menu, rest, growing=rest)

    def on_open(self):
        self.last.on_open()

    def on_session(self):
        self.last.on_session(self.session)

    def on_change(self):
        self.last.on_change()

    def on_close(self):
        self.last.release()


@pytest.fixture
def host(viewer):
    dock = Host(viewer)
    viewer.window.add_dock_widget(dock)
    return dock


@pytest.fixture
def reopen(viewer, host, tmp_path, qapp):
    """Open a series in place of all layers, and tell whether its last steps are offered."""

    def opened(pixels=PIXELS, folder="series"):
        viewer.layers.clear()
        viewer.open(write_dicom(tmp_path / folder / "1.dcm", pixels), plugin="napari-tonescale")
        last_steps._store_jobs.join()
        qapp.processEvents()
        return not host.last.isHidden()

    return opened


@pytest.mark.essential
def test_one_click_brings_back_the_last_steps_and_undo_takes_them_back(host, reopen):
    assert not reopen()
    host.session.edit(STEPS)
    assert not reopen(PIXELS + 1)  # Another series under the same path and UIDs, as on a CD.
    assert reopen()
    assert reopen(folder="moved")  # Looking has not overwritten them.
    opening = host.session.stack
    click(host.last.button)
    assert host.session.stack == STEPS
    assert host.last.isHidden()
    host.last.release()
    host.on_session()
    host.session.undo()
    assert host.session.stack == opening
    assert reopen()
    host.session.edit(STEPS.removed(1))
    assert host.last.isHidden()
    choose(host.menu, "Use this image's last steps")
    assert host.session.stack == STEPS


def test_a_drag_is_written_once(host, reopen, monkeypatch, qtbot):
    written = []
    monkeypatch.setattr(LastStepsStore, "remember", lambda _, __, stack: written.append(stack))
    reopen()
    host.last._debounce.setInterval(20)
    for alpha in (0.9, 0.7, 0.5):
        host.session.edit(STEPS.replaced(1, ts.Gamma(alpha=alpha)))
    qtbot.waitUntil(lambda: bool(written))
    assert written == [STEPS]


def test_forgetting_includes_an_edit_of_a_moment_ago(host, reopen, monkeypatch):
    monkeypatch.setattr(parts, "confirm", lambda *_: True)
    reopen()
    host.session.edit(STEPS)
    choose(host.menu, "Forget all")
    assert not reopen()
    assert not list(LastStepsStore().folder.iterdir())


def test_a_folder_that_cannot_be_written_is_said(host, reopen, qtbot):
    LastStepsStore().folder.write_text("a file in the way")
    assert not reopen()
    host.session.edit(STEPS)
    host.last.release()
    qtbot.waitUntil(lambda: "will not be remembered" in host.message.text())
