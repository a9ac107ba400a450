"""Reading images that say nothing of a patient or a window: Zarr, TIFF, PNG and JPEG."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_tonescale.arrays import AnyArray, require_real
from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.io.images.scan import Scan, require_memory, whole_range
from napari_tonescale.stack import blocks
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Invert, Window

PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")


class _Picture(NamedTuple):
    data: AnyArray
    rgb: bool
    inverted: bool = False
    notes: tuple[str, ...] = ()


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr array or group."""
    return any((path / mark).is_file() for mark in ("zarr.json", ".zarray", ".zgroup"))


def read_plain(path: Path, name: str) -> Scan:
    """Read a picture, or open a Zarr store lazily."""
    try:
        if path.is_dir():
            data, attributes = _open_zarr(path)
            picture = _Picture(data, attributes.get("rgb") is True)
        else:
            picture, attributes = _read_picture(path), {}
        spacing = tuple(map(float, attributes.get("spacing", ())))
        affine = (
            np.array(attributes["affine"], float).reshape(4, 4) if "affine" in attributes else None
        )
    except TonescaleError:
        raise
    except Exception as error:  # A parser fed damaged bytes can raise anything.
        raise FileError(f"damaged or unreadable ({one_line(error)[:200]})") from error
    data, rgb = picture.data, picture.rgb
    require_real(data)
    if data.ndim - rgb < 2 or not data.size:
        raise FileError(f"an image needs rows and columns, but its shape is {data.shape}")
    known = len(spacing) == data.ndim - rgb
    window = Window.from_range(0, 255) if data.dtype == np.uint8 else whole_range(data)
    return Scan(
        data=data,
        stack=Stack([window, Invert()] if picture.inverted else [window]),
        name=name,
        spacing=spacing if known else (1.0,) * (data.ndim - rgb),
        calibrated=known,
        rgb=rgb,
        affine=affine,
        notes=picture.notes,
    )


def _open_zarr(path: Path) -> tuple[AnyArray, dict[str, Any]]:
    import zarr

    opened: Any = zarr.open(path, mode="r")
    if isinstance(opened, zarr.Group):
        sizes = {name: array.size for name, array in opened.arrays()}
        if not sizes:
            raise FileError("this Zarr group holds no array")
        most = max(sizes.values())
        largest = sorted(name for name in sizes if sizes[name] == most)
        if len(largest) > 1:
            raise FileError(f"this Zarr group holds {', '.join(largest)[:200]}; open one of them")
        opened = opened[largest[0]]  # The finest level of a pyramid.
    return blocks.as_dask(opened), opened.attrs.get("tonescale", {})


def _read_tiff(path: Path) -> _Picture:
    import tifffile

    with tifffile.TiffFile(path) as file:
        first = file.series[0]
        # A volume that was written a page at a time has a series for each slice.
        alike = [one for one in file.series if (one.shape, one.dtype) == (first.shape, first.dtype)]
        require_memory(first.nbytes * len(alike))
        data = np.stack([one.asarray() for one in alike]) if len(alike) > 1 else first.asarray()
        others, kind = len(file.series) - len(alike), first.keyframe.photometric
        if "S" in first.axes:
            data = np.moveaxis(data, first.axes.index("S") - first.ndim, -1)
            data = data[..., :3] if data.shape[-1] >= 3 else data[..., 0]
        rgb = "S" in first.axes and first.keyframe.samplesperpixel >= 3
        if kind == tifffile.PHOTOMETRIC.PALETTE and data.dtype == np.uint8:
            data, rgb = (np.asarray(first.keyframe.colormap).T >> 8).astype(np.uint8)[data], True
    notes = (f"Other sizes: {others} more images in this file were left out.",) if others else ()
    return _Picture(data, rgb, kind == tifffile.PHOTOMETRIC.MINISWHITE, notes)


def _read_picture(path: Path) -> _Picture:
    if path.suffix.lower() in (".tif", ".tiff"):
        return _read_tiff(path)
    from PIL import Image

    with Image.open(path) as picture:
        rgb = Image.getmodebase(picture.mode) != "L"
        plain = picture.convert("RGB" if rgb else "L") if rgb or picture.mode == "LA" else picture
        return _Picture(np.array(plain), rgb)
