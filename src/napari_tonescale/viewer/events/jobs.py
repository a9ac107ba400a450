"""Run slow work on worker threads, or spread it over several events of the UI thread."""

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
"""A separate pool, since writes can take minutes and must not hold up work for the screen."""
_REPORT_EVERY_SECONDS = 0.1
_ACTION_INTERVAL_MILLISECONDS = 20


class _UiDispatcher(QtCore.QObject):
    """Runs on the UI thread the callbacks that any thread emits through ``posted``."""

    posted = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        if application := QtCore.QCoreApplication.instance():
            self.moveToThread(application.thread())
        self.posted.connect(self._run, QtCore.Qt.ConnectionType.QueuedConnection)

    def _run(self, callback: Callable[[], None]) -> None:
        callback()


_dispatcher = cache(_UiDispatcher)


def soon(callback: Callable[[], None]) -> None:
    """Queue ``callback`` to run on the UI thread after the current event. It is thread-safe."""
    _dispatcher().posted.emit(callback)


def timer(
    owner: QtCore.QObject | None, milliseconds: int, callback: Callable[[], object]
) -> QtCore.QTimer:
    """Return a single-shot timer that fires ``milliseconds`` after it was last started."""
    single_shot = QtCore.QTimer(owner, singleShot=True, interval=milliseconds)
    single_shot.timeout.connect(callback)
    return single_shot


def after_event(callback: Callable[[], None]) -> None:
    """Run ``callback`` after the current event, or at once if there is no Qt application."""
    if QtCore.QCoreApplication.instance():
        soon(callback)
    else:
        callback()


@dataclass(eq=False)
class _Job:
    """One piece of work for a worker thread, with the callback for its result.

    ``work`` and ``done`` may hold Qt objects, which crash if a worker drops the last reference to
    them. So both are cleared on the UI thread when the job is delivered.
    """

    slot: object
    work: Callable[[], Any] | None
    done: Callable[[Any], object] | None
    future: Future[Any] = field(init=False)
    is_cancelled: bool = False
    reported_at: float = field(default_factory=time.monotonic)


class Jobs:
    """Background work whose results are delivered on the UI thread.

    Each job has a *slot*, a key that groups requests for the same thing. Usually only the newest
    request counts: a job cancels the one before it in its slot, whose result is dropped.

    With ``writes``, no job is dropped. The jobs of a slot run one after another, and each reports
    how it ended, even if it was cancelled. Python waits for them before it exits.

    Attributes
    ----------
    progressed
        Emitted with a job's task, its count so far and its total.
    finished
        Emitted when nothing is pending any more.
    failed
        Emitted with the message of an expected error, such as a `TonescaleError`.
    """

    progressed = Signal(str, int, int)
    finished = Signal()
    failed = Signal(str)

    def __init__(self, writes: bool = False) -> None:
        self._writes = writes
        self._pending: list[_Job] = []
        self._ui_queue: deque[tuple[object, Callable[[], object]]] = deque()
        self._is_action_scheduled = False

    @property
    def slots(self) -> list[object]:
        """The slots of the pending jobs, oldest first, and then those of the queued actions."""
        return [job.slot for job in self._pending] + [slot for slot, _ in self._ui_queue]

    @property
    def busy(self) -> bool:
        """Whether any job or queued action is pending."""
        return bool(self.slots)

    def submit(
        self,
        slot: object,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        patience: float = 0,
    ) -> None:
        """Run ``work`` on a worker thread, then ``done(result)`` on the UI thread.

        If the work ends within ``patience`` seconds, ``done`` is called before this returns.
        """
        _dispatcher()  # Make it here, or two workers could each make one.
        job = _Job(slot, work, done)
        if self._writes:
            earlier = [other.future for other in self._pending if other.slot == slot]
            job.future = _WRITING_POOL.submit(self._run, job, earlier)
        else:
            self._cancel_slot(slot)
            job.future = _POOL.submit(self._run, job, [])
        self._pending.append(job)
        if patience and wait([job.future], patience).done:
            self._deliver(job)
        else:
            self.progressed.emit("Working", 0, 0)
            job.future.add_done_callback(lambda _: soon(partial(self._deliver, job)))

    def queue_on_ui_thread(self, slot: object, action: Callable[[], object]) -> None:
        """Queue ``action`` to run on the UI thread, in an event of its own.

        Actions run in order, and the window handles input between them.
        """
        self._ui_queue.append((slot, action))
        self._schedule_next_action()

    def cancel(self, slot: object = None) -> None:
        """Cancel the jobs and actions of ``slot``, or all. A job stops when it reports progress."""
        was_busy = self.busy
        self._cancel_slot(slot)
        if was_busy and not self.busy:
            self.finished.emit()

    def join(self, patience: float | None = None) -> None:
        """Wait for the jobs and deliver their results, without Qt's event loop.

        ``patience`` is the timeout in seconds.
        """
        wait([job.future for job in self._pending], patience)
        for job in list(self._pending):
            if job.future.done():
                self._deliver(job)

    def _cancel_slot(self, slot: object) -> None:
        for job in list(self._pending):
            if slot is None or job.slot == slot:
                job.is_cancelled = True
                if not self._writes:
                    self._pending.remove(job)
        self._ui_queue = deque(
            queued for queued in self._ui_queue if slot is not None and queued[0] != slot
        )

    def _run(self, job: _Job, earlier: list[Future[Any]]) -> Any:
        """Run a job on its worker thread, once the ``earlier`` jobs of its slot have ended."""
        wait(earlier)
        if not self._writes:
            self._on_progress(job, "Working", 0, 0)  # It may have been cancelled while it waited.
        assert job.work is not None
        with watching(partial(self._on_progress, job)):
            return job.work()

    def _on_progress(self, job: _Job, task: str, count: int, total: int) -> None:
        """Raise `Cancelled` in a worker that should stop; else pass its progress on, throttled."""
        # Python joins the pool's threads at exit, so work that nobody awaits must stop by itself.
        is_abandoned = not self._writes and not threading.main_thread().is_alive()
        if job.is_cancelled or is_abandoned:
            raise Cancelled
        if time.monotonic() - job.reported_at > _REPORT_EVERY_SECONDS:
            job.reported_at = time.monotonic()
            soon(partial(self._report, job, task, count, total))

    def _report(self, job: _Job, task: str, count: int, total: int) -> None:
        if job in self._pending:
            self.progressed.emit(task, count, total)

    def _deliver(self, job: _Job) -> None:
        """Give a job's result to its callback, unless the job has been dropped or delivered."""
        done = job.done
        job.work = job.done = None
        if job in self._pending and done is not None:
            self._pending.remove(job)
            self._run_and_notify(lambda: done(job.future.result()))

    def _schedule_next_action(self) -> None:
        if self._ui_queue and not self._is_action_scheduled:
            self._is_action_scheduled = True
            QtCore.QTimer.singleShot(_ACTION_INTERVAL_MILLISECONDS, lambda: self._run_next_action())

    def _run_next_action(self) -> None:
        self._is_action_scheduled = False
        if self._ui_queue:
            _, action = self._ui_queue.popleft()
            self._run_and_notify(action)
            self._schedule_next_action()

    def _run_and_notify(self, action: Callable[[], object]) -> None:
        """Run ``action``, then emit ``failed`` on an expected error and ``finished`` if idle."""
        try:
            action()
        except (TonescaleError, MemoryError, OSError) as error:
            self.failed.emit(one_line(error))
        finally:
            if not self.busy:
                self.finished.emit()
