"""Undo and redo."""

import time

from napari_tonescale.stack.stack import Stack

_MOST_UNDOS = 200
_GESTURE_SECONDS = 1.0


class History:
    """A stack with its past and its undone future. ``last_shown`` is where Cancel leads."""

    def __init__(self, present: Stack) -> None:
        self.present = self.last_shown = present
        self.past: list[Stack] = []
        self.future: list[Stack] = []
        self._gesture: object = None
        self._edited = 0.0

    def record(self, stack: Stack, gesture: object = None) -> None:
        """Move on. Edits that name the same ``gesture`` in quick succession are undone as one."""
        if stack == self.present:
            return
        now = time.monotonic()
        if gesture is None or gesture != self._gesture or now - self._edited > _GESTURE_SECONDS:
            self.past = [*self.past[1 - _MOST_UNDOS :], self.present]
        self.present, self.future = stack, []
        self._gesture, self._edited = gesture, now

    def undo(self) -> None:
        """Go back, if there is a past."""
        self._move(self.past, self.future)

    def redo(self) -> None:
        """Go forward, if something was undone."""
        self._move(self.future, self.past)

    def _move(self, take: list[Stack], give: list[Stack]) -> None:
        if take:
            give.append(self.present)
            self.present, self._gesture = take.pop(), None
