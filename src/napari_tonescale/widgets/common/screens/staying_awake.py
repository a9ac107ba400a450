"""Keeping the display from dimming or sleeping while it is measured.

Every request is tied to this process, so none outlives a crash.
"""

import ctypes
import os
import subprocess
import sys
import uuid
from contextlib import ExitStack, suppress

from qtpy.QtGui import QGuiApplication

_ES_CONTINUOUS = 0x80000000
_ES_SYSTEM_AND_DISPLAY_REQUIRED = 0x3
_SCREEN_SAVER = "org.freedesktop.ScreenSaver"
_DBUS_TIMEOUT_MILLISECONDS = 1000


class StayingAwake:
    """A request that the display stay awake. ``is_granted`` says whether the last one succeeded."""

    def __init__(self) -> None:
        self._releases = ExitStack()
        self.is_granted = False

    def begin(self) -> None:
        """Inhibit dimming and sleep by every mechanism that this system has."""
        self.end()
        if sys.platform == "win32":
            inhibitors = [_inhibit_on_windows]
        elif sys.platform == "darwin":
            inhibitors = [_inhibit_on_macos]
        else:
            inhibitors = [_inhibit_by_dbus, _inhibit_on_x11]
        self.is_granted = False
        for inhibit in inhibitors:
            with suppress(OSError, ImportError):  # A library or a program is missing.
                self.is_granted |= inhibit(self._releases)

    def end(self) -> None:
        """Let the display sleep again."""
        self._releases.close()


def _inhibit_on_windows(releases: ExitStack) -> bool:
    set_state = ctypes.windll.kernel32.SetThreadExecutionState  # type: ignore[attr-defined,unused-ignore]
    releases.callback(set_state, ctypes.c_uint(_ES_CONTINUOUS))
    return bool(set_state(ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_AND_DISPLAY_REQUIRED)))


def _inhibit_on_macos(releases: ExitStack) -> bool:
    command = ["/usr/bin/caffeinate", "-d", "-i", "-w", str(os.getpid())]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    releases.callback(process.wait)
    releases.callback(process.terminate)
    return True


def _inhibit_by_dbus(releases: ExitStack) -> bool:
    """Request freedesktop.org's idle inhibition, which lasts until the connection is closed."""
    from qtpy.QtDBus import QDBus, QDBusConnection, QDBusMessage

    address = os.environ.get("DBUS_SESSION_BUS_ADDRESS")
    if not address:
        return False
    name = f"tonescale-{uuid.uuid4()}"
    bus = QDBusConnection.connectToBus(address, name)
    releases.callback(QDBusConnection.disconnectFromBus, name)
    request = QDBusMessage.createMethodCall(
        _SCREEN_SAVER, "/org/freedesktop/ScreenSaver", _SCREEN_SAVER, "Inhibit"
    )
    request.setArguments(["napari-tonescale", "Measuring the display"])
    answer = bus.call(request, QDBus.CallMode.Block, _DBUS_TIMEOUT_MILLISECONDS)
    return bool(answer.type() == QDBusMessage.MessageType.ReplyMessage)


def _inhibit_on_x11(releases: ExitStack) -> bool:
    """Suspend the X server's own blanking and power saving, until the connection is closed."""
    if QGuiApplication.platformName() != "xcb":
        return False
    x11 = ctypes.CDLL("libX11.so.6")
    screen_saver = ctypes.CDLL("libXss.so.1")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    display = ctypes.c_void_p(x11.XOpenDisplay(None))
    if not display:
        return False
    releases.callback(x11.XCloseDisplay, display)
    unused = ctypes.byref(ctypes.c_int())
    if not screen_saver.XScreenSaverQueryExtension(display, unused, unused):
        return False
    screen_saver.XScreenSaverSuspend(display, True)
    x11.XSync(display, False)
    return "WAYLAND_DISPLAY" not in os.environ  # There the compositor decides, and not X.
