"""Writing a slice as a PNG file, and a volume as a folder of them."""

import json
import math
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images import records
from napari_tonescale.io.images.units import MM_PER_INCH
from napari_tonescale.io.images.writers.picture import ImageToWrite

_MIN_PIXEL_MM = 1000 / (2**31 - 1)
"""The smallest pixel size that PNG can state: it counts pixels to the metre in 31 bits."""


def write(path: Path, picture: ImageToWrite) -> list[str]:
    """Write 1, 8 or 16 bits a pixel, or refuse values that those cannot hold."""
    from PIL import Image, PngImagePlugin

    if picture.dtype.kind == "f" or (picture.rgb and picture.dtype != np.uint8):
        raise FileError(f"PNG cannot hold this {picture.dtype} image; use TIFF")
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", picture.software)
    record = picture.record(slices=math.prod(picture.slices))
    text.add_text(records.KEY, json.dumps(record), zip=True)
    scan = picture.like
    dpi = None
    if scan and scan.calibrated:
        dpi = MM_PER_INCH / scan.spacing[-1], MM_PER_INCH / scan.spacing[-2]
        if min(scan.spacing[-2:]) <= _MIN_PIXEL_MM:  # Our own record still has the size.
            dpi = None
    if picture.slices:
        path.mkdir()
    for file, plane in zip(_files(path, picture.slices), picture.planes(), strict=True):
        Image.fromarray(_unsigned(plane)).save(file, "PNG", pnginfo=text, dpi=dpi)
    return []


def _files(path: Path, slices: tuple[int, ...]) -> list[Path]:
    """Return the path of each slice's file: ``path`` itself, or numbered files in that folder."""
    if not slices:
        return [path]
    digits = max(4, len(str(max(slices))))
    names = ("-".join(f"{place:0{digits}d}" for place in index) for index in np.ndindex(slices))
    return [path / f"{name}.png" for name in names]


def _unsigned(plane: Array) -> Array:
    """Return the same values in a dtype that PNG has, or raise. Pillow would clip them silently."""
    if plane.dtype in (bool, np.uint8, np.uint16):
        return plane
    for value in (int(plane.min()), int(plane.max())):
        if not 0 <= value <= 65535:
            raise FileError(
                f"PNG holds values from 0 to 65535, and this image has {value}; use TIFF or NIfTI"
            )
    return plane.astype(np.uint8 if plane.itemsize == 1 else np.uint16)
