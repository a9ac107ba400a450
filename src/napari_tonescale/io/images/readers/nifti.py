"""Reading NIfTI 1 and 2, and the other formats that nibabel knows."""

import gzip
import io
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import bytes_of
from napari_tonescale.io.files.stamps import FileStamp, StampedArray
from napari_tonescale.io.images import records, units, unpacking, voxels
from napari_tonescale.io.images.dicom.parsing.packed import GZIP, gunzipped_start
from napari_tonescale.io.images.meaning import ValueKind
from napari_tonescale.io.images.scan import Scan, are_uneven, require_memory, with_time_step
from napari_tonescale.notes import Note
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Window

_LAZY_FROM_BYTES = 2**29
_FORM_TOLERANCE_VOXELS = 0.25
"""How far the qform and sform may differ, in voxels. The qform's float32 quaternion is inexact."""
_COLOUR_INTENTS = {2003: 3, 2004: 4}
"""The number of components for NIfTI's RGB and RGBA intent codes."""
_HDF5 = b"\x89HDF"
_LENGTH_UNITS = {1: "m", 2: "mm", 3: "um"}
_TIME_UNITS = {8: "s", 16: "ms", 24: "us"}
"""Units by their code in ``xyzt_units``: its low three bits are length, the next three time."""


def version(start: bytes) -> int | None:
    """Return 1 or 2 if ``start``, gzipped or not, begins a single-file NIfTI; otherwise None."""
    start = gunzipped_start(start)
    if start[344:348] == b"n+1\0":
        return 1
    if start[4:8] == b"n+2\0":
        return 2
    return None


def read_nifti(path: Path, name: str) -> Scan:
    """Read a single-file NIfTI. A large uncompressed one is read lazily."""
    import nibabel

    stamp = FileStamp.of(path)
    start = bytes_of(path, most=4096)
    zipped = start.startswith(GZIP)
    kind = nibabel.Nifti2Image if version(start) == 2 else nibabel.Nifti1Image
    # By stream, because nibabel would go by the file's extension.
    with (
        voxels.parsing("truncated or damaged NIfTI"),
        gzip.open(path) if zipped else path.open("rb") as stream,
    ):
        header = _header(kind.header_class, stream)
        proxy = kind.ImageArrayProxy(stream, header)
        return _nifti_scan(header, proxy, _stored_voxels(proxy, stream, stamp, zipped), name)


def _header(header_class: Any, stream: Any) -> Any:
    """Read a NIfTI header from ``stream``, with its extensions, which reach up to the pixels."""
    fixed = stream.read(header_class.template_dtype.itemsize)
    end = float(header_class(fixed, check=False)["vox_offset"])
    if not end <= unpacking.MAX_HEADER_BYTES:
        raise FileError(f"damaged: it claims a header of {end:,.0f} bytes")
    rest = stream.read(max(int(end) - len(fixed), 4))
    return header_class.from_fileobj(io.BytesIO(fixed + rest))


def read_with_nibabel(path: Path, name: str) -> Scan:
    """Read a NIfTI pair, Analyze, MGH, PAR/REC or MINC."""
    import nibabel

    is_par = path.suffix.lower() == ".par"
    # A PAR file's slices can be stored in any order.
    options = {"strict_sort": True} if is_par else {}
    with voxels.parsing("damaged, or its other file is missing"):
        try:
            image: Any = nibabel.load(path, mmap=False, **options)
        except ImportError:
            raise FileError("MINC 2 needs the package h5py; install it") from None
        _check_image_size(image)
        if isinstance(image, nibabel.Nifti1Pair):
            return _nifti_scan(image.header, image.dataobj, image.dataobj.get_unscaled(), name)
        stored = np.asarray(image.dataobj)
        if isinstance(image, nibabel.Minc1Image) and stored.ndim == 4:
            stored = np.moveaxis(stored, 0, -1)  # MINC puts time first.
        space = 0 if isinstance(image, nibabel.AnalyzeImage) else 1  # Analyze is unoriented.
        scan = voxels.scan_of(stored, image.affine, space, name)
        if is_par and len(set(image.header.image_defs["image_type_mr"])) > 1:
            note = Note("Mixed image types", "magnitude, phase and the like share the fourth axis.")
            scan = replace(scan, notes=(note, *scan.notes))
        return scan


def _check_image_size(image: Any) -> None:
    """Raise `FileError` unless the voxels of a nibabel image fit in its file and in memory."""
    count = math.prod(map(int, image.shape))
    # nibabel may scale the voxels to float64.
    require_memory(8 * count)
    path = Path(image.file_map["image"].filename)
    start = bytes_of(path, most=4)
    max_ratio: int | None = (
        unpacking.MAX_RATIO_DEFLATE if start.startswith(GZIP) else unpacking.MAX_RATIO_UNCOMPRESSED
    )
    if start == _HDF5:
        max_ratio = None
    unpacking.check_claimed_size(
        count * image.get_data_dtype().itemsize, path.stat().st_size, max_ratio
    )


def _stored_voxels(proxy: Any, stream: Any, stamp: FileStamp, zipped: bool) -> AnyArray:
    """Return the unscaled voxels, after checking that the file is large enough to hold them."""
    if min(proxy.shape, default=0) < 1:
        raise FileError(f"damaged: its header claims the shape {proxy.shape}")
    size = math.prod(proxy.shape) * proxy.dtype.itemsize
    if not zipped and _LAZY_FROM_BYTES <= size <= stamp.size - proxy.offset:
        return _lazy_voxels(proxy, stamp)
    unpacking.check_claimed_size(
        size,
        stamp.size,
        unpacking.MAX_RATIO_DEFLATE if zipped else unpacking.MAX_RATIO_UNCOMPRESSED,
    )
    stream.seek(proxy.offset)
    content = unpacking.first_bytes(unpacking.read_chunks(stream, size), size)
    return content.view(proxy.dtype).reshape(proxy.shape, order="F")


def _lazy_voxels(proxy: Any, stamp: FileStamp) -> AnyArray:
    """Return the unscaled voxels as a dask array, which reads a few slices at a time.

    A memory map would kill Python with a bus error once the file is saved anew.
    """
    shape = proxy.shape[::-1]  # The file's first axis runs fastest.
    read = partial(_read_block, stamp.path, shape, proxy.dtype, proxy.offset)
    one_row = (*[1] * (len(shape) - 1), shape[-1])
    stamped = StampedArray(read, shape, proxy.dtype, one_row, stamp, stamp.path)
    return lazy.as_dask(stamped).T


def _read_block(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int, index: Any
) -> Array:
    from nibabel.fileslice import fileslice

    with path.open("rb") as file:
        return np.asarray(fileslice(file, index, shape, dtype, offset, order="C"))


def _with_components(header: Any, stored: AnyArray, notes: list[str]) -> AnyArray:
    """Return ``stored`` as colours if the intent is RGB or RGBA, and note other components.

    The fifth axis holds the components of each voxel (nifti1.h).
    """
    count = math.prod(stored.shape[4:])
    is_colour = _COLOUR_INTENTS.get(int(header["intent_code"])) == stored.shape[-1]
    if is_colour and stored.ndim in (4, 5) and stored.dtype.names is None:
        return voxels.as_colours(np.asarray(stored))
    if count > 1 and header["intent_code"]:
        meaning = header.get_intent()[0]
        notes.append(Note(f"{count} components of a {meaning}", "they share the fourth axis."))
    return stored


def _value_kind(header: Any, stored: AnyArray) -> ValueKind:
    if stored.dtype.names is not None:  # Its intent was colour, which the scan's own type holds.
        return ValueKind()
    parameters = np.nan_to_num([header[f"intent_p{number}"] for number in (1, 2, 3)])
    components = math.prod(stored.shape[4:])
    return ValueKind(int(header["intent_code"]), tuple(parameters.tolist()), components)


def _nifti_scan(header: Any, proxy: Any, stored: AnyArray, name: str) -> Scan:
    record = records.record_in_header(header)
    affine, space, notes = _best_affine(header)
    stored = _with_components(header, stored, notes)
    kind = _value_kind(header, stored)
    if record.get("as_shown"):  # Our export of an image that had no orientation.
        affine = voxels.LPS_TO_RAS @ np.diag([*np.linalg.norm(affine[:3, :3], axis=0), 1])
    unit_codes = int(header["xyzt_units"])
    affine[:3] *= units.millimetres_per(_LENGTH_UNITS.get(unit_codes & 0b111)) or 1.0
    scan = voxels.scan_of(stored, affine, space, name, (float(proxy.slope), float(proxy.inter)))
    step = float(header["pixdim"][4])
    scan = with_time_step(scan, units.in_seconds(step, _TIME_UNITS.get(unit_codes & 0b111000)))
    if not scan.timed and 0 < step < math.inf:  # A step without a unit is kept for exports.
        scan = replace(scan, time_step=step)
    scan = replace(
        scan,
        calibrated=record.get("calibrated", not record),
        notes=(*notes, *scan.notes),
        value_kind=kind,
    )
    low, high = float(header["cal_min"]), float(header["cal_max"])
    if math.isfinite(high - low) and low < high and not scan.rgb:
        window = Window.from_range(low, high)
        scan = replace(scan, stack=Stack([window]), windows={"cal_min to cal_max": window})
    return records.with_meaning(_with_uneven_slices(scan, record), record)


def _with_uneven_slices(scan: Scan, record: records.Record) -> Scan:
    """Return ``scan`` with the uneven slice positions of its record, which NIfTI cannot hold."""
    from nibabel import orientations

    positions = record.get("positions", ())
    if not are_uneven(positions) or scan.affine is None or "affine" not in record:
        return scan
    recorded = np.array(record["affine"], float).reshape(4, 4)
    transform = orientations.ornt_transform(
        *map(orientations.io_orientation, (scan.affine, recorded))
    )
    if len(scan.spacing) < 3:
        return scan
    # nibabel reorients the first three axes, as x, y and z.
    stored = voxels.reversed_axes(scan.data, scan.rgb)
    affine = scan.affine @ orientations.inv_ornt_aff(transform, stored.shape)
    stored = voxels.reoriented(stored, transform)
    # Another program may have moved or cut the volume, and kept our record.
    if stored.shape[2] != len(positions) or not np.allclose(affine, recorded, atol=1e-3):
        return scan
    return records.with_geometry(replace(scan, data=voxels.reversed_axes(stored, scan.rgb)), record)


def _best_affine(header: Any) -> tuple[Array, int, list[str]]:
    """Return the affine, its space code and notes: the sform, else the qform, else the pixdim."""
    notes: list[str] = []
    usable = []
    for form in ("sform", "qform"):
        if space := int(header[f"{form}_code"]):
            with suppress(ValueError):  # The qform's quaternion is invalid.
                if voxels.is_usable(affine := getattr(header, f"get_{form}")()):
                    usable.append((affine.copy(), space))
                    continue
            if not usable:
                notes.append(Note(f"Unusable {form}", "it is passed over."))
    if not usable:
        affine = header.get_base_affine()
        return affine if voxels.is_usable(affine) else np.diag([-1.0, 1, 1, 1]), 0, notes
    (affine, space), (other, _) = usable[0], usable[-1]
    # Two affines differ most at a corner of the volume, so the eight corners are compared.
    ends = [(0, size - 1) for size in (*header.get_data_shape(), 1, 1)[:3]]
    max_distance = np.linalg.norm(
        (affine - other) @ np.array(list(product(*ends, [1]))).T, axis=0
    ).max()
    if max_distance > _FORM_TOLERANCE_VOXELS * np.linalg.norm(affine[:3, :3], axis=0).min():
        detail = "the sform is used here and in exports, but ITK and 3D Slicer may take the qform."
        notes.append(
            Note(f"The qform and the sform disagree by up to {max_distance:.3g} mm", detail)
        )
    return affine, space, notes
