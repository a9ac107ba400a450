import threading

from qtpy.QtGui import QGuiApplication
from support.gui import choose, click, wait

from napari_tonescale import progress
from napari_tonescale.doctor.report import DoctorReport, Finding
from napari_tonescale.widgets.tone import doctor_dialog
from napari_tonescale.widgets.tone.doctor_dialog import DoctorDialog


def wait_until(condition):
    for _ in range(500):
        if condition():
            return
        wait(10)
    raise TimeoutError


def test_the_report_comes_later_and_can_be_copied(ct_layer, open_dock, monkeypatch):
    may_end = threading.Event()
    finding = Finding(name="Table", outcome="FAILED", detail="nothing was drawn")

    def examine(_):
        may_end.wait(10)
        return DoctorReport(facts={"Renderer": "<b>Card</b>"}, findings=[finding])

    monkeypatch.setattr(doctor_dialog, "examine", examine)
    dock = open_dock("Tone scale")
    choose(dock.view_menu, "Check this computer")
    choose(dock.view_menu, "Check this computer")
    (dialog,) = dock.findChildren(DoctorDialog)
    assert not dialog.copy.isEnabled()
    may_end.set()
    wait_until(dialog.copy.isEnabled)
    click(dialog.copy)
    assert QGuiApplication.clipboard().text().splitlines() == [
        "Renderer: <b>Card</b>",
        "",
        "Table: FAILED (nothing was drawn)",
        "",
        "1 of 1 checks failed: pictures can be wrong on this computer.",
    ]
    dialog.close()


def test_closing_stops_the_checks(ct_layer, open_dock, monkeypatch):
    started = threading.Event()
    stopped = threading.Event()

    def examine(_):
        started.set()
        try:
            while not stopped.wait(0.01):
                progress.report("Checking", 0, 0)
        finally:
            stopped.set()

    monkeypatch.setattr(doctor_dialog, "examine", examine)
    dock = open_dock("Tone scale")
    choose(dock.view_menu, "Check this computer")
    assert started.wait(5)
    dock.findChild(DoctorDialog).close()
    wait_until(stopped.is_set)
