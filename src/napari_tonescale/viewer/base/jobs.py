"""Slow work off the UI thread, where only the newest request counts."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from psygnal import Signal
from qtpy import QtCore

from napari_tonescale.errors import TonescaleError, one_line
from napari_tonescale.progress import Cancelled, watching

_POOL = ThreadPoolExecutor(3, thread_name_prefix="tonescale")
REPORT_EVERY_SECONDS = 0.1
_SWITCH_SECONDS = 0.0001


class _QuickSwitching:
    """While any job runs, Python hands its lock back to the UI thread sooner.

    A frame gives up the lock for each of hundreds of calls to OpenGL and Qt. Beside a thread that
    runs Python, as numba's compiler does, each call would then wait for the usual 5 ms.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._job_count = 0
        self._usual = sys.getswitchinterval()

    @contextmanager
    def during_job(self) -> Iterator[None]:
        with self._lock:
            if self._job_count == 0:
                self._usual = sys.getswitchinterval()
                sys.setswitchinterval(min(self._usual, _SWITCH_SECONDS))
            self._job_count += 1
        try:
            yield
        finally:
            with self._lock:
                self._job_count -= 1
                if self._job_count == 0:
                    sys.setswitchinterval(self._usual)


_quick_switching = _QuickSwitching()


class _Relay(QtCore.QObject):
    """Runs, on the thread that made it, what other threads emit."""

    posted = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._run, QtCore.Qt.ConnectionType.QueuedConnection)

    def _run(self, callback: Callable[[], None]) -> None:
        callback()


_relay = cache(_Relay)


def soon(callback: Callable[[], None]) -> None:
    """Run a callback on the UI thread once the present event is over."""
    _relay().posted.emit(callback)


def after_event(callback: Callable[[], None]) -> None:
    """Like `soon`, but at once in a script that has no Qt application."""
    if QtCore.QCoreApplication.instance():
        soon(callback)
    else:
        callback()


class Jobs:
    """Work in named slots. A new job in a slot cancels the old one, whose result is dropped."""

    progressed = Signal(str, int, int)
    finished = Signal()
    failed = Signal(str)

    def __init__(self) -> None:
        self._current: dict[object, object] = {}

    @property
    def busy(self) -> bool:
        """Whether any result is still awaited."""
        return bool(self._current)

    def is_running(self, slot: object) -> bool:
        """Whether one slot's result is still awaited."""
        return slot in self._current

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
        _relay()  # It must be made on the UI thread, before a worker needs it.
        ticket = object()  # The job counts for as long as its slot holds this.
        self._current[slot] = ticket
        reported = time.monotonic()

        def wanted() -> bool:
            return self._current.get(slot) is ticket and threading.main_thread().is_alive()

        def report(task: str, count: int, total: int) -> None:
            if wanted():
                self.progressed.emit(task, count, total)

        def listen(task: str, count: int, total: int) -> None:
            nonlocal reported
            if not wanted():
                raise Cancelled
            if time.monotonic() - reported > REPORT_EVERY_SECONDS:
                reported = time.monotonic()
                soon(lambda: report(task, count, total))

        def run() -> Any:
            with _quick_switching.during_job(), watching(listen):
                listen("Working", 0, 0)
                return callbacks["work"]()

        def deliver(future: Future[Any]) -> None:
            try:
                self._deliver(slot, ticket, future, callbacks["done"])
            finally:
                callbacks.clear()

        # They may hold Qt objects, and those crash if a worker is the last to let go of them.
        callbacks: dict[str, Any] = {"work": work, "done": done}
        future = _POOL.submit(run)
        if patience and wait([future], patience).done:
            deliver(future)
        else:
            self.progressed.emit("Working", 0, 0)
            future.add_done_callback(lambda ended: soon(partial(deliver, ended)))

    def cancel(self, slot: object = None) -> None:
        """Drop one slot's job, or all."""
        was_busy = self.busy
        if slot is None:
            self._current.clear()
        else:
            self._current.pop(slot, None)
        if was_busy and not self.busy:
            self.finished.emit()

    def _deliver(
        self, slot: object, ticket: object, future: Future[Any], done: Callable[[Any], object]
    ) -> None:
        if self._current.get(slot) is not ticket:
            return
        del self._current[slot]
        try:
            done(future.result())
        except (TonescaleError, MemoryError, OSError) as error:
            self.failed.emit(one_line(error))
        finally:
            if not self.busy:
                self.finished.emit()
