"""Writing NIfTI, a slab at a time."""

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images import records, voxels
from napari_tonescale.io.images.meaning import ValueKind
from napari_tonescale.io.images.scan import are_uneven
from napari_tonescale.io.images.writers.picture import ImageToWrite, slabs

_WIDER_TYPES = {"bool": "uint8", "float16": "float32"}
"""For each dtype that NIfTI lacks, a wider one that holds all its values."""
_SHEAR_NOTE = (
    "ITK, and with it 3D Slicer and ANTs, may refuse this file: its slices are tilted, which "
    "NIfTI allows but ITK does not. Resample it first for an upright copy."
)
_UNEVEN_NOTE = (
    "NIfTI cannot hold uneven slice spacing, so the slices are written evenly apart. "
    "Resample them first to keep their true places."
)


def write(path: Path, picture: ImageToWrite) -> list[str]:
    """Write NIfTI 1, or NIfTI 2 if an axis is too long for that."""
    if picture.rgb and picture.dtype != np.uint8:
        raise FileError(f"NIfTI holds colour only as uint8, not {picture.dtype}; use TIFF")
    if len(picture.slices) > 3:
        raise FileError("NIfTI holds at most five axes here; use TIFF")
    dtype = np.dtype(_WIDER_TYPES.get(picture.dtype.name, picture.dtype))
    data, affine = _in_file_order(picture)
    # Gray levels are no statistic and no vectors, whatever they were made of.
    kind = picture.like.value_kind if picture.like and not picture.applied else ValueKind()
    if kind.components > 1 and data.ndim == 4 and data.shape[3] % kind.components == 0:
        data = data.reshape(*data.shape[:3], kind.components, -1).swapaxes(3, 4)
    header = _header(picture, data.shape[: data.ndim - picture.rgb], dtype, affine)
    header["intent_code"] = kind.intent
    header["intent_p1"], header["intent_p2"], header["intent_p3"] = kind.parameters
    with gzip.open(path, "wb", 4) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for slab in slabs(voxels.reversed_axes(data, picture.rgb), 1, dtype):  # x runs fastest.
            file.write(slab.data)
    notes = []
    if not _is_orthogonal(affine):
        notes.append(_SHEAR_NOTE)
    if picture.like and are_uneven(picture.like.positions):
        notes.append(_UNEVEN_NOTE)
    return notes


def _in_file_order(picture: ImageToWrite) -> tuple[AnyArray, Array]:
    """Return the pixels as (x, y, z, t, channel), and their affine.

    A scan that was read from NIfTI is reoriented to the axes of that file.
    """
    from nibabel import orientations

    scan = picture.like
    data = picture.data if picture.slices else picture.data[None]
    if len(picture.slices) == 3 and scan and scan.timed:
        data = data.swapaxes(0, 1)  # A scan's time is ahead of its channels.
    data = voxels.reversed_axes(data, picture.rgb)
    if scan and scan.affine is not None:
        affine = scan.affine
    else:
        z, y, x = (1.0, 1.0, 1.0, *(scan.spacing if scan else ()))[-3:]
        affine = np.diag([-x, -y, z, 1.0])
    if scan and scan.axis_codes:
        transform = orientations.ornt_transform(
            orientations.io_orientation(affine), orientations.axcodes2ornt(scan.axis_codes)
        )
        affine = affine @ orientations.inv_ornt_aff(transform, data.shape)
        data = voxels.reoriented(data, transform)
    return data, affine


def _header(picture: ImageToWrite, shape: tuple[int, ...], dtype: np.dtype, affine: Array) -> Any:
    """Return the NIfTI header, with the export's record as a comment extension."""
    import nibabel

    scan = picture.like
    header: Any = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    if picture.rgb:
        header.set_data_dtype("RGB" if picture.data.shape[-1] == 3 else "RGBA")
    else:
        header.set_data_dtype(dtype)
    header.set_data_shape(shape)
    space = scan.space_code if scan and scan.affine is not None else 0
    header.set_sform(affine, code=space)
    # A qform cannot hold the shear of a tilted gantry; it must not contradict the sform.
    header.set_qform(affine, code=space if _is_orthogonal(affine) else 0)
    length_unit = "mm" if scan and scan.calibrated else None
    time_unit = None
    if scan and len(shape) > 3:
        header["pixdim"][4] = scan.time_step
        time_unit = "sec" if scan.timed else None
    header.set_xyzt_units(length_unit, time_unit)
    as_shown = not space and np.all(np.diag(affine)[:2] < 0)
    comment = json.dumps(picture.record(as_shown=bool(as_shown))).encode()
    header.extensions.append(nibabel.nifti1.Nifti1Extension(records.NIFTI_COMMENT, comment))
    header["descrip"] = picture.software
    return header


def _is_orthogonal(affine: Array) -> bool:
    """Return whether the axes of ``affine`` are perpendicular, so that it has no shear."""
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return np.allclose(axes.T @ axes, np.eye(3), atol=1e-3)
