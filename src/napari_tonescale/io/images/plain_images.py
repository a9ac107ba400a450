"""Reading pictures, which say nothing of a patient: PNG and JPEG here, and TIFF in `tiff`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images import records, tiff, voxels
from napari_tonescale.io.images.scan import Scan, plain_scan
from napari_tonescale.notes import Note

PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_DEPTH_AT = 24


def read_picture(path: Path, name: str) -> Scan:
    """Read a picture, whichever of these formats its content has. Transparency is left out."""
    with path.open("rb") as file:
        start = file.read(_PNG_DEPTH_AT + 1)
    with voxels.parsing("damaged or unreadable"):
        if start.startswith(_TIFF_MARKS):
            scan = tiff.read_tiff(path, name)
        else:
            scan = _read_with_pillow(path, name, start)
        record = records.record_in(path)
        return records.with_meaning(records.with_geometry(scan, record), record)


def _read_with_pillow(path: Path, name: str, start: bytes) -> Scan:
    from PIL import Image

    with Image.open(path) as picture:
        if picture.format == "PNG" and start[_PNG_DEPTH_AT] == 16:
            data = _sixteen_bit_png(path)
        else:
            data = _gray_or_rgb(picture)
        orientation = picture.getexif().get(tiff.ORIENTATION_TAG, 1)
        left_out = getattr(picture, "n_frames", 1) - 1
    rgb = data.ndim == 3
    scan = plain_scan(tiff.upright(data, orientation, rgb), name, rgb)
    if left_out:
        return replace(
            scan, notes=(Note("Only the first frame is read", f"{left_out} more are left out."),)
        )
    return scan


def _sixteen_bit_png(path: Path) -> Array:
    """Pillow would drop the low bytes of colour, and of gray with alpha."""
    import imagecodecs

    samples = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    return samples if samples.shape[-1] >= 3 else samples[..., 0]


def _gray_or_rgb(picture: Any) -> Array:
    from PIL import Image

    if Image.getmodebase(picture.mode) != "L" or picture.mode == "P":
        return np.array(picture.convert("RGB"))
    if picture.mode == "LA":
        return np.array(picture.convert("L"))
    return np.array(picture)
