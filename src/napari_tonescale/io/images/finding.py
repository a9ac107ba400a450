"""Finding the images in files and folders, whatever they are called, and reading them."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from napari_tonescale.errors import FileError, TonescaleError, TonescaleWarning
from napari_tonescale.io.files import PathLike, file_errors
from napari_tonescale.io.images import nifti, plain_images
from napari_tonescale.io.images.dicom import headers, opening, sorting
from napari_tonescale.io.images.dicom.series import Series
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.progress import tracked

_IMAGE_SUFFIX = re.compile(r"\.(dcm|dicom|ima|nii|nii\.gz|zarr|png|tiff?|jpe?g)$", re.IGNORECASE)
_MEDICAL_SUFFIXES = (".dcm", ".dicom", ".ima", ".nii", ".nii.gz")


@dataclass(frozen=True)
class SingleFile:
    """An image that is one file or one Zarr store, found but not read. It mirrors `Series`."""

    path: Path
    read: Callable[[Path, str], Scan]

    @property
    def paths(self) -> list[Path]:
        """Its one path."""
        return [self.path]

    @property
    def name(self) -> str:
        """The file's name without its extension."""
        return without_suffix(self.path.name)

    @property
    def key(self) -> str:
        """What tells it from other images."""
        return str(self.path)

    def identifies(self, text: str) -> bool:
        """These formats name no patient to compare a text with."""
        return False

    def load(self, problems: list[str]) -> list[Scan]:
        """Read it, or say in ``problems`` why not."""
        try:
            with file_errors(self.path):
                return [self.read(self.path, self.name)]
        except TonescaleError as error:
            problems.append(str(error))
            return []


Found = Series | SingleFile


def read_image(path: PathLike | Iterable[PathLike]) -> list[Scan]:
    """Read a file, a folder with all below it, or a list of either: one `Scan` for each series.

    DICOM, NIfTI and Zarr are found wherever they are; PNG, TIFF and JPEG files must be named.

    Parameters
    ----------
    path : str, os.PathLike or iterable of these
        The files and folders.

    Returns
    -------
    list of Scan
        At least one.

    Raises
    ------
    FileError
        If nothing can be read.

    Warns
    -----
    TonescaleWarning
        For each file that is left out, and for geometry that a layer cannot show, such as tilt.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import napari_tonescale as ts
    >>> ct = files("pydicom") / "data" / "test_files" / "CT_small.dcm"
    >>> (scan,) = ts.read_image(ct)
    >>> scan.data.shape, scan.unit
    ((128, 128), 'HU')
    >>> int(scan.data[0, 0])  # stored as 175, with an intercept of -1024
    -849
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    problems: list[str] = []
    scans = [scan for found in find_images(paths, problems) for scan in found.load(problems)]
    if not scans:
        more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
        where = Path(paths[0]).name if paths else "an empty list"
        raise FileError(
            problems[0] + more if problems else f"{where}: no DICOM or NIfTI image found"
        )
    remarks = [f"{scan.name}: {note}" for scan in scans for note in scan.warnings]
    for message in [f"Left out {problem}" for problem in problems] + remarks:
        warnings.warn(message, TonescaleWarning, stacklevel=2)
    return scans


def find_images(
    paths: Iterable[PathLike], problems: list[str], pictures: bool = False
) -> list[Found]:
    """List images from their headers. PNG, TIFF and JPEG in folders count if ``pictures``."""
    named = [Path(path).expanduser() for path in paths]
    frames: list[headers.Frame] = []
    singles: list[Found] = []
    patients: dict[tuple[str, ...], frozenset[str]] = {}
    direct = set(named)
    files = list(dict.fromkeys(file for path in named for file in _walk(path, problems)))
    for file in tracked("Reading headers", files):
        try:
            with file_errors(file):
                kind = _kind(file, pictures or file in direct)
                if kind == "dicom":
                    frames += headers.describe(file, patients)
                elif kind:
                    read = nifti.read_nifti if kind == "nifti" else plain_images.read_plain
                    singles.append(SingleFile(file, read))
                elif file.name.lower().endswith(_MEDICAL_SUFFIXES):
                    raise FileError("empty, damaged, or neither DICOM nor NIfTI")
        except TonescaleError as error:
            problems.append(str(error))
    series = [Series(grid) for grid in sorting.sort_frames(frames)]
    # Scouts first and numbers in order; the last layer is the one napari selects.
    series.sort(key=lambda one: (not one.grid[0][0].file.scout, _natural(one.name)))
    return [*series, *singles]


def without_suffix(name: str) -> str:
    """A file's name without an image format's suffix. The dots of a UID stay."""
    return _IMAGE_SUFFIX.sub("", name)


def holds_images(path: PathLike) -> bool:
    """Whether a path is, or has below it, DICOM, NIfTI or Zarr. Stops at the first."""
    for file in _walk(Path(path), []):
        try:
            if file.name.lower().endswith(_MEDICAL_SUFFIXES) or _kind(file, False):
                return True
        except OSError:
            continue
    return False


def _walk(path: Path, problems: list[str]) -> Iterator[Path]:
    if path.name.upper() == "DICOMDIR" and path.is_file():
        path = path.parent
    if not path.is_dir() or plain_images.is_zarr(path):
        yield path
        return
    seen = set()
    walk = os.walk(
        path, followlinks=True, onerror=lambda e: problems.append(f"{e.filename}: {e.strerror}")
    )
    for root, folders, files in walk:
        folder = Path(root)
        if folder.resolve() in seen or plain_images.is_zarr(folder):
            folders.clear()
            files = [] if folder.resolve() in seen else [""]
        seen.add(folder.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (folder / name for name in sorted(files) if not name.startswith("."))


def _kind(path: Path, pictures: bool) -> str:
    if path.is_dir():
        return "plain"
    if path.exists() and not path.is_file():  # Opening a pipe would wait for ever.
        return ""
    with path.open("rb") as file:
        start = file.read(4096)
    if opening.is_dicom(start):
        return "dicom"
    if nifti.version(start):
        return "nifti"
    return "plain" if pictures and path.suffix.lower() in plain_images.PICTURE_SUFFIXES else ""


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
