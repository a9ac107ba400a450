"""Checking an existing output: whether we wrote it, in which batch job, and if it is complete."""

import gzip
import json
import re
from pathlib import Path
from typing import Any

from napari_tonescale.io.files import entries
from napari_tonescale.io.images import records
from napari_tonescale.io.images.readers.zarr_stores import is_zarr

_MARK = re.compile(records.SOFTWARE.encode() + rb"([0-9a-f]{16})")
_SLICE_NAME = re.compile(r"\d{4,}(-\d{4,})*\.png")
_OUR_STORE_FILE = re.compile(r"(0/)?(zarr\.json|c(/\d+)+)")


def job_mark_of(path: Path) -> str:
    """Return the mark of the batch job that wrote a file or folder, or "" if it has none."""
    try:
        if is_zarr(path):
            path = path / "zarr.json"
        elif path.is_dir():
            path = min(entries(path, "*.png"))
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            found = _MARK.search(file.read(8192))
    except (OSError, ValueError, EOFError):
        return ""
    return found[1].decode() if found else ""


def is_whole(path: Path) -> bool:
    """Return whether an exported folder still has all its slices or chunks.

    An export whose record has no count is taken as complete.
    """
    if not path.is_dir():
        return True
    if not is_zarr(path):
        return len(entries(path, "*.png")) >= records.record_in(path).get("slices", 0)
    chunks = [file for file in entries(path, "**/*") if file.is_file() and file.name.isdecimal()]
    return len(chunks) >= _attributes(path)[records.KEY].get("chunks", 0)


def is_all_ours(folder: Path) -> bool:
    """Return whether everything in ``folder`` comes from one export of ours, by its record."""
    if is_zarr(folder):
        return _is_our_store(folder)
    return _are_our_slices(entries(folder))


def _attributes(store: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((store / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _is_our_store(store: Path) -> bool:
    """Return whether a Zarr store has our record, and nothing that another program added.

    Other programs add labels, levels and attributes to a store.
    """
    attributes = _attributes(store)
    if records.KEY not in attributes or attributes.keys() - {records.KEY, "ome"}:
        return False
    files = (path for path in entries(store, "**/*") if path.is_symlink() or not path.is_dir())
    return all(_OUR_STORE_FILE.fullmatch(file.relative_to(store).as_posix()) for file in files)


def _are_our_slices(files: list[Path]) -> bool:
    """Return whether ``files`` are all PNG slices of one export. No files count as ours."""
    if not files:
        return True
    if not all(_SLICE_NAME.fullmatch(file.name) for file in files):
        return False
    mark = job_mark_of(files[0])
    record = records.record_in(files[0])
    if not record:  # The first release wrote only the job's mark.
        return bool(mark) and all(job_mark_of(file) == mark for file in files)
    # Single slices that were exported one by one under such names are not one export.
    numbers = [int(number) for file in files for number in file.stem.split("-")]
    if max(numbers) >= record.get("slices", 0):
        return False
    return all(records.record_in(file) == record for file in files)
