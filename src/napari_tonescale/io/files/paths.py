"""Paths, the errors that name them, and the files that operating systems leave in folders."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from napari_tonescale.errors import FileError, TonescaleError, one_line

PathLike: TypeAlias = str | os.PathLike[str]
_SYSTEM_FILES = (".ds_store", "thumbs.db", "desktop.ini")
SYSTEM_FOLDER = re.compile(
    r"[$#@]recycle(\.bin)?|recycle[dr]|\.trash.*|network trash folder"  # Deleted files.
    r"|lost\+found|found\.\d{3}|[#~]snapshot|@recently-snapshot"  # Recovery and snapshots.
    r"|system volume information|\$windows\.~\w+|config\.msi|temporary items|@eadir|__macosx",
    re.IGNORECASE,
)
"""The names of folders that Windows, macOS, Linux and file servers keep on a disk for themselves.

They are known by name, since a disk is often read on another system than its own.
"""


@contextmanager
def file_errors(path: PathLike) -> Iterator[None]:
    """Prefix errors with the name of ``path``, and turn an `OSError` into a `FileError`."""
    name = Path(path).name or str(path)
    try:
        yield
    except TonescaleError as error:
        raise type(error)(f"{name}: {one_line(error)}") from None
    except OSError as error:
        cause = one_line(error)
        # NumPy drops the system's reason for a short write.
        if re.fullmatch(r"\d+ requested and \d+ written", cause):
            cause = "the disk is full, or the file is too large for it"
        raise FileError(f"{name}: {cause}") from error


def delete(path: Path, missing_ok: bool = False) -> None:
    """Remove a file, and name it in any error."""
    with file_errors(path):
        path.unlink(missing_ok=missing_ok)


def is_system_file(name: str) -> bool:
    """Return whether Finder or Explorer makes files of this name by itself."""
    return name.lower() in _SYSTEM_FILES or name.startswith("._")


def entries(folder: Path, pattern: str = "*") -> list[Path]:
    """Return the sorted paths in ``folder`` that match a glob ``pattern``, without system files."""
    return sorted(path for path in folder.glob(pattern) if not is_system_file(path.name))
