"""Notes on a result, and warnings, for problems that do not stop the work."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, Self

from napari_tonescale.errors import TonescaleWarning

NoteKind = Literal["amiss", "convention", "misplaced", "window"]
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class Note(str):
    """A sentence about an image, which also holds its parts, so that no code has to parse it.

    Attributes
    ----------
    headline
        Its first words, for where there is little room.
    detail
        The rest.
    kind
        ``"convention"`` only informs. ``"misplaced"`` is mended by resampling, and ``"window"``
        by another window.
    """

    headline: str
    detail: str
    kind: NoteKind

    def __new__(cls, headline: str, detail: str = "", kind: NoteKind = "amiss") -> Self:
        note = super().__new__(cls, f"{headline}: {detail}" if detail else headline)
        note.headline = headline
        note.detail = detail
        note.kind = kind
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.headline, self.detail, self.kind)


def as_note(text: str) -> Note:
    """Return ``text`` as a `Note`. A script may give plain text where one is expected."""
    return text if isinstance(text, Note) else Note(text)


def warn(message: str, stacklevel: int = 1) -> None:
    """Issue a `TonescaleWarning`, unless this thread is `collecting_warnings`."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, TonescaleWarning, stacklevel=stacklevel + 1)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, without touching Python's global filters."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
