"""A dock's message and progress bar."""

from collections.abc import Callable

from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QProgressBar, QWidget

from napari_tonescale.viewer.events.jobs import timer
from napari_tonescale.widgets.common import parts

_PLAIN_STYLE = "QLabel { background: #1f6fc0; color: white; padding: 2px 4px; border-radius: 2px }"
_EXPIRY_MILLISECONDS = 15_000


class _Message(parts.Text):
    """A message that a click or the next action dismisses. Unless it is a warning, it also expires.

    Warnings given to `report` stay until they are clicked, since they may come at any moment.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        """Create a hidden label that calls ``changed`` for each new text."""
        super().__init__()
        self._changed = changed
        self._unread_warnings: list[str] = []
        self._reports: list[str] = []
        self.said = ""
        self._expiry = timer(self, _EXPIRY_MILLISECONDS, lambda: self.say(""))
        self.setToolTip("Click to dismiss")
        self.hide()

    def say(self, text: str, warning: bool = False) -> None:
        """Replace the message with ``text``. Unread warnings stay above it."""
        self.said = text
        self._reports = []
        if self._unread_warnings:
            text = "\n".join([*self._unread_warnings, text]).strip()
            warning = True
        if not text and not self.text():
            return
        super().say(text, warning)
        self._expiry.stop()
        if text and not warning:
            self.setStyleSheet(_PLAIN_STYLE)
            self._expiry.start()
        self._changed()

    def report(self, text: str, warning: bool) -> None:
        """Add the outcome of a background job, and keep the outcomes of earlier jobs in view."""
        reports = self._reports
        if warning:
            self._unread_warnings.append(text)
        else:
            reports.append(text)
        self.say("\n".join(reports))
        self._reports = reports  # `say` has cleared them.

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._unread_warnings = []
        self.say("")


class Banner(QWidget):
    """A ``message`` with an optional ``remedy`` button, and ``progress`` with ``cancel_button``.

    It is hidden while it has nothing to show.
    """

    def __init__(self, cancel: Callable[[], None]) -> None:
        super().__init__()
        self._remedy_action: Callable[[], object] = lambda: None
        self.message = _Message(self._on_message)
        self.remedy = parts.button(
            "", "Do what the message suggests", lambda: self._remedy_action()
        )
        self.progress = QProgressBar()
        self.cancel_button = parts.button("Cancel", "Stop what the bar shows", cancel)
        self._progress_row = QWidget()
        parts.column(
            self._progress_row, parts.row(self.progress, self.cancel_button, shares=(4, 1))
        )
        parts.column(self, parts.row(self.message, self.remedy, shares=(1, 0)), self._progress_row)
        self.remedy.hide()
        self.show_activity(False)

    def offer(self, label: str, action: Callable[[], object]) -> None:
        """Show a button that calls ``action`` beside the message, until the message changes."""
        self._remedy_action = action
        self.remedy.setText(label)
        self.remedy.show()

    def show_activity(self, busy: bool) -> None:
        """Show or hide the progress bar."""
        self._progress_row.setVisible(busy)
        self.setVisible(busy or bool(self.message.text()))

    def _on_message(self) -> None:
        self._remedy_action = lambda: None
        self.remedy.hide()
        self.show_activity(not self._progress_row.isHidden())
