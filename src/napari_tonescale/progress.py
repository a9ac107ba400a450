"""Progress and cancelling, without a callback in every signature.

Long loops call `report`. Whoever started the work listens with `watching`, and cancels it by
raising `Cancelled` from the listener.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, int, int], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_outer: ContextVar[tuple[str, int, int] | None] = ContextVar("outer", default=None)
"""The outermost tracked loop's progress. Inner loops repeat it, so a bar moves only forwards."""


class Cancelled(Exception):
    """Raised by a listener to stop work whose result is not wanted."""


@contextmanager
def watching(listener: Listener | None) -> Iterator[None]:
    """Send this thread's reports to ``listener(task, done, total)``."""
    tokens = _listener.set(listener), _outer.set(None)
    try:
        yield
    finally:
        _listener.reset(tokens[0])
        _outer.reset(tokens[1])


def report(task: str, done: int, total: int) -> None:
    """Tell the listener, if there is one, how far a task is."""
    if listener := _listener.get():
        listener(*(_outer.get() or (task, done, total)))


def tracked(task: str, items: Sequence[Item]) -> Iterator[Item]:
    """Yield the items, and report progress before each one and at the end."""
    outer = _outer.get()
    try:
        for done, item in enumerate(items):
            if outer is None and len(items) > 1:
                _outer.set((task, done, len(items)))
            report(task, done, len(items))
            yield item
    finally:
        _outer.set(outer)
    report(task, len(items), len(items))
