"""The undo and redo history of a layer's stack."""

import time
from collections.abc import Callable
from typing import NamedTuple

from napari_tonescale.stack.stack import Stack

_MAX_UNDOS = 200
_GESTURE_SECONDS = 1.0
"""Edits of one gesture are merged if no pause between them is longer than this."""


class _Entry(NamedTuple):
    """A stack to return to, and a callback that restores any other state along with it."""

    stack: Stack
    restore: Callable[[], None] | None = None


class UndoHistory:
    """The ``present`` stack, the undo list ``past``, and the redo list ``future``.

    ``last_shown`` is the latest stack that was fully drawn. Cancelling slow work returns to it.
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
        """Make a stack the present one, and clear the redo list.

        Parameters
        ----------
        stack
            The edited stack.
        gesture
            Any token. Edits in quick succession with equal tokens, such as those of one drag, are
            undone as one.
        restore
            Called when the edit is undone, to restore state that is not part of the stack.
        """
        if stack == self.present and restore is None:
            return
        now = time.monotonic()
        is_same_gesture = gesture is not None and gesture == self._gesture
        if not is_same_gesture or now - self._edited_at > _GESTURE_SECONDS:
            self.past.append(_Entry(self.present, restore))
            del self.past[:-_MAX_UNDOS]
        self.present = stack
        self.future = []
        self._gesture = gesture
        self._edited_at = now

    def undo(self) -> None:
        """Return to the previous stack, if there is one."""
        self._move(self.past, self.future)

    def redo(self) -> None:
        """Return to the stack that was last undone, if there is one."""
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
