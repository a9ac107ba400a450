"""Telling apart the volumes among parallel frames on one line: time points, echoes and passes."""

import math
from collections import defaultdict
from dataclasses import replace
from operator import attrgetter

import numpy as np

from napari_tonescale.arrays import Array, grouped
from napari_tonescale.io.images.dicom.assembling import places
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.notes import Note

Volume = list[Frame]
"""One frame for each slice position, in order along the normal."""
_VOLUME_LABELS = ("dimensions", "time_point", "echo", "contrast", "diffusion")
"""Labels that are the same throughout a volume. The others may change from slice to slice."""
_TIME_LABELS = ("phase_ms", "seconds")
_SORTED_BY = ("dimensions", "time_point", "echo", "phase_ms", "seconds", "acquisition")
_ORDER_GUESSED_NOTE = Note("Order guessed", "only their instance numbers tell these volumes apart.")
_UNKNOWN_TIME_NOTE = Note(
    "Time point unknown", "files are missing, and nothing says which volume these belong to."
)
_INTERLEAVED_NOTE = Note(
    "Interleaved acquisitions", "their slices fill each other's gaps, and are shown as one."
)


def with_note(volume: Volume, note: str) -> Volume:
    """Return ``volume`` with ``note`` added to its first slice."""
    return [replace(volume[0], notes=(*volume[0].notes, note)), *volume[1:]]


def volumes_of(frames: list[Frame]) -> list[Volume]:
    """Split ``frames`` into volumes, and return them in the order that they were acquired."""
    volumes = _split(frames)
    if len(volumes) > 1:
        volumes.sort(key=_acquisition_order)
    return volumes


def _acquisition_order(volume: Volume) -> list[object]:
    """Return a sort key: the least value of each label in turn, then the least instance number."""
    firsts: list[object] = [min(getattr(f.labels, name) for f in volume) for name in _SORTED_BY]
    return [*firsts, min(frame.number for frame in volume)]


def _split(frames: list[Frame]) -> list[Volume]:
    """Split by the first label that separates volumes, and then each part again."""
    planes = places.by_depth(frames)
    repeats = len(planes) < len(frames)
    for name in (*_VOLUME_LABELS, "acquisition", *_TIME_LABELS, "file"):
        groups = _by_label(frames, name)
        if len(groups) > 1 and _separates_volumes(name, groups, planes, repeats):
            return [volume for group in groups for volume in _split(group)]
    if repeats:
        return _by_rank(planes)
    volume = [frame for (frame,) in planes]
    if places.overlap(_by_label(frames, "acquisition")):
        return [with_note(volume, _INTERLEAVED_NOTE)]
    return [volume]


def _by_label(frames: list[Frame], name: str) -> list[list[Frame]]:
    label = attrgetter("file" if name == "file" else f"labels.{name}")
    return list(grouped(frames, label).values())


def _separates_volumes(
    name: str, groups: list[list[Frame]], planes: list[list[Frame]], repeats: bool
) -> bool:
    """Return whether the ``groups`` that the label ``name`` makes are volumes.

    ``repeats`` says that some plane has more than one frame.
    """
    frame_count = sum(map(len, planes))
    if len(groups) == frame_count and len(planes) > 1:  # Every frame has a value of its own.
        return False
    planes_per_group = np.mean([len(places.by_depth(group)) for group in groups])
    if len(planes) > 1 and planes_per_group < 1.5:  # The label differs from slice to slice.
        return False
    if name in _VOLUME_LABELS:
        return True
    if name != "acquisition":
        return repeats and bool(planes_per_group > len(planes) / 2)
    if repeats:
        return True
    # Passes through the same anatomy overlap; interleaved slices only fill gaps.
    step = np.median(np.diff(places.depths([frame for (frame,) in planes])))
    thickness = planes[0][0].thickness
    only_fill_gaps = thickness > 0 and step > 0.75 * thickness
    return places.overlap(groups) and not only_fill_gaps


def _by_rank(planes: list[list[Frame]]) -> list[Volume]:
    """Split frames that no label separates into volumes, by their rank within each plane."""
    for plane in planes:
        plane.sort(key=lambda frame: (frame.labels.phase_ms, frame.labels.seconds, frame.number))
    is_timed = all(map(_has_distinct_times, planes))
    unassigned = []
    ranks = _ranks_from_numbers(planes)
    if ranks is None:
        # Where a file is missing, the order in its plane does not tell the volumes.
        most = max(map(len, planes))
        short = [plane for plane in planes if len(plane) < most]
        unassigned = [with_note([frame], _UNKNOWN_TIME_NOTE) for plane in short for frame in plane]
        planes = [plane for plane in planes if len(plane) == most]
        ranks = [list(range(most))] * len(planes)
    volumes = defaultdict(list)
    for plane, ranks_here in zip(planes, ranks, strict=True):
        for frame, rank in zip(plane, ranks_here, strict=True):
            volumes[rank].append(frame)
    found = list(volumes.values())
    if not is_timed:
        found = [with_note(volume, _ORDER_GUESSED_NOTE) for volume in found]
    return found + unassigned


def _has_distinct_times(plane: list[Frame]) -> bool:
    times = {(frame.labels.phase_ms, frame.labels.seconds) for frame in plane}
    return len(times) == len(plane)


def _ranks_from_numbers(planes: list[list[Frame]]) -> list[list[int]] | None:
    """Return each frame's volume index from the instance numbers, or None if they do not tell.

    The numbers may count through the slices first, or through time first.
    """
    numbers = [np.array([int(frame.number[0]) for frame in plane]) for plane in planes]
    steps = np.concatenate([np.diff(in_plane) for in_plane in numbers])
    all_numbers = np.concatenate(numbers)
    if steps.min() < 1 or len(set(all_numbers)) < len(all_numbers):
        return None
    period = math.gcd(*steps.tolist())
    return _ranks_if_slices_first(numbers, period) or _ranks_if_time_first(numbers)


def _ranks_if_slices_first(numbers: list[Array], period: int) -> list[list[int]] | None:
    """Return volume indices if the numbers run through each volume in turn; otherwise None.

    Each volume takes ``period`` numbers.
    """
    if period < len(numbers):
        return None
    least = min(in_plane[0] for in_plane in numbers)
    for first in range(least, least - period, -1):  # The very first files may be lost.
        order = np.diff([(in_plane[0] - first) % period for in_plane in numbers])
        if np.all(order > 0) or np.all(order < 0):
            return [((in_plane - first) // period).tolist() for in_plane in numbers]
    return None


def _ranks_if_time_first(numbers: list[Array]) -> list[list[int]] | None:
    """Return volume indices if the numbers run through each plane in turn; otherwise None."""
    fullest = max(numbers, key=np.ptp)
    count = int(np.ptp(fullest)) + 1
    # Each plane must lie within one block of that many numbers, and share it with no other.
    blocks = [set((in_plane - fullest[0]) // count) for in_plane in numbers]
    if all(len(block) == 1 for block in blocks) and len(set.union(*blocks)) == len(numbers):
        return [((in_plane - fullest[0]) % count).tolist() for in_plane in numbers]
    return None
