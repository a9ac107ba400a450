"""Reading pictures, which say nothing of a patient: PNG and JPEG here, and TIFF in `tiff`."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.files import bytes_of
from napari_tonescale.io.images import gray_palettes, records, tiff, unpacking, voxels
from napari_tonescale.io.images.scan import Scan, plain_scan, require_memory, transparency_notes
from napari_tonescale.notes import Note

PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_JPEG_SIGNATURE = b"\xff\xd8\xff"
_PNG_BIT_DEPTH_OFFSET = 24
_PNG_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}
"""The samples in a pixel, for each colour type of PNG."""
_JPEG_PIXELS_PER_BYTE = 512
"""JPEG's highest compression ratio: each block of 64 pixels takes at least one bit."""


def read_picture(path: Path, name: str) -> Scan:
    """Read a PNG, JPEG or TIFF file, by its content and not its suffix. Alpha is left out."""
    start = bytes_of(path, most=_PNG_BIT_DEPTH_OFFSET + 2)
    with voxels.parsing("damaged or unreadable"):
        if start.startswith(_TIFF_SIGNATURES):
            scan = tiff.read_tiff(path, name)
        else:
            scan = _read_with_pillow(path, name, start)
        record = records.record_in(path)
        return records.with_meaning(records.with_geometry(scan, record), record)


def _read_with_pillow(path: Path, name: str, start: bytes) -> Scan:
    with _open_with_pillow(path, start) as picture:
        palette = None
        if picture.format == "PNG" and start[_PNG_BIT_DEPTH_OFFSET] == 16:
            data, alpha = _sixteen_bit_png(path)
        else:
            palette = _gray_palette(picture)
            data = _gray_or_rgb(picture) if palette is None else np.array(picture)
            alpha = _alpha(picture)
        orientation = picture.getexif().get(tiff.ORIENTATION_TAG, 1)
        left_out = getattr(picture, "n_frames", 1) - 1
    rgb = data.ndim == 3
    scan = plain_scan(tiff.upright(data, orientation, rgb), name, rgb)
    if palette is not None:
        scan = gray_palettes.shown_through(scan, palette)
    notes = () if alpha is None else transparency_notes(alpha)
    if left_out:
        notes += (Note("Only the first frame is read", f"{left_out} more are left out."),)
    return replace(scan, notes=notes)


def _open_with_pillow(path: Path, start: bytes) -> Any:
    """Open a picture with Pillow.

    A PNG or a JPEG is checked against its file's size, in place of Pillow's fixed limit on pixels.
    """
    from PIL import Image, JpegImagePlugin, PngImagePlugin

    if start.startswith(_PNG_SIGNATURE):
        _require_whole_png(path, start)
        return PngImagePlugin.PngImageFile(path)
    if not start.startswith(_JPEG_SIGNATURE):
        return Image.open(path)
    with JpegImagePlugin.JpegImageFile(path) as header:
        unpacking.check_claimed_size(
            header.width * header.height, path.stat().st_size, _JPEG_PIXELS_PER_BYTE
        )
    return JpegImagePlugin.jpeg_factory(io.BytesIO(path.read_bytes()))


def _require_whole_png(path: Path, start: bytes) -> None:
    """Raise `FileError` if a PNG lacks rows, which Pillow would fill with black."""
    width, height, depth, colour_type = struct.unpack(">IIBB", start[16:])
    # Each row is one filter byte, and then its samples, padded to whole bytes.
    size = height * (1 + (width * depth * _PNG_SAMPLES[colour_type] + 7) // 8)
    unpacking.check_claimed_size(size, path.stat().st_size, unpacking.MAX_RATIO_DEFLATE)
    require_memory(4 * width * height)
    with path.open("rb") as file:
        unpacking.require_bytes(unpacking.inflated(_png_pixel_chunks(file)), size)


def _png_pixel_chunks(file: Any) -> Iterator[bytes]:
    """Yield the compressed content of a PNG's IDAT chunks."""
    file.seek(len(_PNG_SIGNATURE))
    while len(head := file.read(8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        end = file.tell() + length + 4  # A checksum follows.
        if kind == b"IDAT":
            yield from unpacking.read_chunks(file, length)
        file.seek(end)


def _sixteen_bit_png(path: Path) -> tuple[Array, Array | None]:
    """Return the pixels of a 16-bit PNG, and its alpha or None.

    Pillow would drop the low bytes of all but plain gray.
    """
    import imagecodecs

    samples = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    count = samples.shape[-1]
    alpha = samples[..., -1] if count in (2, 4) else None
    return samples[..., :3] if count >= 3 else samples[..., 0], alpha


def _gray_palette(picture: Any) -> Array | None:
    """Return the picture's palette if it has one and uses only grays of it; otherwise None."""
    if picture.mode != "P":
        return None
    palette = np.array(picture.getpalette(), np.uint8).reshape(-1, 3)
    return palette if gray_palettes.is_gray(palette, np.asarray(picture)) else None


def _gray_or_rgb(picture: Any) -> Array:
    from PIL import Image

    if picture.mode == "P":  # By way of RGBA, or Pillow would warn of transparency.
        return np.array(picture.convert("RGBA"))[..., :3]
    if Image.getmodebase(picture.mode) != "L":
        return np.array(picture.convert("RGB"))
    if picture.mode == "LA":
        return np.array(picture.convert("L"))
    return np.array(picture)


def _alpha(picture: Any) -> Array | None:
    if not picture.has_transparency_data:
        return None
    return np.asarray(picture.convert("RGBA").getchannel("A"))
