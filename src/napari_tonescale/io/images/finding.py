"""Finding the images in files and folders, whatever they are called, and reading them."""

import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from napari_tonescale.errors import FileError, TonescaleError
from napari_tonescale.io.files import SYSTEM_FOLDER, PathLike, file_errors, is_system_file
from napari_tonescale.io.images import opening_picture
from napari_tonescale.io.images.dicom.parsing import headers, opening, packed
from napari_tonescale.io.images.dicom.series import Series, series_of
from napari_tonescale.io.images.readers import (
    metaimage,
    nifti,
    nrrd_files,
    plain_images,
    zarr_stores,
)
from napari_tonescale.io.images.scan import Role, Scan
from napari_tonescale.notes import warn
from napari_tonescale.progress import tracked

Paths = PathLike | Sequence[PathLike]
_READERS = {
    **dict.fromkeys(
        (".hdr", ".hdr.gz", ".mgh", ".mgz", ".par", ".mnc", ".mnc.gz"), nifti.read_with_nibabel
    ),
    **dict.fromkeys((".nrrd", ".nhdr"), nrrd_files.read_nrrd),
    **dict.fromkeys((".mha", ".mhd"), metaimage.read_metaimage),
}
"""Readers for the formats that are recognized by suffix. The others are recognized by content."""
_PIXEL_SUFFIX_OF_HEADER = {".hdr": ".img", ".par": ".rec"}
_MEDICAL_SUFFIXES = (".dcm", ".dicom", ".ima", ".nii", ".nii.gz", ".dcm.gz")
_SUFFIXES = (
    *_MEDICAL_SUFFIXES,
    *_READERS,
    *plain_images.PICTURE_SUFFIXES,
    ".ome.zarr",
    ".zarr",
    ".zip",
)
_FORMATS = "DICOM, NIfTI, Analyze, MGH, PAR/REC, MINC, NRRD, MetaImage, Zarr, TIFF, PNG and JPEG"


@dataclass(frozen=True)
class SingleFile:
    """An image that is one file or one Zarr store, found but not read. It mirrors `Series`."""

    path: Path
    read: Callable[[Path, str], Scan]
    pixel_files: tuple[Path, ...] = ()
    role: ClassVar[Role] = "anatomy"

    @property
    def title(self) -> str:
        """The name that it is listed by, among other images."""
        return self.name

    @property
    def paths(self) -> list[Path]:
        """The file's path, and those of its detached pixel files."""
        return [self.path, *self.pixel_files]

    @property
    def name(self) -> str:
        """The file's name without its extension."""
        return without_suffix(self.path.name)

    @property
    def key(self) -> str:
        """A text that is unique to this image."""
        return str(self.path)

    def identifies(self, text: str) -> bool:
        """Return False: these formats name no patient to compare ``text`` with."""
        return False

    def load(self, problems: list[str]) -> list[Scan]:
        """Return the scan in a list. If reading fails, append the cause to ``problems`` instead."""
        try:
            with file_errors(self.path):
                scan = opening_picture.with_window_check(self.read(self.path, self.name))
                return [replace(scan, path=self.path, files=tuple(self.paths))]
        except TonescaleError as error:
            problems.append(str(error))
            return []


Found = Series | SingleFile


def read_image(path: PathLike | Iterable[PathLike]) -> list[Scan]:
    """Read a file, a folder with all below it, or a list of either: one `Scan` for each series.

    DICOM, also in zip archives, NIfTI, Zarr and the other volume formats are found wherever they
    are; PNG, TIFF and JPEG files must be named.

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
    search = Search(path)
    scans = [scan for image in search.found for scan in image.load(search.problems)]
    search.report(scans)
    return scans


class Search:
    """The images ``found`` at some paths, and the ``problems`` of finding and of reading them."""

    def __init__(self, path: PathLike | Iterable[PathLike], pictures: bool = False) -> None:
        self.paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        self._passed_over: list[Path] = []
        self.problems: list[str] = []
        self.found = find_images(self.paths, self.problems, pictures, self._passed_over)

    def require(self, is_anything_read: bool) -> None:
        """Raise if nothing could be read, and otherwise warn of each file that was left out."""
        if not is_anything_read:
            raise FileError(_why_nothing_was_read(self.paths, self.problems, self._passed_over))
        for problem in self.problems:
            warn(f"Left out {problem}", stacklevel=4)

    def report(self, scans: list[Scan]) -> None:
        """Raise if ``scans`` is empty; otherwise warn of skipped files and the scans' problems."""
        self.require(bool(scans))
        for scan in scans:
            for note in scan.warnings:
                warn(f"{scan.name}: {note}", stacklevel=3)


def _why_nothing_was_read(
    paths: Sequence[PathLike], problems: list[str], passed_over: list[Path]
) -> str:
    if len(problems) > 1:
        return f"{problems[0]} (and {len(problems) - 1} more)"
    if problems:
        return problems[0]
    where = Path(paths[0]).name if paths else "an empty list"
    return f"{where}: no DICOM or NIfTI image found{skipped_types_clause(passed_over)}"


def find_images(
    paths: Iterable[PathLike],
    problems: list[str],
    pictures: bool = False,
    passed_over: list[Path] | None = None,
) -> list[Found]:
    """List the images at or below ``paths``, from their headers alone.

    PNG, TIFF and JPEG files in folders count only if ``pictures``. Errors are appended to
    ``problems``, and files that are not images to ``passed_over``.
    """
    given = [_header_of(Path(path).expanduser()) for path in paths]
    named = set(given)
    catalogue = headers.Catalogue()
    singles: list[SingleFile] = []
    others: list[Path] = []
    files = list(dict.fromkeys(file for path in given for file in _walk(path, problems)))
    for file in tracked("Reading headers", files):
        is_named = file in named
        try:
            with file_errors(file):
                start = _first_bytes(file)
                # Workbooks and documents are zip files too, so in a folder the suffix counts.
                if start.startswith(packed.ZIP) and (is_named or file.suffix.lower() == ".zip"):
                    others += _add_archive(file, catalogue, problems)
                elif opening.is_dicom(packed.gunzipped_start(start)):
                    source = packed.PackedFile(file) if start.startswith(packed.GZIP) else file
                    if not catalogue.add(source):
                        others.append(file)
                elif read := _reader(file, start, pictures or is_named):
                    singles.append(SingleFile(file, read, _pixel_files(file)))
                else:
                    _refuse_if_meant_as_image(file, start, is_named)
                    others.append(file)
        except TonescaleError as error:
            problems.append(str(error))
    if passed_over is not None:
        # The pixel file beside a header has no reader of its own, but is read.
        used = {path for single in singles for path in single.paths}
        passed_over += [path for path in others if path not in used]
    return [*series_of(catalogue.finished_frames()), *singles]


def _refuse_if_meant_as_image(file: Path, start: bytes, is_named: bool) -> None:
    """Raise for a file with no reader, if it has an image's suffix or the user named it."""
    if file.name.lower().endswith(_MEDICAL_SUFFIXES):
        raise FileError("empty, damaged, or neither DICOM nor NIfTI")
    if not start and _suffix(file.name) in _READERS:
        raise FileError("the file is empty")
    if is_named and _has_extension(file):
        raise FileError(f"the format {file.suffix} is not read; these are: {_FORMATS}")


def _has_extension(path: Path) -> bool:
    """Return whether ``path`` has a file extension. The last number of a UID is none."""
    return path.suffix[1:2].isalpha()


def skipped_types_clause(passed_over: list[Path]) -> str:
    """Return a clause that lists the extensions of the skipped files, or "" if there are none."""
    kinds = sorted({path.suffix.lower() for path in passed_over if _has_extension(path)})
    return f"; it holds {', '.join(kinds[:8])} files, which are not read here" if kinds else ""


def _add_archive(path: Path, catalogue: headers.Catalogue, problems: list[str]) -> list[Path]:
    """Add the DICOM files of a zip archive to ``catalogue``, and return its other files."""
    others = []
    for member in tracked("Reading headers", packed.Archive(path).members()):
        try:
            if not (opening.is_dicom(member.read(1024).getvalue()) and catalogue.add(member)):
                others.append(path / Path(member.name).name)
        except TonescaleError as error:
            problems.append(f"{path.name}, {Path(member.name).name}: {error}")
    return others


def without_suffix(name: str) -> str:
    """Return a file name without its image format's suffix. The dots of a UID stay."""
    return name[: len(name) - len(_suffix(name))]


def holds_images(path: Paths) -> bool:
    """Return whether any path is, or has below it, a medical image or a Zarr store.

    The search stops at the first one.
    """
    if not isinstance(path, str | os.PathLike):
        return any(map(holds_images, path))
    for file in _walk(_header_of(Path(path)), []):
        with suppress(OSError, TonescaleError):
            start = _first_bytes(file)
            if file.name.lower().endswith(_MEDICAL_SUFFIXES):
                return True
            # A folder of pictures may have any archive in it. One that is named gets our error.
            if file.suffix.lower() == ".zip" and (file == Path(path) or _holds_dicom(file)):
                return True
            if opening.is_dicom(packed.gunzipped_start(start)):
                return True
            if _reader(file, start, pictures=False):
                return True
    return False


def _holds_dicom(archive: Path) -> bool:
    members = packed.Archive(archive).members()
    return any(opening.is_dicom(member.read(1024).getvalue()) for member in members)


def _walk(path: Path, problems: list[str]) -> Iterator[Path]:
    """Yield the files and Zarr stores at or below ``path``, in order, without hidden ones."""
    # A shell's wildcard names these too.
    if is_system_file(path.name) or SYSTEM_FOLDER.fullmatch(path.name):
        return
    if path.name.upper() == "DICOMDIR" and path.is_file():
        path = path.parent
    if not path.is_dir() or zarr_stores.is_zarr(path):
        yield path
        return

    def note_problem(error: OSError) -> None:
        problems.append(f"{error.filename}: {error.strerror}")

    seen = set()
    for root, folders, files in os.walk(path, followlinks=True, onerror=note_problem):
        folder = Path(root)
        resolved = folder.resolve()
        if resolved in seen:  # Symbolic links can form a cycle.
            folders.clear()
            continue
        seen.add(resolved)
        if zarr_stores.is_zarr(folder):
            folders.clear()
            yield folder
            continue
        folders[:] = sorted(name for name in folders if not packed.is_hidden(name))
        yield from (folder / name for name in sorted(files) if not packed.is_hidden(name))


def _first_bytes(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):  # Opening a pipe would wait for ever.
        return b""
    with path.open("rb", buffering=0) as file:
        return file.read(4096)


def _suffix(name: str) -> str:
    """Return the longest image suffix that ``name`` ends in, or ""."""
    return max((end for end in _SUFFIXES if name.lower().endswith(end)), key=len, default="")


def _reader(path: Path, start: bytes, pictures: bool) -> Callable[[Path, str], Scan] | None:
    """Return the function that reads a file which is not DICOM, or None."""
    if path.is_dir():
        return zarr_stores.read_zarr
    if nifti.version(start):
        return nifti.read_nifti
    if pictures and _suffix(path.name) in plain_images.PICTURE_SUFFIXES:
        return plain_images.read_picture
    suffix = _suffix(path.name)
    # Other programs use .hdr and .par too, so these count only with their pixel file.
    lacks_pixels = suffix.removesuffix(".gz") in _PIXEL_SUFFIX_OF_HEADER and not _pixel_files(path)
    if lacks_pixels or not start:
        return None
    return _READERS.get(suffix)


def _sibling(path: Path, own: str, other: str) -> Path | None:
    """Return the file with the suffix ``other`` beside ``path``, if that has the suffix ``own``."""
    name = path.name.removesuffix(".gz")
    if not name.lower().endswith(own):
        return None
    stem = name[: -len(own)]
    candidates = (path.with_name(stem + end) for end in (other, other.upper(), f"{other}.gz"))
    return next(filter(Path.is_file, candidates), None)


def _header_of(path: Path) -> Path:
    """Return the header file if ``path`` is a detached pixel file, and otherwise ``path``."""
    found = (_sibling(path, pixels, header) for header, pixels in _PIXEL_SUFFIX_OF_HEADER.items())
    return next(filter(None, found), path)


def _pixel_files(path: Path) -> tuple[Path, ...]:
    """Return the detached pixel files of the header at ``path``, if it has any."""
    if _suffix(path.name) in (".mhd", ".mha"):
        return metaimage.data_files(path)
    if _suffix(path.name) in (".nhdr", ".nrrd"):
        return nrrd_files.data_files(path)
    return tuple(filter(None, (_sibling(path, *pair) for pair in _PIXEL_SUFFIX_OF_HEADER.items())))
