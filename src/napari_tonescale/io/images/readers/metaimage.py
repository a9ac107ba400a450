"""Reading MetaImage, ITK's own format."""

import math
import re
import zlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import bytes_of
from napari_tonescale.io.images import unpacking, voxels
from napari_tonescale.io.images.scan import Scan, require_memory

_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4",
    "DOUBLE": "f8",
}  # fmt: skip
_MAX_TEXT_HEADER_BYTES = 2**16
_MAX_FILES = 200_000
_FILE_PATTERN = re.compile(r"(?P<name>.*%0?\d{0,2}d[^%]*?)(?P<numbers>(?:\s+-?\d+){0,3})")


class _Header(NamedTuple):
    """A MetaImage header's fields, and the offset of the byte at which they end."""

    fields: dict[str, str]
    end: int

    def numbers(self, *spellings: str) -> Array:
        text = next((self.fields[key] for key in spellings if key in self.fields), "")
        return np.array(text.split(), float)

    def is_set(self, *spellings: str) -> bool:
        return any(self.fields.get(key, "").lower() == "true" for key in spellings)

    @property
    def shape(self) -> list[int]:
        return [int(size) for size in self.numbers("DimSize")]


def data_files(path: Path) -> tuple[Path, ...]:
    """Return those of a header's pixel files that exist."""
    try:
        with voxels.parsing("damaged"):
            return tuple(filter(Path.is_file, _named_files(path, _read_header(path))))
    except FileError:  # Reading the image will name the cause.
        return ()


def read_metaimage(path: Path, name: str) -> Scan:
    """Read a ``.mha``, or a ``.mhd`` with its data file or its file for each slice."""
    with voxels.parsing("damaged MetaImage"):
        header = _read_header(path)
        stored = _stored_voxels(path, header)
        count = len(header.shape)
        matrix = header.numbers("TransformMatrix", "Rotation", "Orientation")
        steps = header.numbers("ElementSpacing", "ElementSize")
        columns = matrix.reshape(count, count).T if matrix.size else np.eye(count)
        if steps.size:
            columns = columns * steps
        origin = header.numbers("Offset", "Position", "Origin")
        affine = voxels.LPS_TO_RAS @ voxels.affine_of(columns[:3, :3], origin)
        is_colour = stored.shape[-1] in (3, 4) and stored.dtype == np.uint8
        is_oriented = count > 2 and matrix.size > 0
        stored = voxels.with_three_axes(stored, min(count, 3), is_colour)
        scan = voxels.scan_of(stored, affine, int(is_oriented), name)
        return replace(scan, calibrated=steps.size > 0)


def _read_header(path: Path) -> _Header:
    fields = {}
    with path.open("rb") as file:
        while "ElementDataFile" not in fields:  # It is the last field.
            line = file.readline(_MAX_TEXT_HEADER_BYTES)
            if not line or file.tell() > _MAX_TEXT_HEADER_BYTES:
                raise FileError("its header has no ElementDataFile")
            key, _, value = line.decode("utf-8-sig", errors="replace").partition("=")
            fields[key.strip()] = value.strip()
        return _Header(fields, file.tell())


def _named_files(path: Path, header: _Header) -> list[Path]:
    """Return the files that ElementDataFile names; none if it is LOCAL.

    The field holds one name, a list, or a pattern such as ``slice%03d.raw 1 40 1``.
    """
    value = header.fields["ElementDataFile"]
    if value.upper() == "LOCAL":
        return []
    if listed := re.fullmatch(r"(?i)LIST(?:\s+(\d)D?)?", value):
        axes_in_a_file = int(listed[1] or 0) or len(header.shape) - 1
        count = math.prod(header.shape[axes_in_a_file:])
        lines = bytes_of(path, header.end).decode(errors="replace").splitlines()
        names = [line.strip() for line in lines if line.strip()][:count]
        if len(names) < count:
            raise FileError(f"it lists {len(names)} of its {count} data files")
    elif (numbered := _FILE_PATTERN.fullmatch(value)) and not (path.parent / value).is_file():
        given = [int(number) for number in numbered["numbers"].split()]
        names = [numbered["name"] % number for number in _file_numbers(given, header.shape[-1])]
    else:
        names = [value]
    return [path.parent / name for name in names]


def _file_numbers(given: list[int], count: int) -> range:
    """Return ``count`` file numbers from a pattern's first number, last number and step.

    ``given`` holds as many of these three as the pattern states.
    """
    if count > _MAX_FILES:
        raise FileError(f"it names {count:,} files; the limit is {_MAX_FILES:,}")
    first = given[0] if given else 1
    step = 1
    if len(given) == 3:
        step = given[2]
    elif len(given) == 2:
        step = max(1, (given[1] - first) // max(1, count - 1))
    return range(first, first + count * step, step)


def _stored_voxels(path: Path, header: _Header) -> Array:
    """Return the pixels as (x, y, …, channel)."""
    if header.fields.get("BinaryData", "True").lower() != "true":
        raise FileError("its pixels are written as text, which is not read")
    is_big_endian = header.is_set("BinaryDataByteOrderMSB", "ElementByteOrderMSB")
    dtype = np.dtype(_TYPES[header.fields["ElementType"].removeprefix("MET_")])
    dtype = dtype.newbyteorder(">" if is_big_endian else "<")
    channels = int(header.fields.get("ElementNumberOfChannels", 1))
    size = math.prod(header.shape) * channels * dtype.itemsize
    require_memory(size)
    files = _named_files(path, header)
    for file in files:
        if not file.is_file():
            raise FileError(f"its data file is missing: {file.name:.80}")
    # A list may name one small file many times.
    file_size = sum(file.stat().st_size for file in {file.resolve() for file in files or [path]})
    is_compressed = header.is_set("CompressedData")
    if size > unpacking.MAX_HEADER_BYTES:  # For a small image, `_pixel_bytes` has a better error.
        unpacking.check_claimed_size(
            size,
            file_size,
            unpacking.MAX_RATIO_DEFLATE if is_compressed else unpacking.MAX_RATIO_UNCOMPRESSED,
        )
    if files:
        parts = [_pixel_bytes(file.read_bytes(), size // len(files), header) for file in files]
    else:
        parts = [_pixel_bytes(bytes_of(path, header.end), size, header)]
    stored = np.frombuffer(b"".join(parts), dtype).reshape(*header.shape[::-1], channels)
    return np.moveaxis(stored.T, 0, -1)


def _pixel_bytes(content: bytes, size: int, header: _Header) -> bytes:
    """Return the ``size`` bytes of pixels in one file's ``content``.

    A HeaderSize of -1 says that they are at the end of the file.
    """
    skipped = int(header.fields.get("HeaderSize", 0))
    if header.is_set("CompressedData"):
        content = zlib.decompressobj(wbits=47).decompress(content[max(skipped, 0) :], size)
    elif skipped < 0:
        content = content[-size:]
    else:
        content = content[skipped : skipped + size]
    if len(content) < size:
        raise FileError(f"it does not hold the {size:,} bytes of pixels that its header claims")
    return content
