import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest
from support.displays import gamma_display, meter_command

import napari_tonescale as ts
from napari_tonescale.io import processes
from napari_tonescale.io.calibration import meter
from napari_tonescale.io.calibration.meter import (
    SPOTREAD,
    Meter,
    MeterError,
    quote_output,
    refuse_calibration,
)
from napari_tonescale.progress import Cancelled, watching


def stand_ins():
    children = psutil.Process().children()
    return [one for one in children if one.status() != "zombie" and "hang" in one.cmdline()]


@pytest.mark.parametrize("behaviour", ["spotread", "plain"])
def test_a_reading(behaviour):
    read = Meter(meter_command(behaviour), settling_seconds=0).read(100)
    assert read == pytest.approx(gamma_display(100), rel=0.01)


@pytest.mark.parametrize(
    ("behaviour", "timeout", "cause"),
    [
        ("unplugged", 30, "status 1. It said: “Instrument Access Failed”"),
        ("absent", 30, "said: “Diagnostic: Unknown, inappropriate or no instrument detected”"),
        ("hang", 0.1, "no reading in 0.1 s. It said nothing"),
        ("misread", 1, r"in 1 s. It said: “Spot read failed due to misread \(Light.*low\)”"),
        ("dial", 1, r"said: “Spot read failed due to .* wrong position \(Turn the dial\)”"),
        ("expired", 30, "lit patch.*again with the cap on.*Calibration complete"),
        ("midway", 30, "lit patch.*again with the cap on"),
        ("stuck", 1, "must be calibrated.*cap on.*sensor to calibration position"),
    ],
)
def test_a_failure_names_its_cause(behaviour, timeout, cause):
    with pytest.raises(MeterError, match=cause):
        Meter(meter_command(behaviour), 0, timeout).read(100)
    assert not stand_ins()


def test_the_preset_reads_from_an_instrument_that_has_a_dark_calibration():
    command = SPOTREAD.replace("spotread", meter_command("spyder"))
    assert Meter(command, 0).read(100) == pytest.approx(gamma_display(100), rel=0.01)


def test_windows_is_asked_for_no_console(monkeypatch):
    def start(words, creationflags, **others):
        flags.append(creationflags)
        return popen(words, **others)

    flags = []
    popen = subprocess.Popen
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(subprocess, "Popen", start)
    Meter(meter_command("plain"), 0).read(0)
    assert flags == [0x08000000]  # CREATE_NO_WINDOW in Microsoft's process creation flags.


def test_cancelling_stops_the_command():
    def cancel(*_):
        raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        Meter(meter_command("hang"), 0).read(100)
    assert not stand_ins()


@pytest.mark.parametrize("command", ["", "no-such-photometer -x", "'open"])
def test_a_command_that_cannot_start_is_refused_beforehand(command):
    with pytest.raises(ts.ParameterError, match=r"command|not found"):
        Meter(command).check()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r'read.exe --ccss="C:\My Files\a.ccss"', ["read.exe", r"--ccss=C:\My Files\a.ccss"]),
        (r'"C:\Program Files\read.exe" -e', [r"C:\Program Files\read.exe", "-e"]),
        (r"read C:\O'Neil\#1.ccss", ["read", r"C:\O'Neil\#1.ccss"]),
        (r'read "\\server\my share" ""', ["read", r"\\server\my share", ""]),
    ],
)
def test_a_command_is_split_as_on_windows(monkeypatch, command, words):
    monkeypatch.setattr(meter, "os", SimpleNamespace(name="nt"))
    assert Meter(command)._words() == words


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has batch files")
def test_a_batch_file_on_the_path_is_started(tmp_path, monkeypatch):
    (tmp_path / "stand-in.bat").write_text("@echo 12.5\n")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=";")
    assert Meter("stand-in", settling_seconds=0).read(100) == 12.5


@pytest.mark.parametrize(
    ("output", "quoted"),
    [
        ("usage: read [-h]\r\n    [-p PORT]\r\nread: no port given\r\n", "read: no port given"),
        ("Traceback:\n  File 'x.py'\n    open(port)\nOSError: port busy\n", "OSError: port busy"),
        ("Sonde introuvable\n" * 500 + "Sonde int", "Sonde introuvable"),
        ("Opening\nInit failed\nClosing\nClosed\nBye\n", "Init failed"),
    ],
)
def test_the_cause_is_quoted_and_nothing_else(output, quoted):
    assert quote_output(output) == f"It said: “{quoted}”"


def test_another_program_may_calibrate_and_then_read():
    assert refuse_calibration("Calibration complete\n12.5\n") is None
