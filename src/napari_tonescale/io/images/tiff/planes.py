"""Reading only the planes that a truncated TIFF really holds. tifffile would add zeros."""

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
_MAX_PLANES = 10**6
_IMAGE_CODECS = (7, 33003, 33005, 33007, 34712, 34892, 34933)
"""The Compression codes of JPEG, JPEG 2000 and PNG, whose strips or tiles state their own size."""


def require_few_planes(file: Any) -> None:
    """Raise `FileError` if OME's XML declares too many planes.

    tifffile lists every declared plane before any is read.
    """
    declared = 0
    for pixels in re.findall(r"<(?:\w+:)?Pixels\b[^>]*>", file.ome_metadata or ""):
        sizes = re.findall(r"\bSize[ZCT]\s*=\s*[\"']\s*(\d{1,18})", pixels)
        declared += math.prod(map(int, sizes))
    if declared > _MAX_PLANES:
        raise FileError(f"it declares {declared:,} planes; the limit is {_MAX_PLANES:,}")


def available_pixels(series: Any, notes: list[str]) -> Array:
    """Return the pixels of ``series``, cut off along its first axis at any missing plane."""
    if series.dataoffset is not None:
        unpacking.check_claimed_size(
            series.nbytes, _file_size(series) - series.dataoffset, unpacking.MAX_RATIO_UNCOMPRESSED
        )
        return np.asarray(series.asarray())
    pages = list(series.pages)
    count = next((at for at, page in enumerate(pages) if not _is_present(page)), len(pages))
    for page in pages[:count]:
        _check_segments(page, notes)
    file_size = sum({id(page.parent): _file_size(page) for page in pages[:count]}.values())
    if count == len(pages):
        unpacking.check_claimed_size(series.nbytes, file_size)
        return np.asarray(series.asarray())

    pages_per_step = max(len(pages) // series.shape[0], 1)
    kept = count // pages_per_step * pages_per_step
    if not kept:
        raise FileError(f"truncated: it holds {count:,} of the {len(pages):,} planes it declares")
    unpacking.check_claimed_size(kept * series.keyframe.nbytes, file_size)
    notes.append(_incomplete_note(kept, len(pages)))
    return np.reshape(series.asarray(key=slice(kept)), (-1, *series.shape[1:]))


def truncated_imagej_stack(file: Any, series: Any, notes: list[str]) -> tuple[Array, str] | None:
    """Return what remains of a truncated ImageJ stack, and its axes; None for any other file.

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
    if not kept or (found > 1 and kept > found and not _is_contiguous(series)):
        kept = found // math.prod(inner) * math.prod(inner)
    if not kept:
        raise FileError(f"truncated: it holds {count:,} of the {declared:,} planes it declares")
    if kept > found:
        file.filehandle.seek(page.dataoffsets[0])
        pixels = file.filehandle.read_array(file.byteorder + page.dtype.char, kept * page.size)
    else:
        pixels = available_pixels(series, []).reshape(-1)[: kept * page.size]
    if kept < declared:
        notes.append(_incomplete_note(kept, declared))
    return pixels.reshape(-1, *inner, *page.shape), "".join(axes) + page.axes


def ends_early(file: Any) -> bool:
    """Return whether the last readable page points to another, as in a truncated file."""
    file.filehandle.seek(file.pages.next_page_offset)
    pointer = file.filehandle.read(file.tiff.offsetsize)
    return len(pointer) == file.tiff.offsetsize and any(
        struct.unpack(file.tiff.offsetformat, pointer)
    )


def _is_contiguous(series: Any) -> bool:
    """Return whether the pages' pixels follow each other in the file with no gaps."""
    offsets = [page.dataoffsets[0] for page in series.pages]
    return bool(np.all(np.diff(offsets) == series.keyframe.nbytes))


def _incomplete_note(kept: int, declared: int) -> Note:
    return Note("The file is incomplete", f"only {kept:,} of its {declared:,} planes are read.")


def _file_size(part: Any) -> int:
    return int(part.parent.filehandle.size)


def _is_present(page: Any) -> bool:
    """Return whether the file holds the pixels of ``page``, or marks an empty one as no data."""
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
    """Note a page's missing strips or tiles, and refuse any that are far larger than the image."""
    keyframe = page.keyframe
    unpacking.check_claimed_size(
        math.prod(keyframe.chunks) * keyframe.dtype.itemsize, _file_size(page)
    )
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    present = [(offset, length) for offset, length in segments if offset and length]
    is_complete = keyframe.is_final or len(present) >= math.prod(keyframe.chunked)
    if not is_complete and NO_DATA_TAG not in keyframe.tags:  # With that tag, they are padding.
        notes.append(Note("Parts of the image are missing", "they are shown with the value 0."))
    if keyframe.compression in _IMAGE_CODECS and not page.parent.filehandle.closed:
        shape = (
            (keyframe.tilelength, keyframe.tilewidth)
            if keyframe.is_tiled
            else (keyframe.imagelength, keyframe.imagewidth)
        )
        # Encoders round a size up to whole blocks.
        padded = shape[0] + 16, shape[1] + 16
        for offset, length in present:
            page.parent.filehandle.seek(offset)
            unpacking.require_frame_within(page.parent.filehandle.read(min(length, 4096)), padded)
