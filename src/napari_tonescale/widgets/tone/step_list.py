"""A stack as a list with a checkbox for each step."""

from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QDropEvent, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Step

_HEIGHT = 61
_STYLE = """
    QListWidget::item {{ height: 19px; color: {text} }}
    QListWidget::indicator {{
        width: 13px; height: 13px; border: 1px solid {text}; border-radius: 2px;
        background: {background}
    }}
    QListWidget::indicator:checked {{ image: url("theme_{id}:/check.svg"); background: {current} }}
"""


class StepList(QListWidget):
    """The rows of a stack. Ticks and drags only emit signals, and `show_stack` updates the rows."""

    toggled = Signal(int, bool)
    dragged = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Steps run from top to bottom. Untick one to skip it; drag to reorder.")
        self.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(_HEIGHT)
        self._theme = ""
        self.itemChanged.connect(self._on_ticked)

    def sizeHint(self) -> QSize:
        return QSize(200, _HEIGHT)

    def height_of_rows(self) -> int:
        """What it takes to show them all."""
        return self.count() * self.sizeHintForRow(0) + 2 * self.frameWidth()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())  # The controls below belong to that row.

    def use_theme(self, name: str) -> None:
        """Draw the boxes like napari's checkboxes; Qt's own barely show on its list colour."""
        if name != self._theme:
            self._theme = name
            theme = get_theme(name)
            self.setStyleSheet(_STYLE.format(**theme.to_rgb_dict()))

    def show_stack(
        self, stack: Stack, of_viewer: Step | None = None, is_skipped: bool = False
    ) -> None:
        """Update the rows in place, so that the selection and the scroll position stay.

        The step for the whole viewer comes last, and has no tick where this layer ``is_skipped``.
        """
        steps = [*stack] if of_viewer is None else [*stack, of_viewer]
        self.blockSignals(True)
        while self.count() > len(steps):
            self.takeItem(self.count() - 1)
        while self.count() < len(steps):
            self.addItem(QListWidgetItem())
        for row, step in enumerate(steps):
            item = self.item(row)
            title = step.title
            is_ticked = step.enabled
            if row == len(stack):
                is_ticked = step.enabled and not is_skipped
                scope = (
                    "whole viewer" if is_ticked == step.enabled else "whole viewer, skipped here"
                )
                title = f"Linearize ({scope})"
            elif step.linearizes and row < (Recipe(stack.steps).colour_index or 0):
                title = "JND curve of the colour scale"
            item.setText(f"{title}   {step.summary()}".strip())
            item.setCheckState(Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)
        if self.currentRow() < 0 and steps:
            self.setCurrentRow(0)
        self.blockSignals(False)

    def _on_ticked(self, item: QListWidgetItem) -> None:
        row = self.row(item)
        is_ticked = item.checkState() == Qt.CheckState.Checked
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
