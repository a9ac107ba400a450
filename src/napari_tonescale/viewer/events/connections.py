"""Callbacks that are all disconnected together."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject

_awaiting_deletion: set[Callable[..., None]] = set()


def when_deleted(owner: QObject, callback: Callable[[], object]) -> None:
    """Call ``callback`` when Qt deletes ``owner``. The callback must hold no reference to it.

    PyQt can delete the owner while Python collects garbage. A callback that only the signal holds
    is part of that garbage, and may be half destroyed when it is called, so it is also held here.
    """

    def relay(*_: object) -> None:
        _awaiting_deletion.discard(relay)
        callback()

    _awaiting_deletion.add(relay)
    owner.destroyed.connect(relay)


class Connections:
    """Connections to napari events and psygnal signals, which `clear` disconnects together."""

    def __init__(self) -> None:
        self._connected: list[tuple[Any, Callable[..., None]]] = []

    def add(self, emitter: Any, callback: Callable[[], object], **options: str) -> None:
        """Connect ``callback``, to be called without arguments.

        The emitter holds a strong reference, which keeps the callback's owner alive until `clear`.
        """
        self.add_with_event(emitter, lambda *_: callback(), **options)

    def add_with_event(self, emitter: Any, callback: Callable[..., Any], **options: str) -> None:
        """Connect ``callback``, to be called with the event. ``options`` go to ``connect``."""

        def relay(*emitted: Any) -> None:
            if (emitter, relay) in self._connected:  # An earlier callback may have called `clear`.
                callback(*emitted)

        emitter.connect(relay, **options)
        self._connected.append((emitter, relay))

    def clear(self) -> None:
        """Disconnect everything."""
        while self._connected:
            emitter, relay = self._connected.pop()
            with suppress(RuntimeError):  # Qt has deleted the emitter along with its window.
                emitter.disconnect(relay)


class OwnChange:
    """A re-entrant flag that is true within its ``with`` block.

    A listener tests it to tell our own changes from the user's.
    """

    _depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def __bool__(self) -> bool:
        return self._depth > 0
