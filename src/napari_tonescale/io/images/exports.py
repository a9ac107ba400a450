"""Writing an image atomically in any of the formats, and checking what it would replace."""

from pathlib import Path
from typing import Literal

from napari_tonescale.errors import FileError
from napari_tonescale.io.files import Inputs, PathLike, atomic, file_errors
from napari_tonescale.io.images.writers import nifti, ownership, png, tiff, zarr_stores
from napari_tonescale.io.images.writers.picture import ImageToWrite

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
_WRITERS = {
    "png": png.write,
    "tiff": tiff.write,
    "nifti": nifti.write,
    "zarr": zarr_stores.write_array,
    "ome-zarr": zarr_stores.write_ome,
}


def format_of(path: PathLike) -> Format | None:
    """Return the format that the suffix of ``path`` stands for, or None."""
    name = str(path).lower()
    return next((form for suffix, form in SUFFIXES.items() if name.endswith(suffix)), None)


def output_path_for(path: Path, has_slices: bool) -> Path:
    """Return the path that is written for ``path``.

    A volume as PNG becomes a folder of slices, which is named without the suffix.
    """
    if has_slices and format_of(path) == "png":
        if not path.name[: -len(".png")].strip("."):
            raise FileError(f"{path.name}: the folder of slices needs a name")
        return path.with_suffix("")
    return path


def require_replaceable(target: Path, inputs: Inputs) -> None:
    """Raise `FileError` if ``target`` is an input, or a folder that is not wholly our export.

    Every write of an image makes this check.
    """
    inputs.refuse(target)
    with file_errors(target):
        _require_no_foreign_folder(target)


def write_image(
    target: Path, picture: ImageToWrite, form: Format | None = None, inputs: Inputs | None = None
) -> list[str]:
    """Write one image at its `output_path_for`, and return the notes about the file."""
    form = form or format_of(target)
    if form is None:
        raise FileError(f"{target.name}: the name must end in {', '.join(SUFFIXES)}")
    require_replaceable(target, inputs or Inputs())
    with atomic(target) as draft:
        _require_writable(target, picture, form)
        notes = _WRITERS[form](draft, picture)
        _require_no_foreign_folder(target)  # Files may have been put there during a long write.
    intent = picture.like.value_kind.intent if picture.like and not picture.applied else 0
    if intent and form != "nifti" and picture.like and picture.like.axis_codes:
        notes.append(
            "Only Tonescale reads NIfTI's intent from this format; NIfTI keeps it for all."
        )
    return notes


def _require_no_foreign_folder(target: Path) -> None:
    folder = target.expanduser()
    if folder.is_dir() and not ownership.is_all_ours(folder):
        raise FileError(
            "this folder holds other things than an export of ours, and is not replaced; "
            "choose another name"
        )


def _require_writable(target: Path, picture: ImageToWrite, form: Format) -> None:
    """Refuse pixels that no format holds, and a file in a folder's place or the reverse."""
    dtype = picture.dtype
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise FileError(f"pixels of the type {dtype} cannot be written")
    if 0 in picture.data.shape:
        raise FileError(f"the image has no pixels: its shape is {picture.data.shape}")
    writes_folder = form in ("zarr", "ome-zarr") or (form == "png" and bool(picture.slices))
    if writes_folder and target.is_file():
        raise FileError("a folder is to be written, but a file has its name")
    if not writes_folder and target.is_dir():
        raise FileError("a file is to be written, but a folder has its name")
