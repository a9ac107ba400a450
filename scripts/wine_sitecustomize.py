"""Ways round what Wine 8 lacks. `check-windows` has its Python run this at every start."""

import _winapi
import os


def refuse_link(*_arguments, **_options):
    """Refuse as Windows refuses an ordinary user. Wine would report a link that it never made."""
    raise OSError("symbolic links are not allowed")


os.symlink = refuse_link
del _winapi.CopyFile2  # shutil then copies by itself.

if os.environ.get("WINE_WINDOW"):
    from PySide6.QtGui import QGuiApplication

    # Qt would ask a part of Windows that Wine lacks for the desktop's colours.
    QGuiApplication.setDesktopSettingsAware(False)
