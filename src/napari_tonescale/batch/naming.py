"""Where each image of a tree is written."""

import hashlib
import os
import re
from pathlib import Path

from napari_tonescale.io.images.dicom.series import Series
from napari_tonescale.io.images.finding import Found, without_suffix


def output_stems(found: list[Found], root: Path) -> list[Path]:
    """For each image a relative path without suffix: its own in the tree, and unlike the others."""
    stems = []
    taken: set[str] = set()
    for image in found:
        stem = wanted = _stem(image, root)
        number = 1
        while not taken.isdisjoint(_names(stem)):
            number += 1
            stem = wanted.with_name(f"{wanted.name}_{number}")
        taken.update(_names(stem))
        stems.append(stem)
    # A folder of PNG slices is replaced as a whole, so nothing else may lie inside it.
    parents = {parent for stem in stems for parent in stem.parents}
    return [stem.with_name(f"{stem.name}_image") if stem in parents else stem for stem in stems]


def _names(stem: Path) -> list[str]:
    """The file ``a.png`` of one image must not meet the folder of slices ``a.png`` of another."""
    return [str(stem).casefold(), f"{stem}.png".casefold()]


def _stem(image: Found, root: Path) -> Path:
    paths = image.paths
    folder = Path(os.path.commonpath([path.parent for path in paths]))
    parts = folder.relative_to(root).parts if folder.is_relative_to(root) else ()
    own = without_suffix(paths[0].name) if len(paths) == 1 else image.name
    if isinstance(image, Series) and paths[0].suffix.lower() == ".zip":
        parts, own = (*parts, *[own] * (len(paths) == 1)), image.name
    code = hashlib.sha256(image.key.encode(errors="replace")).hexdigest()[:8]
    return Path(*(code if image.identifies(part) else _portable(part) for part in (*parts, own)))


def _portable(name: str) -> str:
    """File systems count bytes, and Windows keeps some names for devices."""
    plain = re.sub(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]', "_", name).strip(". ")[:120]
    plain = plain.encode()[:200].decode(errors="ignore").rstrip(". ") or "image"
    return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", r"\1_", plain)
