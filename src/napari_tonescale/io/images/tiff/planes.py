"""The planes that a TIFF really holds, of those that it declares. tifffile would add zeros."""

import math
import re
import struct
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images import unpacking
from napari_tonescale.notes import Note

NO_DATA_TAG = 42113
_MOST_PLANES = 10**6
_IMAGE_CODECS = (7, 33003, 33005, 33007, 34712, 34892, 34933)
"""JPEG, JPEG 2000 and PNG: each strip or tile states a size of its own."""


def require_few_planes(file: Any) -> None:
    """tifffile lists every plane that OME's XML declares, before any is read."""
    declared = 0
    for pixels in re.findall(r"<(?:\w+:)?Pixels\b[^>]*>", file.ome_metadata or ""):
        sizes = re.findall(r"\bSize[ZCT]\s*=\s*[\"']\s*(\d{1,18})", pixels)
        declared += math.prod(map(int, sizes))
    if declared > _MOST_PLANES:
        raise FileError(f"it declares {declared:,} planes; the limit is {_MOST_PLANES:,}")


def held_pixels(series: Any, notes: list[str]) -> Array:
    """The pixels of a series, as far along its first axis as they are all there."""
    if series.dataoffset is not None:
        unpacking.require_held(
            series.nbytes, _file_size(series) - series.dataoffset, unpacking.UNPACKED
        )
        return np.asarray(series.asarray())
    pages = list(series.pages)
    count = next((at for at, page in enumerate(pages) if not _is_there(page)), len(pages))
    for page in pages[:count]:
        _check_segments(page, notes)
    held = sum({id(page.parent): _file_size(page) for page in pages[:count]}.values())
    if count == len(pages):
        unpacking.require_held(series.nbytes, held)
        return np.asarray(series.asarray())

    pages_per_step = max(len(pages) // series.shape[0], 1)
    kept = count // pages_per_step * pages_per_step
    if not kept:
        raise FileError(f"truncated: it holds {count:,} of the {len(pages):,} planes it declares")
    unpacking.require_held(kept * series.keyframe.nbytes, held)
    notes.append(_incomplete(kept, len(pages)))
    return np.reshape(series.asarray(key=slice(kept)), (-1, *series.shape[1:]))


def rest_of_imagej_stack(file: Any, series: Any, notes: list[str]) -> tuple[Array, str] | None:
    """The planes of a stack that was cut short, and their axes; None for any other file.

    ImageJ puts its pixels one after the other, and describes all but the first page at the end.
    """
    description = file.imagej_metadata or {}
    page = series.keyframe
    declared = description.get("images", 1)
    found = sum(one.size for one in file.series) // max(page.size, 1)
    if not isinstance(declared, int) or found >= declared:
        return None
    count = (_file_size(page) - page.dataoffsets[0]) // page.nbytes if page.is_final else found
    lengths = {"T": "frames", "Z": "slices", "C": "channels"}
    axes = {axis: description[key] for axis, key in lengths.items() if description.get(key, 1) > 1}
    if math.prod(axes.values()) != declared:
        axes = {"I": declared}
    inner = list(axes.values())[1:]
    kept = min(count, declared) // math.prod(inner) * math.prod(inner)
    if not kept or (found > 1 and kept > found and not _is_packed_together(series)):
        kept = found // math.prod(inner) * math.prod(inner)
    if not kept:
        raise FileError(f"truncated: it holds {count:,} of the {declared:,} planes it declares")
    if kept > found:
        file.filehandle.seek(page.dataoffsets[0])
        pixels = file.filehandle.read_array(file.byteorder + page.dtype.char, kept * page.size)
    else:
        pixels = held_pixels(series, []).reshape(-1)[: kept * page.size]
    if kept < declared:
        notes.append(_incomplete(kept, declared))
    return pixels.reshape(-1, *inner, *page.shape), "".join(axes) + page.axes


def ends_early(file: Any) -> bool:
    """Whether the last page that can be read points to another."""
    file.filehandle.seek(file.pages.next_page_offset)
    pointer = file.filehandle.read(file.tiff.offsetsize)
    return len(pointer) == file.tiff.offsetsize and any(
        struct.unpack(file.tiff.offsetformat, pointer)
    )


def _is_packed_together(series: Any) -> bool:
    offsets = [page.dataoffsets[0] for page in series.pages]
    return bool(np.all(np.diff(offsets) == series.keyframe.nbytes))


def _incomplete(kept: int, declared: int) -> Note:
    return Note("The file is incomplete", f"only {kept:,} of its {declared:,} planes are read.")


def _file_size(part: Any) -> int:
    return int(part.parent.filehandle.size)


def _is_there(page: Any) -> bool:
    if page is None:
        return False
    if not any(page.databytecounts):
        return NO_DATA_TAG in page.keyframe.tags
    ends = np.add(page.dataoffsets[: len(page.databytecounts)], page.databytecounts)
    # Writers overstate the last strip of plain pixels, which is harmless.
    start = min(page.dataoffsets)
    is_plain = page.keyframe.is_final and start + page.keyframe.nbytes <= _file_size(page)
    return bool(is_plain or ends.max() <= _file_size(page))


def _check_segments(page: Any, notes: list[str]) -> None:
    """Strips or tiles may be missing, or far larger than the image."""
    key = page.keyframe
    unpacking.require_held(math.prod(key.chunks) * key.dtype.itemsize, _file_size(page))
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    present = [(offset, length) for offset, length in segments if offset and length]
    is_complete = key.is_final or len(present) >= math.prod(key.chunked)
    if not is_complete and NO_DATA_TAG not in key.tags:  # With that tag, they are padding.
        notes.append(Note("Parts of the image are missing", "they are shown with the value 0."))
    if key.compression in _IMAGE_CODECS and not page.parent.filehandle.closed:
        shape = (
            (key.tilelength, key.tilewidth) if key.is_tiled else (key.imagelength, key.imagewidth)
        )
        # Encoders round a size up to whole blocks.
        padded = shape[0] + 16, shape[1] + 16
        for offset, length in present:
            page.parent.filehandle.seek(offset)
            unpacking.require_frame_within(page.parent.filehandle.read(min(length, 4096)), padded)
