"""Checks on compressed frames that their decoders do not make."""

import re
import struct

from pydicom import uid
from pydicom.encaps import generate_frames

from napari_tonescale.errors import FileError

_JPEG_2000_SIZE = re.compile(rb"\xff\x4f\xff\x51.{4}(.{16}).{16}(..)", re.DOTALL)
_JPEG_LS_SIZE = re.compile(rb"\xff\xf7.{3}(.{5})", re.DOTALL)
_START_OF_SCAN, _END_OF_IMAGE = b"\xff\xda", b"\xff\xd9"


def require_plausible(
    encapsulated: bytes, syntax: str, shape: tuple[int, int], count: int = 1
) -> None:
    """Refuse frames that end early or are larger than the DICOM header says.

    libjpeg would make up the missing rows, and the others allocate whatever a frame claims.
    """
    is_2000 = syntax in uid.JPEG2000TransferSyntaxes
    is_ls = syntax in uid.JPEGLSTransferSyntaxes
    if not (is_2000 or is_ls or syntax in uid.JPEGTransferSyntaxes):
        return
    for frame in generate_frames(encapsulated, number_of_frames=count):
        if not is_2000 and frame.rfind(_END_OF_IMAGE) < frame.rfind(_START_OF_SCAN):
            raise FileError("its compressed pixel data ends early")
        if is_2000 and (found := _JPEG_2000_SIZE.search(frame)):
            right, bottom, left, top = struct.unpack(">4I", found[1])
            _require_fit(shape, abs(bottom - top), abs(right - left), int.from_bytes(found[2]))
        elif is_ls and (found := _JPEG_LS_SIZE.search(frame)):
            _require_fit(shape, *struct.unpack(">HHB", found[1]))


def _require_fit(shape: tuple[int, int], rows: int, columns: int, samples: int) -> None:
    if rows * columns > shape[0] * shape[1] or samples > 4:
        raise FileError(
            f"a compressed frame claims {rows:,} × {columns:,} × {samples} values, "
            f"but the header {shape[0]} × {shape[1]}"
        )
