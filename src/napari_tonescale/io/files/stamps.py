"""Detecting that a file has changed between opening it and lazily reading its pixels."""

import os
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ChangedFileError, one_line

_CHECKED_BYTES = 4096
"""Enough to cover a DICOM file's instance UID, and all of a NIfTI header."""


class FileStamp(NamedTuple):
    """A file's size, time of last change, and the checksum of its first bytes.

    The checksum tells two exports apart where a copy or a disc gives both the same time.
    """

    path: Path
    size: int
    modified_ns: int
    checksum: int

    @classmethod
    def of(cls, path: Path) -> Self:
        """Return the stamp that a file has now."""
        with path.open("rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            checksum = zlib.crc32(file.read(_CHECKED_BYTES))
        # The script may change its working folder before the pixels are read.
        return cls(path.absolute(), status.st_size, status.st_mtime_ns, checksum)

    def change(self) -> str:
        """Describe what has happened to the file since it was stamped; "" if nothing has."""
        try:
            return "" if self.of(self.path) == self else "was changed"
        except FileNotFoundError:
            return "was moved or deleted"
        except OSError as error:
            return f"became unreadable ({one_line(error)})"


def require_unchanged(stamps: Iterable[FileStamp], name: str, paths: Iterable[Path]) -> None:
    """Raise `ChangedFileError` if any file of the image ``name`` differs from its stamp.

    Call it after reading, so that a change in the middle of the read is noticed too.
    """
    for stamp in stamps:
        if change := stamp.change():
            error = ChangedFileError(
                f"{name} cannot be read: its file {change} after it was opened. Open it again."
            )
            error.paths = tuple(paths)
            raise error from None


@dataclass(frozen=True, eq=False)
class StampedArray:
    """An array on disk that is read by ``read(index)``, and raises once its file has changed.

    ``path`` is the file or the store. The ``stamp`` is of that file, or of the store's header.
    """

    read: Callable[[Any], Any]
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...]
    stamp: FileStamp
    path: Path

    def __getitem__(self, index: Any) -> Array:
        try:
            return np.asarray(self.read(index))
        finally:  # If the read failed because the file changed, report the change.
            require_unchanged([self.stamp], self.path.name, [self.path.absolute()])
