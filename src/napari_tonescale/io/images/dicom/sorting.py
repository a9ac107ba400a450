"""Sorting frames into series, and a series into time points of slices."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.dicom.headers import Frame

Grid = list[list[Frame]]
"""Volumes, each a list of slices; all have the same length."""
_SAME_PLACE_MM = 0.005
_SAME_DIRECTION = 0.002
_MOST_SINGLE_VIEWS = 3


def normal(frame: Frame) -> Array:
    """The unit vector across a frame: its row direction × its column direction."""
    direction = np.cross(frame.orientation[:3], frame.orientation[3:])
    return direction / (np.linalg.norm(direction) or 1.0)


def depths(frames: list[Frame]) -> Array:
    """Each frame's position along the first one's normal, in mm."""
    return np.array([frame.position for frame in frames]) @ normal(frames[0])


def sort_frames(frames: Iterable[Frame]) -> list[Grid]:
    """One grid for each series, with scouts, odd sizes and other orientations apart."""
    alike: dict[object, dict[object, Frame]] = defaultdict(dict)
    for frame in frames:
        file = frame.file
        spacing = tuple(round(step, 3) for step in frame.spacing)
        kind = file.series, file.shape, file.rgb, file.inverted, file.scout, spacing
        # A second copy of a file is the same image, not another time point.
        image = file.instance, frame.number, frame.moment, frame.position, frame.orientation
        alike[kind, bool(frame.position)].setdefault(image, frame)
    return [grid for group in alike.values() for grid in _by_orientation(list(group.values()))]


def _by_orientation(frames: list[Frame]) -> list[Grid]:
    frames.sort(key=lambda frame: frame.number)
    if not frames[0].position:
        return [[frames]]
    parallel: list[list[Frame]] = []
    for frame in frames:
        group = next((group for group in parallel if are_parallel(frame, group[0])), None)
        if group is None:
            parallel.append(group := [])
        group.append(frame)
    if len(parallel) == len(frames) > _MOST_SINGLE_VIEWS:
        return [[frames]]  # Rotating projections: one layer, in the order they were made.
    return [grid for group in parallel for grid in _by_position(group)]


def are_parallel(one: Frame, other: Frame) -> bool:
    """Whether rows and columns run the same way in both."""
    pairs = zip(one.orientation, other.orientation, strict=True)
    return all(abs(first - second) < _SAME_DIRECTION for first, second in pairs)


def _by_position(frames: list[Frame]) -> list[Grid]:
    places: list[list[Frame]] = []
    previous = -np.inf
    for depth, frame in sorted(zip(depths(frames), frames, strict=True), key=lambda pair: pair[0]):
        if depth - previous > _SAME_PLACE_MM:
            places.append([])
        places[-1].append(frame)
        previous = depth
    for place in places:
        place.sort(key=lambda frame: (frame.moment, frame.number))

    # With a frame missing, only the moment says which volume the others belong to. Some scanners
    # give each slice its own trigger time, though, and then only the order is left.
    most = max(map(len, places))
    moments = {frame.moment for frame in frames}
    by_moment = len(moments) == most and all(
        len({frame.moment for frame in place}) == len(place) for place in places
    )
    volumes: dict[tuple[float, ...], list[Frame]] = defaultdict(list)
    for place in places:
        for rank, frame in enumerate(place):
            volumes[frame.moment if by_moment else (rank,)].append(frame)
    ordered = [volumes[key] for key in sorted(volumes)]
    whole = [volume for volume in ordered if len(volume) == len(places)]
    note = "Incomplete time point or echo: it lacks slices that others have, so it is shown apart."
    partial = [
        [[replace(volume[0], note=note), *volume[1:]]]
        for volume in ordered
        if len(volume) < len(places)
    ]
    return [whole, *partial] if whole else partial
