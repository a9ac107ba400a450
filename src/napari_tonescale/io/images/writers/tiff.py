"""Writing TIFF, with the distance between slices in ImageJ's form."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.io.images import records
from napari_tonescale.io.images.writers.picture import ImageToWrite

_MAX_CLASSIC_TIFF_BYTES = 2**31
_IMAGEJ_GRAY_DTYPES = ("uint8", "uint16", "int16", "float32")
_HIDDEN_SPACING_NOTE = (
    "Other programs will not see the distance between slices: TIFF has no place for it in an image "
    "of this type or size. NIfTI and OME-Zarr keep it."
)


def write(path: Path, picture: ImageToWrite) -> list[str]:
    """Write one page for each slice."""
    import tifffile

    scan = picture.like
    resolution = None
    resolution_unit = None
    if scan and scan.calibrated:
        resolution = 10 / scan.spacing[-1], 10 / scan.spacing[-2]
        resolution_unit = "CENTIMETER"
    elif scan and scan.spacing[-1] != scan.spacing[-2]:
        resolution = 1 / scan.spacing[-1], 1 / scan.spacing[-2]
        resolution_unit = "NONE"
    dtype = picture.dtype
    if picture.is_one_bit:
        dtype = np.dtype(bool)
    elif dtype.kind == "b":  # TIFF has no colour of one bit.
        dtype = np.dtype(np.uint8)
    imagej = _imagej_description(picture)
    description: dict[str, Any] | None = imagej
    if picture.data.shape[-1] == 1:
        # To describe the shape, tifffile would drop the single column and take slices for rows.
        description = None
    tifffile.imwrite(
        path,
        (np.asarray(plane, dtype) for plane in picture.planes()),
        shape=picture.data.shape,
        dtype=dtype,
        photometric="rgb" if picture.rgb else "minisblack",
        bigtiff=picture.data.nbytes > _MAX_CLASSIC_TIFF_BYTES,
        imagej=bool(imagej),
        metadata=description,
        extratags=[(records.TIFF_TAG, "s", 0, json.dumps(picture.record()), True)],
        software=picture.software,
        resolution=resolution,
        resolutionunit=resolution_unit,
    )
    has_slice_spacing = scan and scan.calibrated and picture.slices and picture.slices[-1] > 1
    return [_HIDDEN_SPACING_NOTE] if has_slice_spacing and not imagej else []


def _imagej_description(picture: ImageToWrite) -> dict[str, Any]:
    """Return ImageJ's metadata for the image, or {} if ImageJ cannot read such an image.

    Other programs look there for the distance between slices.
    """
    scan = picture.like
    if not (scan and scan.calibrated) or len(picture.slices) not in (1, 2):
        return {}
    types = ("uint8",) if picture.rgb else _IMAGEJ_GRAY_DTYPES
    if picture.dtype.name not in types or picture.is_one_bit:
        return {}
    if picture.data.nbytes > _MAX_CLASSIC_TIFF_BYTES or 1 in (
        max(picture.slices),
        picture.data.shape[-1],
    ):
        return {}
    axes = "TZYX" if len(picture.slices) == 2 else "ZYX"
    if picture.rgb:
        axes += "S"
    description = {"axes": axes, "unit": "cm", "spacing": scan.spacing[-3] / 10}
    if scan.timed:
        description["finterval"] = scan.time_step
    return description
