"""A dock's message and progress bar. They lie over its plot, so that no button moves for them."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, QPoint, Qt, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QProgressBar, QWidget

from napari_tonescale.widgets.common import parts

_PLAIN_STYLE = "QLabel { background: #1f6fc0; color: white; padding: 2px 4px; border-radius: 2px }"
_PLAIN_MILLISECONDS = 15_000


class _Message(parts.Text):
    """A message that a click or the next action dismisses. Unless it is a warning, it also expires.

    Warnings given to `report` stay until they are clicked, since they may come at any moment.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self._changed = changed
        self._unread_warnings: list[str] = []
        self._reports: list[str] = []
        self.said = ""
        self._expiry = QTimer(self, singleShot=True, interval=_PLAIN_MILLISECONDS)
        self._expiry.timeout.connect(lambda: self.say(""))
        self.setToolTip("Click to dismiss")
        self.hide()

    def say(self, text: str, warning: bool = False) -> None:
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
        """Say how background work ended, without hiding how other such work did."""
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
    """``message``, and ``progress`` with its ``cancel_button``, on top of another widget."""

    def __init__(self, dock: QWidget, cancel: Callable[[], None]) -> None:
        super().__init__(dock)
        self._dock = dock
        self._covered = dock
        self.message = _Message(self._place)
        self.progress = QProgressBar()
        self.cancel_button = parts.button("Cancel", "Stop what the bar shows", cancel)
        self._activity = QWidget()
        self._activity.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        parts.column(self._activity, parts.row(self.progress, self.cancel_button, shares=(4, 1)))
        parts.column(self, self.message, self._activity)
        self.show_activity(False)

    def place_over(self, widget: QWidget) -> None:
        """Keep to the top edge of this widget."""
        self._covered = widget
        widget.installEventFilter(self)
        self._place()

    def show_activity(self, busy: bool) -> None:
        """Show or hide the progress bar."""
        self._activity.setVisible(busy)
        self._place()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Move):
            self._place()
        return False

    def _place(self) -> None:
        width = self._covered.width()
        self.message.ensurePolished()  # The style sheet's padding counts towards the height.
        height = 0
        if self.message.text():
            height += self.message.heightForWidth(width)
        if not self._activity.isHidden():
            height += self._activity.sizeHint().height() + 4
        corner = self._covered.mapTo(self._dock, QPoint(0, 0))
        self.setGeometry(corner.x(), max(corner.y(), 0), width, height)
        self.setVisible(height > 0)
        self.raise_()
