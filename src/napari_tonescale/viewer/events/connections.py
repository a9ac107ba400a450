"""Callbacks that are all disconnected together."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject

_awaiting_deletion: set[Callable[..., None]] = set()


def when_deleted(owner: QObject, callback: Callable[[], object]) -> None:
    """Call back when Qt deletes an object. The callback must not hold that object.

    PyQt can delete it while Python collects garbage. A callback that only the signal holds is part
    of that garbage, and may be half destroyed when it is called, so it is also held here.
    """

    def relay(*_: object) -> None:
        _awaiting_deletion.discard(relay)
        callback()

    _awaiting_deletion.add(relay)
    owner.destroyed.connect(relay)


class Connections:
    """Holds napari events and psygnal signals with what was connected to them."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, Callable[..., None]]] = []

    def add(self, emitter: Any, callback: Callable[[], object], **options: str) -> None:
        """Call ``callback`` without arguments. The emitter keeps its owner alive until `clear`."""
        self.add_with_event(emitter, lambda *_: callback(), **options)

    def add_with_event(self, emitter: Any, callback: Callable[..., Any], **options: str) -> None:
        """Call ``callback`` with what was emitted. ``options`` go to the emitter's ``connect``."""

        def relay(*emitted: Any) -> None:
            if (emitter, relay) in self._made:  # An earlier callback may have cleared us.
                callback(*emitted)

        emitter.connect(relay, **options)
        self._made.append((emitter, relay))

    def clear(self) -> None:
        """Disconnect everything."""
        while self._made:
            emitter, relay = self._made.pop()
            with suppress(RuntimeError):  # Qt has deleted the emitter along with its window.
                emitter.disconnect(relay)


class OwnChange:
    """True within a ``with`` block, so that a listener can tell our changes from the user's."""

    _depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def __bool__(self) -> bool:
        return self._depth > 0
