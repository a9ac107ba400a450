"""The measurements that ArgyllCMS and DisplayCAL keep inside an ICC profile."""

import struct
from pathlib import Path

import numpy as np

from napari_tonescale.errors import FileError
from napari_tonescale.io.files import MOST_TEXT_BYTES, PathLike, bytes_of

_HEADER_BYTES = 128
_TAG_ENTRY = struct.Struct(">4sII")  # Name, offset and size.
_TYPE_BYTES = 8  # Each tag starts with its type and four reserved bytes.
_DAMAGED = "this ICC profile is damaged or cut short"


def is_profile(path: PathLike) -> bool:
    """Whether a file has the signature of an ICC profile."""
    header = bytes_of(path, most=_HEADER_BYTES)
    return header[36:40] == b"acsp" and b"\0" in header


def measurements(path: PathLike) -> str:
    """Return the text of the ``.ti3`` file that a profile was made from."""
    text = _tag(path, b"targ").rstrip(b"\0").decode("utf-8", errors="replace")
    if not text.lstrip().startswith("CTI3"):
        raise FileError(
            "this ICC profile holds no readings that can be read; those of ArgyllCMS and "
            "DisplayCAL do"
        )
    return "\n".join(text.splitlines())


def has_calibration(path: PathLike) -> bool:
    """Whether a profile has curves for the graphics card that change a level."""
    tag = _tag(path, b"vcgt")
    if not tag:
        return False
    try:
        (is_formula,) = struct.unpack_from(">I", tag)
        if is_formula:
            # Each channel has a gamma, a lowest and a highest output, in units of 1/65536.
            formulas = np.frombuffer(tag, ">i4", 9, 4).reshape(3, 3) / 65536
            return not np.allclose(formulas, [1, 0, 1], atol=0.5 / 255)
        channels, entries, size = struct.unpack_from(">HHH", tag, 4)
        values = np.frombuffer(tag, f">u{size}", channels * entries, 10)
    except (struct.error, TypeError, ValueError):
        raise FileError(_DAMAGED) from None
    curves = values.reshape(channels, entries) / (256**size - 1)
    # Some programs write level × 256 for no change, which ends a whole level short.
    return not np.allclose(curves, np.linspace(0, 1, entries), atol=1 / 255)


def _tag(path: PathLike, wanted: bytes) -> bytes:
    """Return a tag's content after its type; empty if the profile lacks it."""
    with Path(path).expanduser().open("rb") as file:
        file.seek(_HEADER_BYTES)
        count = int.from_bytes(file.read(4))
        for _ in range(count):
            entry = file.read(_TAG_ENTRY.size)
            if len(entry) < _TAG_ENTRY.size:
                raise FileError(_DAMAGED)
            name, offset, size = _TAG_ENTRY.unpack(entry)
            if name == wanted:
                file.seek(offset)
                content = file.read(min(size, MOST_TEXT_BYTES))
                if len(content) < size:
                    raise FileError(_DAMAGED)
                return content[_TYPE_BYTES:]
    return b""
