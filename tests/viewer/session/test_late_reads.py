"""Hidden series and large files, whose pixels are read after they were opened."""

import shutil
import threading

import nibabel
import numpy as np
import pytest
from support.gui import click, settle, wait
from support.study import write_series

from napari_tonescale.io.images.dicom.series import Series
from napari_tonescale.io.images.readers import nifti
from napari_tonescale.progress import report
from napari_tonescale.viewer.scene import layers


def write_two_series(folder, value):
    write_series(folder, 1, range(5), 20)
    write_series(folder, 2, range(3), value)


@pytest.fixture
def study(viewer, open_dock, tmp_path):
    """Open a study, and return the dock, the hidden series, and the visible one."""
    dock = open_dock("Tone scale")
    write_two_series(tmp_path, 60)
    hidden, main = viewer.open(tmp_path, plugin="napari-tonescale")
    wait(50)
    settle(dock)
    return dock, hidden, main


@pytest.mark.essential
def test_an_overwritten_series_is_refused_and_can_be_opened_again(viewer, study, tmp_path):
    dock, hidden, main = study
    write_two_series(tmp_path, 200)
    dock.series.box.setCurrentIndex(1)
    settle(dock)
    assert "was changed after it was opened" in dock.message.text()
    assert not hidden.visible
    assert main.visible
    assert dock.series.box.currentText().startswith("CT 1")

    click(dock._banner.remedy)
    assert hidden not in viewer.layers
    (reopened,) = [layer for layer in viewer.layers if layer.name.startswith("CT 2")]
    assert np.asarray(reopened.data)[0, 0, 0] == 200


def test_a_vanished_series_gives_one_message_and_scrolling_goes_on(viewer, study, tmp_path):
    dock, hidden, _ = study
    messages = []
    dock.controller.late_reads.failed.connect(lambda text: messages.append(text))
    shutil.rmtree(tmp_path)
    hidden.visible = True
    settle(dock)
    for index in range(3):
        viewer.dims.set_current_step(0, index)
    assert len(messages) == 1
    assert "was moved or deleted" in messages[0]
    assert not hidden.visible


def test_a_large_file_that_is_saved_anew_is_hidden(viewer, open_dock, tmp_path, monkeypatch):
    monkeypatch.setattr(nifti, "_LAZY_FROM_BYTES", 0)
    path = tmp_path / "large.nii"
    # Its slices are too large for napari to have read them all with the first one.
    nibabel.save(nibabel.Nifti1Image(np.ones((2048, 2048, 3), np.uint8), np.eye(4)), path)
    (layer,) = viewer.open(path, plugin="napari-tonescale")
    dock = open_dock("Tone scale")
    nibabel.save(nibabel.Nifti1Image(np.ones((4, 4, 4), np.uint8), np.eye(4)), path)
    for index in (2, 0):
        viewer.dims.set_current_step(0, index)
    assert not layer.visible
    assert "large.nii cannot be read" in dock.message.text()


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_a_slow_series_is_decoded_in_the_background(study, monkeypatch, is_cancelled):
    dock, hidden, main = study
    may_go_on = threading.Event()
    load = Series.load

    def load_slowly(series, problems):
        while not may_go_on.wait(0.01):
            report("Reading slices", 1, 3)
        return load(series, problems)

    monkeypatch.setattr(Series, "load", load_slowly)
    dock.series.box.setCurrentIndex(1)
    wait(50)
    assert dock.progress.isVisible()
    assert main.visible

    if is_cancelled:
        click(dock.cancel_button)
        wait(50)
    may_go_on.set()
    settle(dock)
    assert layers.is_unread(hidden) == is_cancelled
    assert hidden.visible != is_cancelled
    assert main.visible == is_cancelled
