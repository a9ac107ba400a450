"""The sheets of Excel and OpenDocument workbooks, as tab-separated text."""

import json
import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryFile

from napari_tonescale.errors import FileError
from napari_tonescale.io import processes
from napari_tonescale.io.files import MOST_TEXT_BYTES, WORKBOOK_MARKS, PathLike, bytes_of

_MAX_MEMORY_BYTES = 160 * 2**20
_TIMEOUT_SECONDS = 60
_OUT_OF_MEMORY = re.compile(rb"MemoryError|memory allocation of|capacity overflow")
"""What Python and Rust print when the system's own limit refuses them."""
_TOO_LARGE = "the workbook is too large for a table of readings; save the sheet as CSV"


def is_workbook(path: PathLike) -> bool:
    """Whether a file starts as a workbook does."""
    return bytes_of(path, most=4) in WORKBOOK_MARKS


def sheets(path: PathLike) -> dict[str, str]:
    """Return the text of each sheet that is not empty, by its name."""
    path = Path(path).expanduser()
    if path.stat().st_size > MOST_TEXT_BYTES:
        raise FileError(_TOO_LARGE)
    answer = json.loads(_parse_in_subprocess(path))
    if "error" in answer:
        raise FileError(f"not a workbook that can be read: {' '.join(answer['error'].split())}")
    found = {name: text for name, text in answer["sheets"].items() if text.strip()}
    if not found:
        raise FileError("the workbook is empty")
    return found


def _parse_in_subprocess(path: Path) -> bytes:
    """Return a workbook as JSON, from a subprocess whose memory and time are limited.

    The library allocates every cell up to a sheet's farthest, and aborts if it cannot.
    """
    script = Path(__file__).with_name("workbook_process.py")
    command = [sys.executable, "-P", str(script), str(_MAX_MEMORY_BYTES)]
    with path.open("rb") as file, TemporaryFile() as output, TemporaryFile() as errors:
        streams = {"stdin": file, "stdout": output, "stderr": errors}
        try:
            status = processes.run(
                command, "Reading", _TIMEOUT_SECONDS, _MAX_MEMORY_BYTES, **streams
            )
        except MemoryError:
            raise FileError(_TOO_LARGE) from None
        errors.seek(0)
        if _OUT_OF_MEMORY.search(errors.read()) or output.seek(0, os.SEEK_END) > MOST_TEXT_BYTES:
            raise FileError(_TOO_LARGE)
        if status != 0:
            end = (
                f"took over {_TIMEOUT_SECONDS} s"
                if status is None
                else f"ended with status {status}"
            )
            raise FileError(f"the process that reads workbooks {end}; save the sheet as CSV")
        output.seek(0)
        return output.read()
