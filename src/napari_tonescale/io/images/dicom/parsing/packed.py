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
_MOST_MEMBERS = 200_000
_FIRST_PIXEL_TAG = 0x7FE00008
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def gunzipped_start(start: bytes) -> bytes:
    """The first bytes of a file, unpacked if they are gzip's."""
    if not start.startswith(GZIP):
        return start
    try:
        return zlib.decompressobj(wbits=31).decompress(start, 1024)
    except zlib.error:
        return b""


def as_far_as_needed(
    pieces: Iterable[bytes], header_in: Callable[[bytes], Dataset]
) -> Iterator[bytes]:
    """Unpacked pieces of a DICOM file, which is refused once they exceed what its pixels need."""
    start: list[bytes] | None = []
    allowed = unpacking.MOST_HEADER_BYTES
    done = 0
    for piece in pieces:
        done += len(piece)
        if done > allowed and start is not None:
            needed = _pixel_bytes(header_in(b"".join(start)))
            require_memory(4 * needed)  # It is yet to be parsed and decoded.
            allowed += 2 * needed  # Compression can enlarge noise.
            start = None
        if done > allowed:
            raise FileError(f"it unpacks to over {allowed:,} bytes, more than its header needs")
        if start is not None:
            start.append(piece)
        yield piece


def is_past_header(tag: int, *_: object) -> bool:
    """Whether an element is the pixels, or in no group, as a run of zeros would be."""
    return tag >= _FIRST_PIXEL_TAG or tag == 0


def _header_in(start: bytes) -> Dataset:
    return read_partial(io.BytesIO(start.removeprefix(b"DICM")), is_past_header, force=True)


def _pixel_bytes(header: Dataset) -> int:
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
        except _DAMAGE as error:
            raise FileError(f"a damaged zip archive ({one_line(error)})") from None

    def members(self) -> list["PackedFile"]:
        """Its files, without hidden ones."""
        entries = [entry for entry in self.opened.infolist() if not entry.is_dir()]
        if len(entries) > _MOST_MEMBERS:
            raise FileError(f"an archive of more than the limit of {_MOST_MEMBERS:,} files")
        if any(entry.flag_bits & 1 for entry in entries):
            raise FileError("the archive is encrypted; unpack it first")
        names = sorted({entry.filename for entry in entries})
        return [PackedFile(self.path, self, name) for name in names if not is_hidden(name)]


def is_hidden(name: str) -> bool:
    """Whether a file or folder is passed over. In an archive, its name begins with its folders."""
    path = Path(name)
    is_the_systems = is_system_file(path.name) or any(map(SYSTEM_FOLDER.fullmatch, path.parts))
    return is_the_systems or path.name.startswith(".")


@dataclass(frozen=True)
class PackedFile:
    """A file in an archive; with no archive, the content of a gzip file."""

    path: Path
    archive: Archive | None = None
    name: str = ""

    def read(self, most: int | None = None) -> io.BytesIO:
        """Its content, or the first bytes of it."""
        content = io.BytesIO()
        try:
            with self._open() as file:
                if most is not None:
                    return io.BytesIO(file.read(most))
                content.writelines(as_far_as_needed(unpacking.pieces_of(file), _header_in))
        except _DAMAGE as error:
            raise FileError(f"it cannot be unpacked ({one_line(error)[:200]})") from None
        content.seek(0)
        return content

    def _open(self) -> Any:
        if self.archive:
            return self.archive.opened.open(self.name)
        return gzip.open(self.path)
