"""Writing results as PNG, TIFF, NIfTI and Zarr, atomically and a slab at a time."""

import gzip
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import PathLike, atomic
from napari_tonescale.io.images import records, voxels, zarr_stores
from napari_tonescale.io.images.plain_images import record_in
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.progress import tracked
from napari_tonescale.stack import blocks

Format = Literal["png", "tiff", "nifti", "zarr", "ome-zarr"]
SUFFIXES: dict[str, Format] = {
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".nii.gz": "nifti",
    ".nii": "nifti",
    ".ome.zarr": "ome-zarr",
    ".zarr": "zarr",
}
_MARK = "tonescale "


@dataclass(frozen=True)
class Picture:
    """What to write. ``mark`` says which job made it; ``like`` lends its geometry.

    ``applied`` is the saved form of the stack that made the pixels; None for recorded values.
    """

    data: AnyArray
    rgb: bool = False
    bilevel: bool = False
    like: Scan | None = None
    mark: str = ""
    applied: records.Record | None = None

    def record(self, **more: object) -> records.Record:
        """What the file will say of itself."""
        own = {"software": _MARK + self.mark, "dtype": self.data.dtype.name}
        return records.record_of(self.like, self.applied, **own, **more)

    @property
    def slices(self) -> tuple[int, ...]:
        """The shape of the axes ahead of rows and columns."""
        return self.data.shape[: -2 - self.rgb]


def format_of(path: PathLike) -> Format | None:
    """The format that a name's suffix stands for."""
    return next((form for end, form in SUFFIXES.items() if str(path).lower().endswith(end)), None)


def write_image(path: PathLike, picture: Picture, form: Format | None = None) -> None:
    """Write one image. A volume as PNG is a folder of slices, named without the suffix."""
    target, form = Path(path), form or format_of(path)
    writers = {"png": _png, "tiff": _tiff, "nifti": _nifti, "zarr": _zarr, "ome-zarr": _ome_zarr}
    if form not in writers:
        raise FileError(f"{target.name}: the name must end in {', '.join(SUFFIXES)}")
    if target.is_dir() and not (zarr_stores.is_zarr(target) or _is_slice_folder(target)):
        raise FileError(f"{target.name}: this folder holds other things, and is not replaced")
    with atomic(target) as draft:
        writers[form](draft, picture)


def mark_of(path: Path) -> str:
    """The mark of the job that wrote a file or folder; empty if there is none."""
    try:
        if path.is_dir():
            path = path / "zarr.json" if zarr_stores.is_zarr(path) else min(path.glob("*.png"))
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            found = re.search(_MARK.encode() + rb"([0-9a-f]{16})", file.read(8192))
    except (OSError, ValueError, EOFError):
        return ""
    return found[1].decode() if found else ""


def is_whole(path: Path) -> bool:
    """Whether a folder of ours still has all its slices or chunks. Older ones cannot tell."""
    if not path.is_dir():
        return True
    if not zarr_stores.is_zarr(path):
        return len(list(path.glob("*.png"))) >= record_in(path).get("slices", 0)
    record = json.loads((path / "zarr.json").read_bytes())["attributes"][records.KEY]
    chunks = (file for file in path.rglob("*") if file.is_file() and file.name.isdecimal())
    return sum(1 for _ in chunks) >= record.get("chunks", 0)


def _is_slice_folder(folder: Path) -> bool:
    return all(re.fullmatch(r"[\d-]+\.png", entry.name) for entry in folder.iterdir())


def _slabs(data: AnyArray, whole: int) -> Iterator[Array]:
    """Consecutive pieces in C order, which do not cut the last ``whole`` axes."""
    unit = (1,) * (data.ndim - whole) + data.shape[data.ndim - whole :]
    for slab in tracked("Writing", blocks.blocks(data.shape, unit, blocks.SLAB_PIXELS)):
        yield np.asarray(data[slab])


def _planes(picture: Picture) -> Iterator[Array]:
    whole = 2 + picture.rgb
    for slab in _slabs(picture.data, whole):
        for plane in slab.reshape(-1, *slab.shape[-whole:]):
            yield plane > 0 if picture.bilevel and not picture.rgb else plane


def _png(path: Path, picture: Picture) -> None:
    from PIL import Image, PngImagePlugin

    if picture.data.dtype.kind == "f" or (picture.rgb and picture.data.dtype != np.uint8):
        raise FileError(f"PNG cannot hold this {picture.data.dtype} image; use TIFF")
    if picture.slices and format_of(path):
        raise FileError("a PNG holds one slice; give a folder, or use TIFF")
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", _MARK + picture.mark)
    text.add_text(
        records.KEY, json.dumps(picture.record(slices=math.prod(picture.slices))), zip=True
    )
    scan = picture.like
    dpi = (25.4 / scan.spacing[-1], 25.4 / scan.spacing[-2]) if scan and scan.calibrated else None
    if picture.slices:
        path.mkdir()
    digits = max(4, len(str(max(picture.slices, default=0))))
    for index, plane in zip(np.ndindex(picture.slices), _planes(picture), strict=True):
        name = "-".join(f"{place:0{digits}d}" for place in index)
        Image.fromarray(plane).save(
            path / f"{name}.png" if index else path, "PNG", pnginfo=text, dpi=dpi
        )


def _tiff(path: Path, picture: Picture) -> None:
    import tifffile

    data, scan = picture.data, picture.like
    per_cm = (10 / scan.spacing[-1], 10 / scan.spacing[-2]) if scan and scan.calibrated else None
    is_bits, is_big = picture.bilevel and not picture.rgb, data.nbytes > 2**31
    # ImageJ's description is where other programs look for the distance between slices.
    suits_imagej = data.dtype.name in (
        ("uint8",) if picture.rgb else ("uint8", "uint16", "int16", "float32")
    )
    imagej: dict[str, Any] = {}
    if (
        scan
        and per_cm
        and suits_imagej
        and not (is_bits or is_big)
        and len(picture.slices) in (1, 2)
        and min(picture.slices) > 1
    ):
        axes = "TZ"[-len(picture.slices) :] + "YX" + "S" * picture.rgb
        imagej = {"axes": axes, "unit": "cm", "spacing": scan.spacing[-3] / 10}
        imagej |= {"finterval": scan.time_step} if scan.timed else {}
    tifffile.imwrite(
        path,
        _planes(picture),
        shape=data.shape,
        dtype=bool if is_bits else data.dtype,
        photometric="rgb" if picture.rgb else "minisblack",
        bigtiff=is_big,
        imagej=bool(imagej),
        metadata=imagej,
        extratags=[(records.TIFF_TAG, "s", 0, json.dumps(picture.record()), True)],
        software=_MARK + picture.mark,
        resolution=per_cm,
        resolutionunit="CENTIMETER" if per_cm else None,
    )


def _nifti(path: Path, picture: Picture) -> None:
    import nibabel
    from nibabel import orientations

    data, scan = picture.data, picture.like
    if (picture.rgb and data.dtype != np.uint8) or len(picture.slices) > 2:
        raise FileError("NIfTI holds at most four axes, and colour only as uint8")
    spacing = (1.0, 1.0, 1.0, *(scan.spacing if scan else ()))[:-4:-1]
    affine = np.diag([-spacing[0], -spacing[1], spacing[2], 1.0])
    if scan and scan.affine is not None:
        affine = scan.affine
    data = data if picture.slices else data[None]
    # As NIfTI has them: x, y, z, t. Colour is last, and stays last in the file's own order.
    reverse = [*reversed(range(data.ndim - picture.rgb)), *[data.ndim - 1] * picture.rgb]
    data = data.transpose(reverse)
    if scan and scan.axis_codes:
        turn = orientations.ornt_transform(
            orientations.io_orientation(affine), orientations.axcodes2ornt(scan.axis_codes)
        )
        affine = affine @ orientations.inv_ornt_aff(turn, data.shape)
        data = voxels.turned(data, turn)

    shape = data.shape[: data.ndim - picture.rgb]
    header: Any = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_dtype("RGB" if picture.rgb else data.dtype)
    header.set_data_shape(shape)
    space = scan.space_code if scan and scan.affine is not None else 0
    header.set_sform(affine, code=space)
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    # A qform cannot hold the shear of a tilted gantry; it must not contradict the sform.
    header.set_qform(affine, code=space if np.allclose(axes.T @ axes, np.eye(3), atol=1e-3) else 0)
    timed = scan is not None and scan.timed and len(shape) > 3
    header.set_xyzt_units("mm" if scan and scan.calibrated else None, "sec" if timed else None)
    if len(shape) > 3 and scan:
        header["pixdim"][4] = scan.time_step
    as_shown = not space and np.all(np.diag(affine)[:2] < 0)
    comment = json.dumps(picture.record(as_shown=bool(as_shown))).encode()
    header.extensions.append(nibabel.nifti1.Nifti1Extension(records.NIFTI_COMMENT, comment))
    header["descrip"] = _MARK + picture.mark
    with gzip.open(path, "wb", 4) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for slab in _slabs(data.transpose(reverse), 1):
            file.write(np.ascontiguousarray(slab).data)


def _zarr(path: Path, picture: Picture) -> None:
    record = picture.record(rgb=picture.rgb, chunks=_chunk_count(picture.data))
    _write_array(path, picture.data, attributes={records.KEY: record})


def _ome_zarr(path: Path, picture: Picture) -> None:
    """OME-Zarr 0.5, with one level."""
    import zarr

    data, scan, count = picture.data, picture.like, picture.data.ndim - picture.rgb
    if count > 4:
        raise FileError("OME-Zarr holds at most four axes besides colour")
    unit = {"unit": "millimeter"} if scan and scan.calibrated else {}
    axes = [{"name": name, "type": "space", **unit} for name in "zyx"[-count:]]
    scale = list(scan.spacing[-3:]) if scan else [1.0] * len(axes)
    shift = list(scan.origin[-3:]) if scan and scan.origin else [0.0] * len(axes)
    if picture.rgb:
        data = data.transpose([*range(count - len(axes)), count, *range(count - len(axes), count)])
        axes, scale, shift = [{"name": "c", "type": "channel"}, *axes], [1.0, *scale], [0.0, *shift]
    if count == 4:
        time = {"name": "t", "type": "time"} | ({"unit": "second"} if scan and scan.timed else {})
        axes, scale, shift = [time, *axes], [scan.time_step if scan else 1.0, *scale], [0.0, *shift]
    placing = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
    pyramid = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": placing}]}
    record = picture.record(rgb=picture.rgb, chunks=_chunk_count(data))
    attributes = {records.KEY: record, "ome": {"version": "0.5", "multiscales": [pyramid]}}
    zarr.create_group(path, attributes=attributes)
    _write_array(path / "0", data, dimension_names=[axis["name"] for axis in axes])


def _chunks(data: AnyArray) -> tuple[int, ...]:
    if blocks.is_dask(data):
        return data.chunksize
    return blocks.block_shape(data.shape, (1,) * data.ndim, 2**20)


def _chunk_count(data: AnyArray) -> int:
    return math.prod(-(-size // step) for size, step in zip(data.shape, _chunks(data), strict=True))


def _write_array(path: Path, data: AnyArray, **options: Any) -> None:
    import zarr

    lazy, chunks = blocks.is_dask(data), _chunks(data)
    # Black chunks are written too, so that a lost one can be told from them.
    config: Any = {"write_empty_chunks": True}
    store = zarr.create_array(
        path, shape=data.shape, chunks=chunks, dtype=data.dtype, config=config, **options
    )
    data = data.rechunk(chunks) if lazy else data  # One task to a chunk, so that no lock is needed.
    for slab in tracked("Writing", blocks.blocks(data.shape, chunks, blocks.SLAB_PIXELS)):
        if lazy:
            data[slab].store(store, regions=slab, lock=False)
        else:
            store[slab] = data[slab]
