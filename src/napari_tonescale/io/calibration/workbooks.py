"""The sheets of Excel and OpenDocument workbooks, as tab-separated text."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from napari_tonescale.errors import FileError
from napari_tonescale.io.files import MOST_TEXT_BYTES, WORKBOOK_MARKS, PathLike, bytes_of

_MOST_MEMORY = 160 * 2**20
_MOST_SECONDS = 60
_WATCH_SECONDS = 0.02
_TOO_LARGE = "the workbook is too large for a table of readings; save the sheet as CSV"


def is_workbook(path: PathLike) -> bool:
    """Whether a file starts as a workbook does."""
    return bytes_of(path, most=4) in WORKBOOK_MARKS


def sheets(path: PathLike) -> dict[str, str]:
    """The text of each sheet that is not empty, by its name."""
    path = Path(path).expanduser()
    if path.stat().st_size > MOST_TEXT_BYTES:
        raise FileError(_TOO_LARGE)
    answer = json.loads(_parsed_apart(path))
    if "error" in answer:
        raise FileError(f"not a workbook that can be read: {' '.join(answer['error'].split())}")
    found = {name: text for name, text in answer["sheets"].items() if text.strip()}
    if not found:
        raise FileError("the workbook is empty")
    return found


def _parsed_apart(path: Path) -> bytes:
    """The library allocates every cell up to a sheet's farthest, and aborts if it cannot.

    So it runs in another process, which is ended when it grows.
    """
    script = Path(__file__).with_name("workbook_process.py")
    command = [sys.executable, "-P", str(script), str(_MOST_MEMORY)]
    deadline = time.monotonic() + _MOST_SECONDS
    with (
        path.open("rb") as file,
        subprocess.Popen(
            command, stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child,
    ):
        while True:
            try:
                answer, _ = child.communicate(timeout=_WATCH_SECONDS)
                break
            except subprocess.TimeoutExpired:
                with suppress(psutil.Error):  # It may have just ended.
                    is_large = psutil.Process(child.pid).memory_info().rss > _MOST_MEMORY
                    if is_large or time.monotonic() > deadline:
                        child.kill()
    if child.returncode or len(answer) > MOST_TEXT_BYTES:
        raise FileError(_TOO_LARGE)
    return answer
