"""Undo and redo."""

import time
from collections.abc import Callable
from typing import NamedTuple

from napari_tonescale.stack.stack import Stack

_MOST_UNDOS = 200
_GESTURE_SECONDS = 1.0


class _Entry(NamedTuple):
    stack: Stack
    restore: Callable[[], None] | None = None


class UndoHistory:
    """A stack, the stacks before it, and those that were undone.

    ``last_shown`` is the latest one that was fully drawn; cancelling slow work goes back to it.
    """

    def __init__(self, present: Stack) -> None:
        self.present = present
        self.last_shown = present
        self.past: list[_Entry] = []
        self.future: list[_Entry] = []
        self._gesture: object = None
        self._edited_at = 0.0

    def record(
        self, stack: Stack, gesture: object = None, restore: Callable[[], None] | None = None
    ) -> None:
        """Make a stack the present one.

        Edits that name the same ``gesture`` in quick succession, as a drag's do, are undone as one.
        Undoing an edit calls its ``restore``, which brings back what it took besides the stack.
        """
        if stack == self.present and restore is None:
            return
        now = time.monotonic()
        is_same_gesture = gesture is not None and gesture == self._gesture
        if not is_same_gesture or now - self._edited_at > _GESTURE_SECONDS:
            self.past.append(_Entry(self.present, restore))
            del self.past[:-_MOST_UNDOS]
        self.present = stack
        self.future = []
        self._gesture = gesture
        self._edited_at = now

    def undo(self) -> None:
        """Go back, if there is a past."""
        self._move(self.past, self.future)

    def redo(self) -> None:
        """Go forward, if something was undone."""
        self._move(self.future, self.past)

    def _move(self, take_from: list[_Entry], put_on: list[_Entry]) -> None:
        if not take_from:
            return
        entry = take_from.pop()
        put_on.append(_Entry(self.present))
        self.present = entry.stack
        self._gesture = None
        if entry.restore is not None:
            entry.restore()
