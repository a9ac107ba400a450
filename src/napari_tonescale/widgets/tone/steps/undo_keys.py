"""The system's keys for Undo and Redo, while a dock has the focus."""

from collections.abc import Callable
from typing import cast

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractSpinBox, QWidget

from napari_tonescale.widgets.common.parts import COMMAND_KEY

UNDO_NAME = f"{COMMAND_KEY}+Z"
REDO_NAME = f"Shift+{COMMAND_KEY}+Z"


class UndoKeys(QObject):
    """An event filter for the Undo and Redo keys. Other keys still reach napari.

    A click anywhere in the dock gives it the focus.
    """

    def __init__(self, dock: QWidget, undo: Callable[[], None], redo: Callable[[], None]) -> None:
        super().__init__(dock)
        self._dock = dock
        self._undo = undo
        self._redo = redo
        dock.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        dock.installEventFilter(self)

    def watch_spin_boxes(self) -> None:
        """Filter the key presses of the dock's spin boxes too.

        They would use the keys to undo their own text, which is set anew after every edit.
        """
        for box in self._dock.findChildren(QAbstractSpinBox):
            box.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.KeyPress:
            return False
        key = cast(QKeyEvent, event)
        if key.matches(QKeySequence.StandardKey.Undo):
            self._undo()
            return True
        if key.matches(QKeySequence.StandardKey.Redo):
            self._redo()
            return True
        return False
