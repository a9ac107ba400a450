"""Telling apart the volumes among parallel frames on one line: time points, echoes and passes."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from napari_tonescale.io.images.dicom.assembling import places
from napari_tonescale.io.images.dicom.parsing.frames import Frame

Volume = list[Frame]
"""One frame for each place, along the normal."""
_OF_A_VOLUME = ("dimensions", "time_point", "echo", "contrast", "diffusion")
"""Labels that are the same throughout a volume. The others may change from slice to slice."""
_TIMES = ("phase_ms", "seconds")
_SORTED_BY = ("dimensions", "time_point", "echo", "phase_ms", "seconds", "acquisition")
_BY_NUMBER = "Order guessed: only their instance numbers tell these volumes apart."
_UNKNOWN = "Time point unknown: files are missing, and nothing says which volume these belong to."
_INTERLEAVED = (
    "Interleaved acquisitions: their slices fill each other's gaps, and are shown as one."
)


def noted(volume: Volume, note: str) -> Volume:
    """The volume, with a note on its first slice."""
    return [replace(volume[0], notes=(*volume[0].notes, note)), *volume[1:]]


def volumes_of(frames: list[Frame]) -> list[Volume]:
    """The volumes in the order that they were made."""
    volumes = _split(frames)
    if len(volumes) > 1:
        volumes.sort(key=_order)
    return volumes


def _order(volume: Volume) -> list[object]:
    firsts: list[object] = [min(getattr(f.labels, name) for f in volume) for name in _SORTED_BY]
    return [*firsts, min(frame.number for frame in volume)]


def _split(frames: list[Frame]) -> list[Volume]:
    planes = places.by_depth(frames)
    repeats = len(planes) < len(frames)
    for name in (*_OF_A_VOLUME, "acquisition", *_TIMES, "file"):
        groups = _by_label(frames, name)
        if len(groups) > 1 and _tells_volumes(name, groups, planes, repeats):
            return [volume for group in groups for volume in _split(group)]
    if repeats:
        return _by_rank(planes)
    volume = [frame for (frame,) in planes]
    return [
        noted(volume, _INTERLEAVED) if places.overlap(_by_label(frames, "acquisition")) else volume
    ]


def _by_label(frames: list[Frame], name: str) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[frame.file if name == "file" else getattr(frame.labels, name)].append(frame)
    return list(groups.values())


def _tells_volumes(
    name: str, groups: list[list[Frame]], planes: list[list[Frame]], repeats: bool
) -> bool:
    if len(groups) == sum(map(len, planes)) and len(planes) > 1:
        return False
    covered = np.mean([len(places.by_depth(group)) for group in groups])
    if len(planes) > 1 and covered < 1.5:  # It differs from slice to slice.
        return False
    if name in _OF_A_VOLUME:
        return True
    if name != "acquisition":
        return repeats and bool(covered > len(planes) / 2)
    if repeats:
        return True
    # Passes through the same anatomy overlap; interleaved slices only fill gaps.
    step = np.median(np.diff(places.depths([frame for (frame,) in planes])))
    return places.overlap(groups) and not step > 0.75 * planes[0][0].thickness > 0


def _by_rank(planes: list[list[Frame]]) -> list[Volume]:
    """No label names the volumes, so only the order at each place is left."""
    for plane in planes:
        plane.sort(key=lambda frame: (frame.labels.phase_ms, frame.labels.seconds, frame.number))
    timed = all(len({(f.labels.phase_ms, f.labels.seconds) for f in p}) == len(p) for p in planes)
    most = max(map(len, planes))
    apart = []
    if (ranks := _ranks_from_numbers(planes)) is None:
        apart = [noted([f], _UNKNOWN) for plane in planes if len(plane) < most for f in plane]
        planes = [plane for plane in planes if len(plane) == most]
        ranks = [list(range(most))] * len(planes)
    volumes = defaultdict(list)
    for plane, ranks_here in zip(planes, ranks, strict=True):
        for frame, rank in zip(plane, ranks_here, strict=True):
            volumes[rank].append(frame)
    return [*(one if timed else noted(one, _BY_NUMBER) for one in volumes.values()), *apart]


def _ranks_from_numbers(planes: list[list[Frame]]) -> list[list[int]] | None:
    """Each frame's volume, if the numbers count through slices or through time."""
    numbers = [np.array([int(frame.number[0]) for frame in plane]) for plane in planes]
    steps = np.concatenate([np.diff(here) for here in numbers])
    if steps.min() < 1 or len(set(np.concatenate(numbers))) < sum(map(len, numbers)):
        return None
    least, period = min(here[0] for here in numbers), math.gcd(*steps.tolist())
    if period >= len(planes):  # Through the slices first. The very first file may be lost.
        for first in range(least, least - period, -1):
            order = np.diff([(here[0] - first) % period for here in numbers])
            if np.all(order > 0) or np.all(order < 0):
                return [((here - first) // period).tolist() for here in numbers]
    count = max(int(np.ptp(here)) + 1 for here in numbers)
    fullest = max(numbers, key=np.ptp)
    blocks = [set((here - fullest[0]) // count) for here in numbers]
    if all(len(block) == 1 for block in blocks) and len(set.union(*blocks)) == len(planes):
        return [((here - fullest[0]) % count).tolist() for here in numbers]
    return None
