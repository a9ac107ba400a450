"""Reading pictures, which say nothing of a patient or a window: TIFF, PNG and JPEG."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import AnyArray, Array, require_real
from napari_tonescale.errors import FileError
from napari_tonescale.io.images import records, voxels
from napari_tonescale.io.images.scan import Scan, require_memory, whole_range
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Invert, Window

PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_MM_PER_UNIT = {
    "m": 1000, "cm": 10, "mm": 1, "um": 1e-3, "µm": 1e-3, "\\u00B5m": 1e-3, "micron": 1e-3,
    "nm": 1e-6, "inch": 25.4,
}  # fmt: skip
_SCREEN_DPIS = (1, 72, 96)
"""What programs write when they know nothing of the pixel size."""
_PNG_DEPTH_AT = 24


def plain_scan(data: AnyArray, name: str, rgb: bool) -> Scan:
    """A scan of bare pixels."""
    require_real(data)
    if data.ndim - rgb < 2 or not data.size:
        raise FileError(f"an image needs rows and columns, but its shape is {data.shape}")
    window = Window.from_range(0, 255) if data.dtype == np.uint8 else whole_range(data)
    return Scan(data, Stack([window]), name, (1.0,) * (data.ndim - rgb), rgb=rgb)


def read_picture(path: Path, name: str) -> Scan:
    """Read a picture. Transparency is left out."""
    with voxels.parsing("damaged or unreadable"):
        is_tiff = path.suffix.lower() in (".tif", ".tiff")
        scan = _read_tiff(path, name) if is_tiff else _read_with_pillow(path, name)
        record = record_in(path)
        return records.with_meaning(records.with_geometry(scan, record), record)


def record_in(path: Path) -> records.Record:
    """What a TIFF or PNG of ours, or a folder of our PNG slices, says of itself."""
    import tifffile
    from PIL import Image

    try:
        path = min(path.glob("*.png")) if path.is_dir() else path
        if path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as file:
                return records.parsed(file.pages.first.tags.valueof(records.TIFF_TAG))
        with Image.open(path) as picture:
            return records.parsed(picture.info.get(records.KEY))
    except (OSError, ValueError, Image.DecompressionBombError):
        return {}


def _read_tiff(path: Path, name: str) -> Scan:
    import tifffile

    kinds = tifffile.PHOTOMETRIC
    with tifffile.TiffFile(path) as file:
        first = file.series[0]
        # A volume that was written a page at a time has a series for each slice.
        alike = [one for one in file.series if (one.shape, one.dtype) == (first.shape, first.dtype)]
        require_memory(first.nbytes * len(alike))
        data = np.stack([one.asarray() for one in alike]) if len(alike) > 1 else first.asarray()
        others, page = len(file.series) - len(alike), first.keyframe
        notes = [f"Other sizes: {others} more images in this file were left out."] * bool(others)
        rgb = "S" in first.axes and page.samplesperpixel >= 3
        if "S" in first.axes:
            data = np.moveaxis(data, first.axes.index("S") - first.ndim, -1)
            if page.photometric == kinds.SEPARATED:
                data = _from_inks(data)
                notes.append("CMYK: the colours are approximate, since no ink profile is used.")
            data = data[..., :3] if rgb else data[..., 0]
        is_decoded = page.photometric == kinds.YCBCR and page.compression in (6, 7)
        if page.photometric > kinds.SEPARATED and not is_decoded:
            raise FileError(
                f"its colour space, {kinds(page.photometric).name}, is not read; use RGB"
            )
        if page.photometric == kinds.PALETTE:
            palette = (np.asarray(page.colormap).T >> 8).astype(np.uint8)
            data, rgb = palette[data.astype(np.uint16, copy=False)], True
        scan = _with_pixel_size(plain_scan(data, name, rgb), _tiff_sizes(file), notes)
    inverted = [Invert()] * (page.photometric == kinds.MINISWHITE)
    return replace(scan, stack=Stack([*scan.stack, *inverted]), notes=tuple(notes))


def _from_inks(inks: Array) -> Array:
    if inks.shape[-1] < 4 or inks.dtype.kind != "u":
        raise FileError("its inks are not CMYK; use RGB")
    full = np.iinfo(inks.dtype).max
    return np.rint((full - inks[..., :3]) * (1 - inks[..., 3:4] / full)).astype(inks.dtype)


def _tiff_sizes(file: Any) -> list[float]:
    """The mm between slices, if that is given, and between rows and columns; or nothing."""
    import tifffile

    if file.is_ome:
        image = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        pixels = (image[0] if isinstance(image, list) else image)["Pixels"]
        return [
            pixels[key] * _MM_PER_UNIT.get(pixels.get(f"{key}Unit", "µm"), np.nan)
            for key in ("PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX")
            if key in pixels
        ]
    page, imagej = file.pages.first, file.imagej_metadata or {}
    unit = imagej.get("unit") or {2: "inch", 3: "cm"}.get(page.resolutionunit)
    x, y = page.resolution
    if unit not in _MM_PER_UNIT or min(x, y) <= 0 or (unit == "inch" and x in _SCREEN_DPIS):
        return []
    sizes = [imagej["spacing"]] if "spacing" in imagej else []
    return [size * _MM_PER_UNIT[unit] for size in (*sizes, 1 / y, 1 / x)]


def _with_pixel_size(scan: Scan, sizes: list[float], notes: list[str]) -> Scan:
    if len(sizes) < 2 or not all(size > 0 for size in sizes):
        return scan
    count = len(scan.spacing)
    if count > 2 and len(sizes) == 2:
        notes.append("No slice spacing: the file gives only its pixel size, so 1 mm is drawn.")
    return replace(scan, spacing=(*scan.spacing, *sizes)[-count:], calibrated=True)


def _read_with_pillow(path: Path, name: str) -> Scan:
    from PIL import Image, ImageOps

    with Image.open(path) as picture:
        with path.open("rb") as file:
            start = file.read(_PNG_DEPTH_AT + 1)
        if picture.format == "PNG" and start[_PNG_DEPTH_AT] == 16:  # Pillow drops the low bytes.
            import imagecodecs

            data = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
            rgb = data.shape[-1] >= 3
            return plain_scan(data[..., :3] if rgb else data[..., 0], name, rgb)
        upright = ImageOps.exif_transpose(picture) or picture
        rgb = Image.getmodebase(upright.mode) != "L" or upright.mode == "P"
        plain = upright.convert("RGB" if rgb else "L") if rgb or upright.mode == "LA" else upright
        return plain_scan(np.array(plain), name, rgb)
