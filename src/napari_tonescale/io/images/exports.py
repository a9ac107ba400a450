"""Writing results as PNG, TIFF, NIfTI and Zarr, atomically and a slab at a time."""

import gzip
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import PathLike, atomic
from napari_tonescale.io.images import nifti, plain_images
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.progress import tracked
from napari_tonescale.stack import blocks

Format = Literal["png", "tiff", "nifti", "zarr"]
SUFFIXES: dict[str, Format] = {
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".nii.gz": "nifti",
    ".nii": "nifti",
    ".zarr": "zarr",
}
_MARK = "tonescale "


@dataclass(frozen=True)
class Picture:
    """What to write. ``mark`` says which job made it; ``like`` lends its geometry."""

    data: AnyArray
    rgb: bool = False
    bilevel: bool = False
    like: Scan | None = None
    mark: str = ""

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
    writers = {"png": _png, "tiff": _tiff, "nifti": _nifti, "zarr": _zarr}
    if form not in writers:
        raise FileError(f"{target.name}: the name must end in {', '.join(SUFFIXES)}")
    if target.is_dir() and not (plain_images.is_zarr(target) or _is_slice_folder(target)):
        raise FileError(f"{target.name}: this folder holds other things, and is not replaced")
    with atomic(target) as draft:
        writers[form](draft, picture)


def mark_of(path: Path) -> str:
    """The mark of the job that wrote a file or folder; empty if there is none."""
    try:
        if path.is_dir():
            path = path / "zarr.json" if plain_images.is_zarr(path) else min(path.glob("*.png"))
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            found = re.search(_MARK.encode() + rb"([0-9a-f]{16})", file.read(8192))
    except (OSError, ValueError, EOFError):
        return ""
    return found[1].decode() if found else ""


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
    if picture.slices:
        path.mkdir()
    digits = max(4, len(str(max(picture.slices, default=0))))
    for index, plane in zip(np.ndindex(picture.slices), _planes(picture), strict=True):
        name = "-".join(f"{place:0{digits}d}" for place in index)
        Image.fromarray(plane).save(path / f"{name}.png" if index else path, "PNG", pnginfo=text)


def _tiff(path: Path, picture: Picture) -> None:
    import tifffile

    data, scan = picture.data, picture.like
    per_cm = (10 / scan.spacing[-1], 10 / scan.spacing[-2]) if scan and scan.calibrated else None
    tifffile.imwrite(
        path,
        _planes(picture),
        shape=data.shape,
        dtype=bool if picture.bilevel and not picture.rgb else data.dtype,
        photometric="rgb" if picture.rgb else "minisblack",
        bigtiff=data.nbytes > 2**31,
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
            *map(orientations.axcodes2ornt, (nifti.SHOWN_AXES, scan.axis_codes))
        )
        affine = affine @ orientations.inv_ornt_aff(turn, data.shape)
        data = nifti.turned(data, turn)

    shape = data.shape[: data.ndim - picture.rgb]
    header: Any = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_dtype("RGB" if picture.rgb else data.dtype)
    header.set_data_shape(shape)
    space = scan.space_code if scan else 1
    header.set_sform(affine, code=space)
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    # A qform cannot hold the shear of a tilted gantry; it must not contradict the sform.
    header.set_qform(affine, code=space if np.allclose(axes.T @ axes, np.eye(3), atol=1e-3) else 0)
    header.set_xyzt_units("mm", "sec")
    if len(shape) > 3 and scan:
        header["pixdim"][4] = scan.time_step
    header["descrip"] = _MARK + picture.mark
    with gzip.open(path, "wb", 4) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for slab in _slabs(data.transpose(reverse), 1):
            file.write(np.ascontiguousarray(slab).data)


def _zarr(path: Path, picture: Picture) -> None:
    import zarr

    data, scan = picture.data, picture.like
    facts: dict[str, Any] = {"software": _MARK + picture.mark, "rgb": picture.rgb}
    if scan and scan.calibrated:
        facts["spacing"] = list(scan.spacing)
    if scan and scan.affine is not None:
        facts["affine"] = scan.affine.tolist()
    lazy = blocks.is_dask(data)
    chunks = data.chunksize if lazy else blocks.block_shape(data.shape, (1,) * data.ndim, 2**20)
    store = zarr.create_array(
        path, shape=data.shape, chunks=chunks, dtype=data.dtype, attributes={"tonescale": facts}
    )
    data = data.rechunk(chunks) if lazy else data  # One task to a chunk, so that no lock is needed.
    for slab in tracked("Writing", blocks.blocks(data.shape, chunks, blocks.SLAB_PIXELS)):
        if lazy:
            data[slab].store(store, regions=slab, lock=False)
        else:
            store[slab] = data[slab]
