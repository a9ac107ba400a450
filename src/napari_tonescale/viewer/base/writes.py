"""Files that are being written in the background. Only `Writes.cancel` stops one."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from psygnal import Signal

from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.progress import Cancelled, watching
from napari_tonescale.viewer.base import jobs

Work = Callable[[], list[str]]
"""Writes a file, and returns what the user should know of it."""
_PATIENCE_SECONDS = 0.2
_targets_in_use: set[Path] = set()


@dataclass(eq=False)
class _Write:
    target: Path
    resolved: Path
    thread: threading.Thread = field(init=False)
    cancelled: threading.Event = field(default_factory=threading.Event)
    progress: tuple[int, int] = (0, 0)
    reported: float = 0.0
    outcome: tuple[str, bool] = ("", False)


class Writes:
    """One dock's writes. Each has a thread of its own, and reports once how it ended.

    ``ended`` gives a sentence, and whether it is a warning.
    """

    progressed = Signal()
    ended = Signal(str, bool)

    def __init__(self) -> None:
        self._running: list[_Write] = []

    @property
    def busy(self) -> bool:
        """Whether any write has not reported its end."""
        return bool(self._running)

    def progress(self) -> tuple[str, int, int]:
        """The oldest running write, in words, and how far it is."""
        oldest, *others = self._running
        task = f"Writing {oldest.target.name}"
        if others:
            task += f" and {len(others)} more"
        return task, *oldest.progress

    def start(self, target: Path, work: Work) -> None:
        """Run ``work``. A quick one has ended by the time this returns."""
        resolved = target.resolve()
        if resolved in _targets_in_use:
            raise FileError(f"{target.name} is still being written; choose another name, or wait")
        _targets_in_use.add(resolved)
        write = _Write(target, resolved)
        self._running.append(write)
        jobs.soon(self._announce)  # The first call of `soon` must come from the UI thread.
        write.thread = threading.Thread(target=self._run, args=(write, work), name="tonescale")
        write.thread.start()
        write.thread.join(_PATIENCE_SECONDS)
        if not write.thread.is_alive():
            self._finish(write)

    def join(self) -> None:
        """Block until every write has ended and reported, without Qt's event loop."""
        for write in list(self._running):
            write.thread.join()
            self._finish(write)

    def cancel(self) -> None:
        """Stop every write at its next slice. What it would have replaced stays."""
        for write in self._running:
            write.cancelled.set()

    def _run(self, write: _Write, work: Work) -> None:
        name = write.target.name
        try:
            with watching(partial(self._listen, write)):
                notes = work()
        except Cancelled:
            write.outcome = f"Cancelled: {name} was not written.", False
        except TonescaleError as error:
            write.outcome = f"Not saved. {error}", True
        except Exception as error:  # A lazy array fails with its own library's errors.
            write.outcome = f"Not saved. {name}: {one_line(error)}", True
        else:
            write.outcome = f"Saved {name}", False
            if notes:
                write.outcome = f"Saved {name}. {' '.join(notes)}", True
        jobs.soon(partial(self._finish, write))

    def _listen(self, write: _Write, _task: str, done: int, total: int) -> None:
        if write.cancelled.is_set():
            raise Cancelled
        write.progress = done, total
        if time.monotonic() - write.reported > jobs.REPORT_EVERY_SECONDS:
            write.reported = time.monotonic()
            jobs.soon(self._announce)

    def _announce(self) -> None:
        if self.busy:
            self.progressed.emit()

    def _finish(self, write: _Write) -> None:
        if write in self._running:
            self._running.remove(write)
            _targets_in_use.discard(write.resolved)
            self.ended.emit(*write.outcome)
