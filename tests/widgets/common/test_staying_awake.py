import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from qtpy.QtWidgets import QWidget

import napari_tonescale as ts
from napari_tonescale.widgets.common.screens import staying_awake
from napari_tonescale.widgets.common.screens.run_screen import RunScreen

BUS = """<busconfig><listen>unix:tmpdir=/tmp</listen><policy context="default">
<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>"""


def pretend(monkeypatch, platform):
    monkeypatch.setattr(staying_awake, "sys", SimpleNamespace(platform=platform))


def test_windows_keeps_the_display_on_for_as_long_as_a_run_is_shown(monkeypatch, qtbot):
    pretend(monkeypatch, "win32")
    monkeypatch.setattr(ctypes, "windll", windll := Mock(), raising=False)
    calls = windll.kernel32.SetThreadExecutionState.call_args_list
    qtbot.addWidget(parent := QWidget())
    screen = RunScreen(parent, ts.EyeRun())
    screen.start()
    # ES_CONTINUOUS, ES_DISPLAY_REQUIRED and ES_SYSTEM_REQUIRED in Microsoft's reference.
    assert calls[-1].args[0].value == 0x80000000 | 0x2 | 0x1
    screen.close()
    assert calls[-1].args[0].value == 0x80000000


def test_macos_is_asked_through_caffeinate(monkeypatch):
    pretend(monkeypatch, "darwin")
    monkeypatch.setattr(subprocess, "Popen", popen := Mock())
    awake = staying_awake.StayingAwake()
    awake.begin()
    assert popen.call_args.args[0][1:] == ["-d", "-i", "-w", str(os.getpid())]
    popen.return_value.terminate.assert_not_called()
    awake.end()
    popen.return_value.terminate.assert_called_once()

    popen.side_effect = FileNotFoundError
    awake.begin()
    assert not awake.is_granted


@pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="needs a D-Bus of its own")
def test_a_linux_desktop_is_inhibited_until_the_end(monkeypatch, qtbot, tmp_path, request):
    from qtpy.QtDBus import QDBusConnection

    def start(*command):
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        request.addfinalizer(process.communicate)
        request.addfinalizer(process.terminate)
        return process.stdout

    def connections():
        names = bus.interface().registeredServiceNames().value()
        return sum(name.startswith(":") for name in names)

    (config := tmp_path / "bus.conf").write_text(BUS)
    address = start("dbus-daemon", f"--config-file={config}", "--print-address").readline().strip()
    bus = QDBusConnection.connectToBus(address, "watcher")
    request.addfinalizer(lambda: QDBusConnection.disconnectFromBus("watcher"))
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", address)
    monkeypatch.setattr(staying_awake, "_inhibit_on_x11", lambda _: False)
    pretend(monkeypatch, "linux")
    awake = staying_awake.StayingAwake()
    awake.begin()
    assert not awake.is_granted  # Nobody answers yet.

    script = Path(__file__).parents[2] / "support" / "stand_in_desktop.py"
    desktop = start(sys.executable, script, address)
    assert desktop.readline() == "ready\n"
    awake.begin()
    assert awake.is_granted
    assert desktop.readline() == "napari-tonescale\n"
    qtbot.waitUntil(lambda: connections() == 3)
    awake.end()
    qtbot.waitUntil(lambda: connections() == 2)
