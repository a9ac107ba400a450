"""Where each image of a tree is written."""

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
    """For each image a relative path without suffix: its own in the tree, and unlike the others."""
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
    parents = {_folded(parent) for stem in stems for parent in stem.parents}
    return [
        stem.with_name(f"{stem.name}_image") if _folded(stem) in parents else stem for stem in stems
    ]


def _claimed_names(stem: Path) -> list[str]:
    """The file ``a.png`` of one image must not meet the folder of slices ``a.png`` of another."""
    return [_folded(stem), f"{_folded(stem)}.png"]


def _folded(path: Path) -> str:
    """Return a path as macOS compares it: case does not count, nor how an accent is encoded."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _stem(image: Found, root: Path, identifying: set[_Parts]) -> Path:
    """The image's place in the tree, with a code for each part that identifies a patient.

    Only DICOM says who the patient is, so the ``identifying`` folders are those of all images.
    """
    # From the image's key, so that a resumed job finds the same names.
    code = hashlib.sha256(image.key.encode(errors="replace")).hexdigest()[:8]
    parts = (*_folders(image, root), *_own_parts(image))
    names = []
    for depth, part in enumerate(parts, 1):
        is_private = image.identifies(part) or parts[:depth] in identifying
        names.append(code if is_private else _portable(part))
    return Path(*names)


def _identifying_folders(image: Found, root: Path) -> list[_Parts]:
    """The folders above an image whose own names hold one of its patient's identifiers."""
    folders = _folders(image, root)
    return [folders[:depth] for depth, name in enumerate(folders, 1) if image.identifies(name)]


def _folders(image: Found, root: Path) -> _Parts:
    """The folders from the root down to the one that holds all of the image's files."""
    folder = Path(os.path.commonpath([path.parent for path in image.paths]))
    if not folder.is_relative_to(root):  # The root is the file itself.
        return ()
    return folder.relative_to(root).parts


def _own_parts(image: Found) -> list[str]:
    """One file keeps its name, and several take the image's."""
    paths = image.paths
    if len(paths) > 1:
        return [image.name]
    file_name = without_suffix(paths[0].name)
    if isinstance(image, Series) and paths[0].suffix.lower() == ".zip":
        return [file_name, image.name]  # An archive can hold many series, as a folder does.
    return [file_name]


def _portable(name: str) -> str:
    """A name that Linux, macOS and Windows all accept."""
    plain = re.sub(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]', "_", name)
    plain = plain.strip(". ")[:120]
    # File systems limit a name's bytes, and a character can take four.
    plain = plain.encode()[:200].decode(errors="ignore")
    plain = plain.rstrip(". ") or "image"
    # Windows keeps these names for devices.
    return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", r"\1_", plain)
