"""Checking sizes before they are paid for. Every reader of images comes through here.

A header may claim no more than its file can hold, and nothing is unpacked beyond what the header
needs.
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

UNPACKED = 1
DEFLATE = 1040
"""The most bytes that one byte can stand for in gzip, zip and PNG."""
ALWAYS_PLAUSIBLE = 2**27
MOST_HEADER_BYTES = 2**25
_MOST_OF_ANY_METHOD = 2000
_PIECE = 2**20
_JPEG_2000_SIZE = re.compile(rb"\xff\x4f\xff\x51.{4}(.{16}).{16}(..)", re.DOTALL)
_JPEG_SIZE = re.compile(
    rb"\xff[\xc0-\xc3\xc9-\xcb\xf7]\x00[\x0b\x0e\x11\x14][\x02-\x10](.{5})", re.DOTALL
)


def is_plausible(size: int, held: int, ratio: int | None = None) -> bool:
    """Whether ``held`` bytes can stand for ``size``, by a method with this ``ratio`` at best.

    Some methods have no best ratio, since a blank image of any size takes a few bytes.
    """
    if ratio is None:
        return size <= max(ALWAYS_PLAUSIBLE, held * _MOST_OF_ANY_METHOD)
    return size <= held * ratio


def require_held(size: int, held: int, ratio: int | None = None) -> None:
    """Refuse pixels that their file or this computer cannot hold; see `is_plausible`."""
    if not is_plausible(size, held, ratio):
        raise _claims_too_much(size, f"the file has only {max(held, 0):,}")
    require_memory(size)


def _claims_too_much(size: int, fact: str) -> FileError:
    return FileError(
        f"truncated or damaged: its header claims {size:,} bytes of pixels, but {fact}"
    )


def pieces_of(stream: Any, most: float = math.inf) -> Iterator[bytes]:
    """The rest of an open file, or the next ``most`` bytes of it, a little at a time."""
    while piece := stream.read(int(min(most, _PIECE))):
        most -= len(piece)
        yield piece


def inflated(packed: Iterable[bytes], wbits: int = 47) -> Iterator[bytes]:
    """Deflated content, a little at a time. ``wbits`` is zlib's, by default for zlib or gzip."""
    inflater = zlib.decompressobj(wbits)
    for piece in packed:
        while content := inflater.decompress(piece, _PIECE):
            yield content
            piece = inflater.unconsumed_tail
        if inflater.eof:
            return


def first_bytes(pieces: Iterable[bytes], size: int) -> Array:
    """The first ``size`` bytes. Memory is used only as they arrive."""
    content = np.empty(size, np.uint8)
    done = 0
    for piece in pieces:
        part = np.frombuffer(piece, np.uint8)[: size - done]
        content[done : done + len(part)] = part
        done += len(part)
        if done == size:
            break
    if done < size:
        raise _claims_too_much(size, f"it holds {done:,}")
    return content


def require_bytes(pieces: Iterable[bytes], size: int) -> None:
    """Like `first_bytes`, for a decoder that would make up the rest. Nothing is kept."""
    done = 0
    for piece in pieces:
        done += len(piece)
        if done >= size:
            return
    raise _claims_too_much(size, f"it holds {done:,}")


def require_frame_within(frame: bytes, shape: tuple[int, int]) -> None:
    """Refuse a JPEG of any kind, or a PNG, that is larger than the header around it says."""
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
