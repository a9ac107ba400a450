"""A stack as a list with a checkbox for each step."""

from qtpy.QtCore import QSignalBlocker, QSize, Qt, Signal
from qtpy.QtGui import QDropEvent, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.tone.steps.rows import StepRow

MIN_HEIGHT = 61
_ROW_HEIGHT = 19
_FRAME = 2
"""Sizes in pixels. Qt knows its own only after styling, and the rows would then jump."""
_STYLE = """
    QListWidget::item {{ color: {text} }}
    QListWidget::indicator {{
        width: 13px; height: 13px; border: 1px solid {text}; border-radius: 2px;
        background: {background}
    }}
    QListWidget::indicator:checked {{ image: url("theme_{id}:/check.svg"); background: {current} }}
"""


class StepList(QListWidget):
    """The rows of a stack. Ticks and drags only emit signals, and `show_rows` updates the rows."""

    toggled = Signal(int, bool)
    dragged = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Steps run from top to bottom. Tick one to use it; drag to reorder.")
        self.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(MIN_HEIGHT)
        self.rows: list[StepRow] = []
        self.itemChanged.connect(self._on_ticked)

    def sizeHint(self) -> QSize:
        return QSize(200, MIN_HEIGHT)

    def height_for_rows(self, least: int = 0) -> int:
        """Return the height that shows all rows, and no fewer than ``least``."""
        return max(self.count(), least) * _ROW_HEIGHT + 2 * _FRAME

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())  # The controls below belong to that row.

    def use_theme(self, name: str) -> None:
        """Draw the boxes like napari's checkboxes; Qt's own barely show on its list colour."""
        parts.use_style(self, _STYLE, name)

    def show_rows(self, rows: list[StepRow]) -> None:
        """Update the items in place, so that the selection and the scroll position stay."""
        if rows == self.rows:
            return
        self.rows = rows
        with QSignalBlocker(self):
            while self.count() > len(rows):
                self.takeItem(self.count() - 1)
            while self.count() < len(rows):
                self.addItem(QListWidgetItem())
                self.item(self.count() - 1).setSizeHint(QSize(_ROW_HEIGHT, _ROW_HEIGHT))
            for number, row in enumerate(rows):
                item = self.item(number)
                item.setText(row.text)
                item.setCheckState(
                    Qt.CheckState.Checked if row.is_ticked else Qt.CheckState.Unchecked
                )
            if self.currentRow() < 0 and rows:
                self.setCurrentRow(0)

    @property
    def selected(self) -> StepRow | None:
        """The selected row, if there is one."""
        return self.rows[self.currentRow()] if 0 <= self.currentRow() < len(self.rows) else None

    def select_step(self, place: int | None) -> None:
        """Select the row of the step at index ``place``, or the viewer's step if that is None."""
        for number, row in enumerate(self.rows):
            if row.step is not None and row.place == place:
                self.setCurrentRow(number)

    def _on_ticked(self, item: QListWidgetItem) -> None:
        row = self.row(item)
        is_ticked = item.checkState() == Qt.CheckState.Checked
        self.rows[row] = self.rows[row]._replace(is_ticked=is_ticked)  # The edit may be refused.
        self.setCurrentRow(row)
        self.toggled.emit(row, is_ticked)

    def dropEvent(self, event: QDropEvent) -> None:
        target = self.indexAt(event.position().toPoint()).row()
        if target < 0:  # Below the last row.
            target = self.count() - 1
        # Qt must not move the row itself: the stack may refuse the new order.
        event.setDropAction(Qt.DropAction.IgnoreAction)
        event.accept()
        self.dragged.emit(self.currentRow(), target)
