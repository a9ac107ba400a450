"""A dock's message and progress bar. They lie over its plot, so that no button moves for them."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, QPoint, Qt, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QProgressBar, QWidget

from napari_tonescale.widgets.common import parts

_PLAIN_STYLE = "QLabel { background: #1f6fc0; color: white; padding: 2px 4px; border-radius: 2px }"
_PLAIN_MILLISECONDS = 15_000


class _Message(parts.Text):
    """A click dismisses it. Only warnings stay until then, or until the next action.

    Warnings that are ``report``ed outlast other actions too, since they may come at any moment.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self._changed = changed
        self._unread_warnings: list[str] = []
        self._reports: list[str] = []
        self._expiry = QTimer(self, singleShot=True, interval=_PLAIN_MILLISECONDS)
        self._expiry.timeout.connect(lambda: self.say(""))
        self.setToolTip("Click to dismiss")
        self.hide()

    def say(self, text: str, warning: bool = False) -> None:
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
        """Say how background work ended, without hiding how other such work did."""
        reports = self._reports
        if warning:
            self._unread_warnings.append(text)
        else:
            reports.append(text)
        self.say("\n".join(reports))
        self._reports = reports

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._unread_warnings = []
        self.say("")


class Banner(QWidget):
    """``message``, and ``progress`` with its ``cancel_button``, on top of another widget."""

    def __init__(self, dock: QWidget, cancel: Callable[[], None]) -> None:
        super().__init__(dock)
        self._dock, self._under = dock, dock
        self.message = _Message(self._place)
        self.progress = QProgressBar()
        self.cancel_button = parts.button("Cancel", "Stop what the bar shows", cancel)
        self._activity = QWidget()
        self._activity.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        parts.column(self._activity, parts.row(self.progress, self.cancel_button, shares=(4, 1)))
        parts.column(self, self.message, self._activity)
        self.show_activity(False)

    def lie_over(self, widget: QWidget) -> None:
        """Keep to the top edge of this widget."""
        self._under = widget
        widget.installEventFilter(self)

    def show_activity(self, busy: bool) -> None:
        """Show or hide the progress bar."""
        self._activity.setVisible(busy)
        self._place()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Move):
            self._place()
        return False

    def _place(self) -> None:
        busy, width = not self._activity.isHidden(), self._under.width()
        self.message.ensurePolished()
        height = self.message.heightForWidth(width) if self.message.text() else 0
        height += (self._activity.sizeHint().height() + 4) * busy
        corner = self._under.mapTo(self._dock, QPoint(0, 0))
        self.setGeometry(corner.x(), max(corner.y(), 0), width, height)
        self.setVisible(height > 0)
        self.raise_()
