"""A window that runs ``tonescale doctor``, and shows its report for copying."""

from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtGui import QGuiApplication
from qtpy.QtWidgets import QDialog, QPlainTextEdit, QWidget

from napari_tonescale.doctor.report import DoctorReport
from napari_tonescale.doctor.running import examine
from napari_tonescale.viewer.events.connections import when_deleted
from napari_tonescale.viewer.events.jobs import Jobs
from napari_tonescale.widgets.common import parts


class DoctorDialog(QDialog):
    """A dialog that runs the checks on its parent's monitor. Closing it cancels them."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check this computer's drawing")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.verdict = parts.Text("Test pictures will appear in another window. Leave it in view.")
        self.report = QPlainTextEdit()
        self.report.setReadOnly(True)
        self.report.setPlaceholderText("Checking…")
        self.copy = parts.button("Copy", "Copy the report, to paste into a bug report", self._copy)
        self.copy.setEnabled(False)
        close = parts.button("Close", "Close this window, and stop the checks", self.close)
        parts.column(self, self.verdict, self.report, parts.row(self.copy, close), margin=8)
        self.resize(640, 400)

        self.jobs = jobs = Jobs()
        when_deleted(self, jobs.cancel)
        jobs.failed.connect(self._on_failed)
        jobs.submit("doctor", partial(examine, parent.screen().name()), self._on_report)

    def _on_report(self, report: DoctorReport) -> None:
        self.verdict.say(report.verdict, warning=not report.passed)
        self.report.setPlainText(report.text())
        self.copy.setEnabled(True)

    def _on_failed(self, cause: str) -> None:
        self.verdict.say(f"The checks could not be started: {cause}", warning=True)
        self.report.setPlaceholderText("")

    def _copy(self) -> None:
        QGuiApplication.clipboard().setText(self.report.toPlainText())
