"""Recognizing DICOM files by content, and parsing them with or without a preamble."""

import io
import os
import re
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pydicom
from pydicom.dataset import Dataset
from pydicom.filereader import read_dataset, read_preamble
from pydicom.uid import (
    DeflatedExplicitVRLittleEndian,
    ExplicitVRBigEndian,
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
)

from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.io.images import unpacking
from napari_tonescale.io.images.dicom.parsing import packed, tags
from napari_tonescale.io.images.dicom.parsing.packed import PackedFile
from napari_tonescale.progress import Cancelled

_BUFFER_BYTES = 2**14
"""A buffer size that fetches a usual header in one read."""
_META_BYTES = 2048


def is_dicom(start: bytes) -> bool:
    """Return whether ``start`` has the DICM prefix, or begins with an element of group 2 or 8."""
    if b"DICM" in (start[128:132], start[:4]):
        return True
    little = start[:2] in (b"\x02\0", b"\x08\0") and start[3:4] == b"\0"
    big = start[:3] == b"\0\x08\0"
    explicit = start[4:6].isalpha() and start[4:6].isupper()
    return len(start) > 16 and (little or big) and (explicit or start[5:8] == b"\0\0\0")


class _ThreadLocalPattern(threading.local):
    """A stand-in for a warning filter's regex, which matches only in threads that set ``match``."""

    match: Any = re.compile("(?!)").match  # It matches nothing.


_parsing_here = _ThreadLocalPattern()
_IGNORE_WHILE_PARSING: Any = ("ignore", _parsing_here, Warning, None, 0)


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Silence pydicom's warnings in this thread, and turn its errors into `FileError`.

    The warnings can quote a patient's data. ``what`` starts the error's message.
    """
    # `warnings.catch_warnings` would silence other threads too, and can leave them so.
    filters: Any = warnings.filters
    filters.insert(0, _IGNORE_WHILE_PARSING)
    before = _parsing_here.match
    _parsing_here.match = re.compile("").match  # It matches every message.
    try:
        yield
    except (TonescaleError, Cancelled):
        raise
    except Exception as error:  # A parser fed damaged bytes can raise anything.
        cause = one_line(error).rpartition("all available plugins: ")[2]
        raise FileError(f"{what} ({cause[:200]})") from error
    finally:
        _parsing_here.match = before
        with suppress(ValueError):  # Another thread may have reset the filters.
            filters.remove(_IGNORE_WHILE_PARSING)


def _buffered(path: Path) -> Any:
    file: Any = path.open("rb", _BUFFER_BYTES)
    # pydicom asks for the position at every element, and `tell` would ask the system each time.
    file.tell = partial(file.seek, 0, os.SEEK_CUR)
    return file


def _check_inflated_size(file: Any) -> None:
    """Raise `FileError` if a deflated dataset inflates to more than its header needs.

    pydicom would inflate all of it at once, however large it is.
    """
    start = file.tell()
    if DeflatedExplicitVRLittleEndian.encode() in file.read(_META_BYTES):
        file.seek(start)
        read_preamble(file, force=True)
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
        if tags.text(meta, "TransferSyntaxUID") == DeflatedExplicitVRLittleEndian:
            chunks = unpacking.inflated(unpacking.read_chunks(file), -zlib.MAX_WBITS)
            for _ in packed.size_limited(chunks, _inflated_header):
                pass
    file.seek(start)


def _inflated_header(start: bytes) -> Dataset:
    return read_dataset(io.BytesIO(start), False, True, stop_when=packed.is_past_header)


def parse(source: Path | PackedFile, defer_size: int | None = None) -> Dataset:
    """Return a file's dataset, with a transfer syntax even if the file names none."""
    with _buffered(source) if isinstance(source, Path) else source.read() as file:
        defer_size = defer_size if isinstance(source, Path) else None
        if file.read(4) != b"DICM":  # Some files have the DICM prefix, but no preamble before it.
            file.seek(0)
        _check_inflated_size(file)
        dataset = pydicom.dcmread(file, defer_size=defer_size, force=True)
    if not tags.text(dataset.file_meta, "TransferSyntaxUID"):
        implicit, little = dataset.original_encoding
        explicit = ExplicitVRLittleEndian if little else ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian if implicit else explicit
    return dataset
