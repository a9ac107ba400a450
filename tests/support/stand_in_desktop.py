"""Stands in for a Linux desktop's screen saver, on the D-Bus whose address it is given."""

import sys

from qtpy.QtCore import QCoreApplication, QObject, Slot
from qtpy.QtDBus import QDBusConnection

SERVICE = "org.freedesktop.ScreenSaver"


class ScreenSaver(QObject):
    @Slot(str, str, result="uint")
    def Inhibit(self, application, reason):
        print(application, flush=True)
        return 1


application = QCoreApplication([])
screen_saver = ScreenSaver()
bus = QDBusConnection.connectToBus(sys.argv[1], "desktop")
bus.registerService(SERVICE)
slots = QDBusConnection.RegisterOption.ExportAllSlots
bus.registerObject("/org/freedesktop/ScreenSaver", SERVICE, screen_saver, slots)
print("ready", flush=True)
application.exec()
