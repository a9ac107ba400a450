"""Size checks and bounded decompression, which every image reader uses.

A header may claim no more pixels than its file can hold, and nothing is decompressed beyond what
the header needs. So a damaged file or a decompression bomb cannot exhaust the memory.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images.scan import require_memory

MAX_RATIO_UNCOMPRESSED = 1
MAX_RATIO_DEFLATE = 1040
"""The highest compression ratio of gzip, zip and PNG."""
ALWAYS_PLAUSIBLE_BYTES = 2**27
"""Where a codec's compression ratio has no bound, a file of any size may claim this many bytes."""
MAX_HEADER_BYTES = 2**25
_MAX_RATIO_OTHER = 2000
_CHUNK_BYTES = 2**20
# The SOC and SIZ markers. The groups are the image's extent and offset, and its component count.
_JPEG_2000_SIZE = re.compile(rb"\xff\x4f\xff\x51.{4}(.{16}).{16}(..)", re.DOTALL)
# A start-of-frame marker of JPEG or JPEG-LS. The group is the rows, columns and components.
_JPEG_SIZE = re.compile(
    rb"\xff[\xc0-\xc3\xc9-\xcb\xf7]\x00[\x0b\x0e\x11\x14][\x02-\x10](.{5})", re.DOTALL
)


def is_plausible(claimed_size: int, file_size: int, max_ratio: int | None = None) -> bool:
    """Return whether ``file_size`` bytes can decompress to ``claimed_size`` bytes.

    ``max_ratio`` is the codec's highest compression ratio. It is None for a codec that has none,
    because it stores a blank image of any size in a few bytes.
    """
    if max_ratio is None:
        return claimed_size <= max(ALWAYS_PLAUSIBLE_BYTES, file_size * _MAX_RATIO_OTHER)
    return claimed_size <= file_size * max_ratio


def check_claimed_size(claimed_size: int, file_size: int, max_ratio: int | None = None) -> None:
    """Raise `FileError` unless the claimed pixels fit both in the file and in memory.

    The parameters are those of `is_plausible`.
    """
    if not is_plausible(claimed_size, file_size, max_ratio):
        raise _truncation_error(claimed_size, f"the file has only {max(file_size, 0):,}")
    require_memory(claimed_size)


def _truncation_error(size: int, fact: str) -> FileError:
    return FileError(
        f"truncated or damaged: its header claims {size:,} bytes of pixels, but {fact}"
    )


def read_chunks(stream: Any, limit: float = math.inf) -> Iterator[bytes]:
    """Yield the rest of an open file, or its next ``limit`` bytes, in chunks."""
    while chunk := stream.read(int(min(limit, _CHUNK_BYTES))):
        limit -= len(chunk)
        yield chunk


def inflated(compressed: Iterable[bytes], wbits: int = 47) -> Iterator[bytes]:
    """Yield the decompressed content of a deflate stream, in chunks of bounded size.

    ``wbits`` is zlib's parameter. The default, 32 + 15, detects a zlib or a gzip header.
    """
    inflater = zlib.decompressobj(wbits)
    for chunk in compressed:
        while content := inflater.decompress(chunk, _CHUNK_BYTES):
            yield content
            chunk = inflater.unconsumed_tail
        if inflater.eof:
            return


def first_bytes(chunks: Iterable[bytes], size: int) -> Array:
    """Return the first ``size`` bytes of the chunks, or raise `FileError` if there are fewer."""
    # The system commits these pages only as they are written, so a false size costs no memory.
    content = np.empty(size, np.uint8)
    done = 0
    for chunk in chunks:
        part = np.frombuffer(chunk, np.uint8)[: size - done]
        content[done : done + len(part)] = part
        done += len(part)
        if done == size:
            break
    if done < size:
        raise _truncation_error(size, f"it holds {done:,}")
    return content


def require_bytes(chunks: Iterable[bytes], size: int) -> None:
    """Raise `FileError` if the chunks hold fewer than ``size`` bytes. Nothing is kept.

    Call it ahead of a decoder that would silently fill in the missing pixels.
    """
    done = 0
    for chunk in chunks:
        done += len(chunk)
        if done >= size:
            return
    raise _truncation_error(size, f"it holds {done:,}")


def require_frame_within(frame: bytes, shape: tuple[int, int]) -> None:
    """Raise `FileError` if a compressed frame claims more pixels than ``shape`` has.

    ``frame`` is a PNG or a JPEG of any kind, and ``shape`` comes from the header of its container.
    """
    if frame.startswith(b"\x89PNG"):
        columns, rows = struct.unpack(">II", frame[16:24])
        samples = 1
    elif frame.startswith(b"\xff\xd8") and (found := _JPEG_SIZE.search(frame)):
        rows, columns, samples = struct.unpack(">HHB", found[1])
    elif found := _JPEG_2000_SIZE.search(frame):
        right, bottom, left, top = struct.unpack(">4I", found[1])
        rows, columns, samples = abs(bottom - top), abs(right - left), int.from_bytes(found[2])
    else:
        return
    if rows * columns > shape[0] * shape[1] or samples > 4:
        raise FileError(
            f"a compressed frame claims {rows:,} × {columns:,} × {samples} values, "
            f"but the header {shape[0]} × {shape[1]}"
        )
