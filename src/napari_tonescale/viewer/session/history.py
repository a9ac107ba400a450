"""Undo and redo."""

import time

from napari_tonescale.stack.stack import Stack

_MOST_UNDOS = 200
_GESTURE_SECONDS = 1.0


class History:
    """A stack, the stacks before it, and those that were undone.

    ``last_shown`` is the latest one that was fully drawn; cancelling slow work goes back to it.
    """

    def __init__(self, present: Stack) -> None:
        self.present = present
        self.last_shown = present
        self.past: list[Stack] = []
        self.future: list[Stack] = []
        self._gesture: object = None
        self._edited_at = 0.0

    def record(self, stack: Stack, gesture: object = None) -> None:
        """Make a stack the present one.

        Edits that name the same ``gesture`` in quick succession, as a drag's do, are undone as one.
        """
        if stack == self.present:
            return
        now = time.monotonic()
        is_same_gesture = gesture is not None and gesture == self._gesture
        if not is_same_gesture or now - self._edited_at > _GESTURE_SECONDS:
            self.past.append(self.present)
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

    def _move(self, take_from: list[Stack], put_on: list[Stack]) -> None:
        if take_from:
            put_on.append(self.present)
            self.present = take_from.pop()
            self._gesture = None
