"""Files that claim to be the same image: true duplicates, and copies whose pixels were edited."""

import filecmp
import re
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import grouped
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.images.dicom.assembling import sorting
from napari_tonescale.io.images.dicom.decoding import pixels
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.notes import Note

_Images = dict[Hashable, Frame]
"""One copy of a series: a frame for each image."""
_EDITED_NOTE = Note(
    "Edited copies",
    "some files have the same UIDs as others but differ in their pixels, "
    "so each copy is opened apart.",
)


def without_duplicates(frames: list[Frame]) -> list[Frame]:
    """Return each image once. Files that differ in their pixels stay, with a ``copy`` number."""
    by_series = grouped(frames, lambda frame: frame.file.series)
    return [frame for series in by_series.values() for frame in _of_one_series(series)]


def _of_one_series(frames: list[Frame]) -> list[Frame]:
    by_identity = grouped(frames, _identity)
    if all(
        _have_same_pixels(first, other)
        for first, *others in by_identity.values()
        for other in others
    ):
        return [first for first, *_ in by_identity.values()]
    # A copy that only repeats a part of a larger one is no copy of its own.
    distinct: list[_Images] = []
    for copy in sorted(_copies(frames, by_identity), key=len, reverse=True):
        if not any(_is_contained(copy, other) for other in distinct):
            distinct.append(copy)
    return [
        replace(frame, copy=number, notes=(*frame.notes, _EDITED_NOTE))
        for number, copy in enumerate(distinct)
        for frame in copy.values()
    ]


def _identity(frame: Frame) -> Hashable:
    """Return a key that is equal for frames that claim to be the same image.

    Some programs give every slice the same UID, so the UID alone does not name an image.
    """
    place = frame.position, frame.orientation
    return frame.file.instance, frame.number, frame.labels, place, sorting.kind_of(frame)


def _copies(frames: list[Frame], by_identity: dict[Hashable, list[Frame]]) -> list[_Images]:
    """Split ``frames`` into copies by their description, folder or name; or else by their order."""
    most = max(map(len, by_identity.values()))
    origins: list[Callable[[Frame], Hashable]] = [
        lambda frame: frame.file.label,
        lambda frame: _full_path(frame).parent,
        lambda frame: re.sub(r"\d+", "", _full_path(frame).name),
        lambda frame: re.sub(r"\d+", "", str(_full_path(frame))),
    ]
    for origin in origins:
        copies: dict[Hashable, _Images] = defaultdict(dict)
        for frame in frames:
            copies[origin(frame)][_identity(frame)] = frame
        holds_every_frame = sum(map(len, copies.values())) == len(frames)
        if holds_every_frame and len(copies) == most:
            return list(copies.values())
    return [
        {identity: files[rank] for identity, files in by_identity.items() if rank < len(files)}
        for rank in range(most)
    ]


def _full_path(frame: Frame) -> Path:
    source = frame.file.source
    return source if isinstance(source, Path) else source.path / source.name


def _is_contained(copy: _Images, other: _Images) -> bool:
    """Return whether ``other`` has every image of ``copy``, with the same pixels."""
    return all(
        identity in other and _have_same_pixels(frame, other[identity])
        for identity, frame in copy.items()
    )


def _have_same_pixels(one: Frame, other: Frame) -> bool:
    """Return whether two frames decode to equal values.

    Bytes alone cannot tell, since an image may be compressed in one file and not in the other.
    """
    first, second = one.file.source, other.file.source
    try:
        are_plain_files = isinstance(first, Path) and isinstance(second, Path)
        if are_plain_files and filecmp.cmp(one.file.path, other.file.path, shallow=False):
            return True
        ((_, values),) = pixels.decode([one])
        ((_, other_values),) = pixels.decode([other])
    except (TonescaleError, OSError):  # Loading will name the damaged one.
        return False
    return np.array_equal(values, other_values, equal_nan=True)
