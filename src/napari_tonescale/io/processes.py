"""Running a subprocess within limits of time and memory, and killing its process tree."""

import math
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

from napari_tonescale import progress

_POLL_SECONDS = 0.02
_CREATE_NO_WINDOW = 0x08000000
"""Without this flag, Windows opens a console for each program, even over a measured patch."""


def run(
    command: list[str], task: str, seconds: float, most_bytes: float = math.inf, **options: Any
) -> int | None:
    """Run a command, and return its exit status; None if it was stopped after ``seconds``.

    The command is also stopped if the ``task`` is cancelled, and with a `MemoryError` if it grows
    beyond ``most_bytes``. The ``options`` are those of `subprocess.Popen`.
    """
    flags = _CREATE_NO_WINDOW if sys.platform == "win32" else 0
    process = subprocess.Popen(command, creationflags=flags, **options)
    deadline = time.monotonic() + seconds
    try:
        while process.poll() is None and time.monotonic() < deadline:
            pause(task)
            with suppress(psutil.Error):  # One of them may have just ended.
                if sum(member.memory_info().rss for member in _process_tree(process)) > most_bytes:
                    raise MemoryError
        return process.poll()
    finally:
        if process.poll() is None:
            with suppress(psutil.Error):
                for member in _process_tree(process):
                    member.kill()
            process.kill()
            process.wait()


def pause(task: str) -> None:
    """Wait a moment. Reporting the task's progress is what lets the caller cancel it."""
    progress.report(task, 0, 0)
    time.sleep(_POLL_SECONDS)


def _process_tree(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """Return a process's descendants and itself. A Windows venv's Python is only a launcher."""
    parent = psutil.Process(process.pid)
    return [*parent.children(recursive=True), parent]
