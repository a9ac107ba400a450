"""Delaying the closing of a dock or of napari until its files are written."""

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QEventLoop, QObject, Qt
from qtpy.QtWidgets import QMessageBox, QProgressDialog, QWidget

from napari_tonescale.notes import warn
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.events.writes import Writes
from napari_tonescale.widgets.common import parts


def wait_for(writes: Writes, window: QWidget | None) -> list[str]:
    """Block behind a cancellable progress dialog until ``writes`` end. Return their warnings."""
    if not writes.busy:
        return []
    warnings = []
    loop = QEventLoop()
    dialog = QProgressDialog(window)
    dialog.setWindowTitle("Closing once the files are written")
    dialog.setLabel(parts.Text())
    dialog.setCancelButtonText("Cancel the writing")
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumWidth(360)
    dialog.setRange(0, 0)
    dialog.canceled.connect(writes.cancel)

    def show_progress(_: str = "", done: int = 0, total: int = 0) -> None:
        dialog.setLabelText(f"{writes.task}: {done} of {total}" if total else writes.task)

    def on_ended(text: str, warning: bool) -> None:
        if warning:
            warnings.append(text)
        if not writes.busy:
            loop.quit()

    connections = Connections()
    connections.add_with_event(writes.progressed, show_progress)
    connections.add_with_event(writes.ended, on_ended)
    show_progress()
    dialog.show()
    loop.exec()
    connections.clear()
    dialog.hide()
    dialog.deleteLater()
    return warnings


def show_warnings(warnings: list[str], window: QWidget | None) -> None:
    """Show the warnings of writes in a message box, since their dock is closing."""
    if warnings:
        box = QMessageBox(QMessageBox.Icon.Warning, "Tonescale", "\n".join(warnings), parent=window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setModal(False)
        box.show()


class WindowGuard(QObject):
    """An event filter that makes a closing window wait for writes, and stay open on a warning."""

    def __init__(self, writes: Writes, viewer: ViewerModel, owner: QObject) -> None:
        super().__init__(owner)
        self._viewer = viewer
        self._writes = writes
        self.window: QWidget | None = None

    def guard(self, window: QWidget) -> None:
        """Start filtering the close events of ``window``."""
        self.window = window
        window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        if napari_private.is_closing(self._viewer):
            # A script's `viewer.close()` has half taken the window apart; events would crash it.
            connections = Connections()
            connections.add_with_event(self._writes.ended, _warn_in_python)
            self._writes.join()
            connections.clear()
            return False
        warnings = wait_for(self._writes, self.window)
        if not warnings:
            return False
        show_warnings(warnings, self.window)
        event.ignore()
        return True


def _warn_in_python(text: str, warning: bool) -> None:
    if warning:
        warn(text)
