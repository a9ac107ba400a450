"""Choosing each image's output path, mirroring the input tree."""

import hashlib
import os
import re
import unicodedata
from pathlib import Path

from napari_tonescale.io.images.dicom.series import Series
from napari_tonescale.io.images.finding import Found, without_suffix

_Parts = tuple[str, ...]
"""A path below the root, as its names."""


def output_stems(found: list[Found], root: Path) -> list[Path]:
    """Return a unique relative path without suffix for each image, mirroring the input tree."""
    stems = []
    taken: set[str] = set()
    identifying = {folder for image in found for folder in _identifying_folders(image, root)}
    for image in found:
        wanted = _stem(image, root, identifying)
        stem = wanted
        number = 1
        while not taken.isdisjoint(_claimed_names(stem)):
            number += 1
            stem = wanted.with_name(f"{wanted.name}_{number}")
        taken.update(_claimed_names(stem))
        stems.append(stem)
    # A folder of PNG slices is replaced as a whole, so nothing else may lie inside it.
    parents = {_case_folded(parent) for stem in stems for parent in stem.parents}
    return [
        stem.with_name(f"{stem.name}_image") if _case_folded(stem) in parents else stem
        for stem in stems
    ]


def _claimed_names(stem: Path) -> list[str]:
    """Return the names that a stem reserves: those of its folder of slices and of its PNG file.

    The file ``a.png`` of one image must not collide with the folder ``a.png`` of another.
    """
    return [_case_folded(stem), f"{_case_folded(stem)}.png"]


def _case_folded(path: Path) -> str:
    """Return a path as macOS compares it: case does not count, nor how an accent is encoded."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _stem(image: Found, root: Path, identifying: set[_Parts]) -> Path:
    """Return the image's relative path, with a hash in place of each part that names a patient.

    Only DICOM says who the patient is, so the ``identifying`` folders are those of all images.
    """
    # A hash of the image's key and not a random code, so that a resumed job finds the same names.
    code = hashlib.sha256(image.key.encode(errors="replace")).hexdigest()[:8]
    parts = (*_folders(image, root), *_file_parts(image))
    names = []
    for depth, part in enumerate(parts, 1):
        is_private = image.identifies(part) or parts[:depth] in identifying
        names.append(code if is_private else _portable_name(part))
    return Path(*names)


def _identifying_folders(image: Found, root: Path) -> list[_Parts]:
    """Return the folders above an image whose names contain one of its patient's identifiers."""
    folders = _folders(image, root)
    return [folders[:depth] for depth, name in enumerate(folders, 1) if image.identifies(name)]


def _folders(image: Found, root: Path) -> _Parts:
    """Return the folders from the root down to the one that holds all of the image's files."""
    folder = Path(os.path.commonpath([path.parent for path in image.paths]))
    if not folder.is_relative_to(root):  # The root is the file itself.
        return ()
    return folder.relative_to(root).parts


def _file_parts(image: Found) -> list[str]:
    """Return the last parts of an image's path: its file's name, or its own if it has several."""
    paths = image.paths
    if len(paths) > 1:
        return [image.name]
    file_name = without_suffix(paths[0].name)
    if isinstance(image, Series) and paths[0].suffix.lower() == ".zip":
        return [file_name, image.name]  # An archive can hold many series, as a folder does.
    return [file_name]


def _portable_name(name: str) -> str:
    """Return ``name`` changed so that Linux, macOS and Windows all accept it."""
    plain = re.sub(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]', "_", name)
    plain = plain.strip(". ")[:120]
    # File systems limit a name's bytes, and a character can take four.
    plain = plain.encode()[:200].decode(errors="ignore")
    plain = plain.rstrip(". ") or "image"
    # Windows keeps these names for devices.
    return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", r"\1_", plain)
