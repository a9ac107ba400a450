"""Reading silences pydicom, and nobody else."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pydicom
from support.dicom import flat, write_dicom

import napari_tonescale as ts

PATIENCE = 60
"""Seconds after which a thread gives up, so that a failure does not hang."""


def before_parsing(monkeypatch, action):
    dcmread = pydicom.dcmread

    def interrupted(*arguments, **options):
        action()
        return dcmread(*arguments, **options)

    monkeypatch.setattr(pydicom, "dcmread", interrupted)


def test_another_threads_warning_is_shown_during_a_read(tmp_path, monkeypatch):
    def warn_here_and_there():
        warnings.warn("from the parser", stacklevel=1)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warnings.warn, "from another thread").result()

    path = write_dicom(tmp_path / "a.dcm", flat(1))
    before_parsing(monkeypatch, warn_here_and_there)
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        ts.read_image(path)
    assert {str(one.message) for one in shown} == {"from another thread"}


def test_overlapping_reads_leave_the_filters_as_they_were(tmp_path, monkeypatch):
    """The read that starts first also ends first, which saving and restoring gets wrong."""
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def take_turns():
        if not first_began.is_set():
            first_began.set()
            assert second_began.wait(PATIENCE)
        elif not second_began.is_set():
            second_began.set()
            assert first_ended.wait(PATIENCE)

    for z in (0, 1, 3):
        write_dicom(tmp_path / f"{z}.dcm", flat(z), z)
    read = ts.read_image  # Importing it may add filters.
    before_parsing(monkeypatch, take_turns)
    with warnings.catch_warnings(record=True) as shown, ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        first = pool.submit(read, tmp_path)
        first.add_done_callback(lambda _: first_ended.set())
        assert first_began.wait(PATIENCE)
        pool.submit(read, tmp_path).result()
        first.result()
        assert warnings.filters == filters
        warnings.warn("afterwards", stacklevel=1)
    messages = [str(one.message) for one in shown]
    assert ["1 slice is missing" in message for message in messages] == [True, True, False]
    assert messages[-1] == "afterwards"
