"""Slow work off the UI thread, and work on it that is spread over several events."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from psygnal import Signal
from qtpy import QtCore

from napari_tonescale.errors import TonescaleError, one_line
from napari_tonescale.progress import Cancelled, watching

_POOL = ThreadPoolExecutor(3, thread_name_prefix="tonescale")
_WRITING_POOL = ThreadPoolExecutor(8, thread_name_prefix="tonescale-writing")
"""Writes can take minutes, and must not keep the screen's work waiting."""
_REPORT_EVERY_SECONDS = 0.1
_TURN_MILLISECONDS = 20


class _Relay(QtCore.QObject):
    """Runs on the UI thread what any thread emits."""

    posted = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        if application := QtCore.QCoreApplication.instance():
            self.moveToThread(application.thread())
        self.posted.connect(self._run, QtCore.Qt.ConnectionType.QueuedConnection)

    def _run(self, callback: Callable[[], None]) -> None:
        callback()


_relay = cache(_Relay)


def soon(callback: Callable[[], None]) -> None:
    """Run a callback on the UI thread once the present event is over."""
    _relay().posted.emit(callback)


def timer(
    owner: QtCore.QObject | None, milliseconds: int, callback: Callable[[], object]
) -> QtCore.QTimer:
    """Return a timer that calls back once, this long after it was last started."""
    made = QtCore.QTimer(owner, singleShot=True, interval=milliseconds)
    made.timeout.connect(callback)
    return made


def after_event(callback: Callable[[], None]) -> None:
    """Like `soon`, but at once in a script that has no Qt application."""
    if QtCore.QCoreApplication.instance():
        soon(callback)
    else:
        callback()


@dataclass(eq=False)
class _Job:
    """Its callbacks may hold Qt objects, which crash if a worker is the last to let go of them."""

    slot: object
    work: Callable[[], Any] | None
    done: Callable[[Any], object] | None
    future: Future[Any] = field(init=False)
    is_cancelled: bool = False
    reported_at: float = field(default_factory=time.monotonic)


class Jobs:
    """Work in named slots, whose results come back to the UI thread.

    Usually only the newest request counts: a job cancels the one before it in its slot, and the
    result of a cancelled job is dropped.

    With ``writes``, nothing is lost instead. The jobs of a slot run one after another, and each
    reports how it ended, even if it was cancelled. Python waits for them before it exits.
    """

    progressed = Signal(str, int, int)
    finished = Signal()
    failed = Signal(str)

    def __init__(self, writes: bool = False) -> None:
        self._writes = writes
        self._awaited: list[_Job] = []
        self._turns: deque[tuple[object, Callable[[], object]]] = deque()
        self._is_turn_due = False

    @property
    def slots(self) -> list[object]:
        """The slot of each job and turn that is still awaited, oldest first."""
        return [job.slot for job in self._awaited] + [slot for slot, _ in self._turns]

    @property
    def busy(self) -> bool:
        """Whether anything is still awaited."""
        return bool(self.slots)

    def submit(
        self,
        slot: object,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        patience: float = 0,
    ) -> None:
        """Run ``work`` in a thread, then ``done(result)`` on this one.

        If the work ends within ``patience`` seconds, ``done`` is called before this returns.
        """
        _relay()  # Two workers could each make one.
        job = _Job(slot, work, done)
        if self._writes:
            earlier = [other.future for other in self._awaited if other.slot == slot]
            job.future = _WRITING_POOL.submit(self._run, job, earlier)
        else:
            self._drop(slot)
            job.future = _POOL.submit(self._run, job, [])
        self._awaited.append(job)
        if patience and wait([job.future], patience).done:
            self._deliver(job)
        else:
            self.progressed.emit("Working", 0, 0)
            job.future.add_done_callback(lambda _: soon(partial(self._deliver, job)))

    def in_turn(self, slot: object, action: Callable[[], object]) -> None:
        """Act in an event of its own, after earlier turns. The window responds in between."""
        self._turns.append((slot, action))
        self._plan_turn()

    def cancel(self, slot: object = None) -> None:
        """Stop one slot's jobs, or all, when they next report progress."""
        was_busy = self.busy
        self._drop(slot)
        if was_busy and not self.busy:
            self.finished.emit()

    def join(self, patience: float | None = None) -> None:
        """Block until the jobs have ended and reported, without Qt's event loop."""
        wait([job.future for job in self._awaited], patience)
        for job in list(self._awaited):
            if job.future.done():
                self._deliver(job)

    def _drop(self, slot: object) -> None:
        for job in list(self._awaited):
            if slot is None or job.slot == slot:
                job.is_cancelled = True
                if not self._writes:
                    self._awaited.remove(job)
        self._turns = deque(turn for turn in self._turns if slot is not None and turn[0] != slot)

    def _run(self, job: _Job, earlier: list[Future[Any]]) -> Any:
        wait(earlier)
        if not self._writes:
            self._on_progress(job, "Working", 0, 0)  # It may have been cancelled while it waited.
        assert job.work is not None
        with watching(partial(self._on_progress, job)):
            return job.work()

    def _on_progress(self, job: _Job, task: str, count: int, total: int) -> None:
        is_abandoned = not self._writes and not threading.main_thread().is_alive()
        if job.is_cancelled or is_abandoned:
            raise Cancelled
        if time.monotonic() - job.reported_at > _REPORT_EVERY_SECONDS:
            job.reported_at = time.monotonic()
            soon(partial(self._report, job, task, count, total))

    def _report(self, job: _Job, task: str, count: int, total: int) -> None:
        if job in self._awaited:
            self.progressed.emit(task, count, total)

    def _deliver(self, job: _Job) -> None:
        done = job.done
        job.work = job.done = None
        if job in self._awaited and done is not None:
            self._awaited.remove(job)
            self._finish(lambda: done(job.future.result()))

    def _plan_turn(self) -> None:
        if self._turns and not self._is_turn_due:
            self._is_turn_due = True
            QtCore.QTimer.singleShot(_TURN_MILLISECONDS, lambda: self._take_turn())

    def _take_turn(self) -> None:
        self._is_turn_due = False
        if self._turns:
            _, action = self._turns.popleft()
            self._finish(action)
            self._plan_turn()

    def _finish(self, action: Callable[[], object]) -> None:
        try:
            action()
        except (TonescaleError, MemoryError, OSError) as error:
            self.failed.emit(one_line(error))
        finally:
            if not self.busy:
                self.finished.emit()
