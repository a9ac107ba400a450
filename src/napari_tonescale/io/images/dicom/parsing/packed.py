"""DICOM files inside a zip archive or a gzip file. They are unpacked in memory, never to disk."""

import gzip
import io
import math
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydicom.dataset import Dataset
from pydicom.filereader import read_partial

from napari_tonescale.errors import FileError, one_line
from napari_tonescale.io.files import SYSTEM_FOLDER, is_system_file
from napari_tonescale.io.images import unpacking
from napari_tonescale.io.images.dicom.parsing import tags
from napari_tonescale.io.images.scan import require_memory

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_MAX_MEMBERS = 200_000
_FIRST_PIXEL_TAG = 0x7FE00008
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def gunzipped_start(start: bytes) -> bytes:
    """Return the first bytes of a file, decompressed if they are gzip's."""
    if not start.startswith(GZIP):
        return start
    try:
        return zlib.decompressobj(wbits=31).decompress(start, 1024)
    except zlib.error:
        return b""


def size_limited(chunks: Iterable[bytes], header_in: Callable[[bytes], Dataset]) -> Iterator[bytes]:
    """Yield the decompressed ``chunks`` of a DICOM file, and raise once there are too many.

    The limit is a header's allowance plus twice the pixels that the header claims. ``header_in``
    parses the header, only if the file outgrows that allowance.
    """
    start: list[bytes] | None = []
    allowed = unpacking.MAX_HEADER_BYTES
    done = 0
    for chunk in chunks:
        done += len(chunk)
        if done > allowed and start is not None:
            needed = _pixel_bytes(header_in(b"".join(start)))
            require_memory(4 * needed)  # It is yet to be parsed and decoded.
            allowed += 2 * needed  # Compression can enlarge noise.
            start = None
        if done > allowed:
            raise FileError(f"it unpacks to over {allowed:,} bytes, more than its header needs")
        if start is not None:
            start.append(chunk)
        yield chunk


def is_past_header(tag: int, *_: object) -> bool:
    """Return whether ``tag`` is the pixel data or beyond, or 0, as in a run of zeros."""
    return tag >= _FIRST_PIXEL_TAG or tag == 0


def _header_in(start: bytes) -> Dataset:
    return read_partial(io.BytesIO(start.removeprefix(b"DICM")), is_past_header, force=True)


def _pixel_bytes(header: Dataset) -> int:
    """Return the size of the uncompressed pixels that ``header`` claims."""
    sizes = ("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "BitsAllocated")
    return int(math.prod(max(tags.number(header, keyword, 1), 1) for keyword in sizes)) // 8


class Archive:
    """A zip file that stays open for as long as its members are needed. It can be pickled."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __reduce__(self) -> Any:
        return Archive, (self.path,)

    @cached_property
    def opened(self) -> zipfile.ZipFile:
        """The open archive."""
        try:
            return zipfile.ZipFile(self.path)
        except _ARCHIVE_ERRORS as error:
            raise FileError(f"a damaged zip archive ({one_line(error)})") from None

    def members(self) -> list["PackedFile"]:
        """Return the archive's files, without hidden ones."""
        entries = [entry for entry in self.opened.infolist() if not entry.is_dir()]
        if len(entries) > _MAX_MEMBERS:
            raise FileError(f"an archive of more than the limit of {_MAX_MEMBERS:,} files")
        if any(entry.flag_bits & 1 for entry in entries):
            raise FileError("the archive is encrypted; unpack it first")
        names = sorted({entry.filename for entry in entries})
        return [PackedFile(self.path, self, name) for name in names if not is_hidden(name)]


def is_hidden(name: str) -> bool:
    """Return whether a file or folder is hidden or the system's, and so is skipped.

    In an archive, ``name`` begins with the file's folders.
    """
    path = Path(name)
    is_system = is_system_file(path.name) or any(map(SYSTEM_FOLDER.fullmatch, path.parts))
    return is_system or path.name.startswith(".")


@dataclass(frozen=True)
class PackedFile:
    """A file in an archive; with no archive, the content of a gzip file."""

    path: Path
    archive: Archive | None = None
    name: str = ""

    def read(self, limit: int | None = None) -> io.BytesIO:
        """Return the decompressed content, or only its first ``limit`` bytes."""
        content = io.BytesIO()
        try:
            with self._open() as file:
                if limit is not None:
                    return io.BytesIO(file.read(limit))
                content.writelines(size_limited(unpacking.read_chunks(file), _header_in))
        except _ARCHIVE_ERRORS as error:
            raise FileError(f"it cannot be unpacked ({one_line(error)[:200]})") from None
        content.seek(0)
        return content

    def _open(self) -> Any:
        if self.archive:
            return self.archive.opened.open(self.name)
        return gzip.open(self.path)
