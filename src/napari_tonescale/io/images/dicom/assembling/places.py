"""Where frames lie in relation to each other."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.dicom.parsing.frames import Frame

_SAME_PLACE_MM = 0.005
_SAME_DIRECTION = 0.002
_MOST_SHEAR = 1.0
"""In-plane shift over depth: no gantry tilts by 45°."""


def normal(frame: Frame) -> Array:
    """The unit vector across a frame: its row direction × its column direction."""
    return _normal(frame.orientation)


@lru_cache(maxsize=16)
def _normal(orientation: tuple[float, ...]) -> Array:
    direction = np.cross(orientation[:3], orientation[3:])
    return direction / np.linalg.norm(direction)


def depths(frames: list[Frame]) -> Array:
    """Each frame's position along the first one's normal, in mm."""
    return np.array([frame.position for frame in frames]) @ normal(frames[0])


def are_parallel(one: Frame, other: Frame) -> bool:
    """Whether rows and columns run the same way in both."""
    pairs = zip(one.orientation, other.orientation, strict=True)
    return all(abs(first - second) < _SAME_DIRECTION for first, second in pairs)


def by_depth(frames: list[Frame]) -> list[list[Frame]]:
    """The frames in each plane, from the first plane to the last."""
    planes: list[list[Frame]] = []
    previous = -np.inf
    for depth, frame in sorted(zip(depths(frames), frames, strict=True), key=lambda pair: pair[0]):
        if depth - previous > _SAME_PLACE_MM:
            planes.append([])
        planes[-1].append(frame)
        previous = depth
    return planes


def overlap(groups: list[list[Frame]], touching: bool = False) -> bool:
    """Whether any two groups reach into each other's range of depths."""
    if len(groups) < 2:
        return False
    spans = sorted((depth.min(), depth.max()) for depth in map(depths, groups))
    margin = _SAME_PLACE_MM if touching else 0.0
    return any(second[0] < first[1] + margin for first, second in pairwise(spans))


def lines(frames: list[Frame]) -> list[list[Frame]]:
    """Groups of parallel frames whose corners lie on one line, to within half a pixel."""
    depth = depths(frames)
    positions = np.array([frame.position for frame in frames])
    in_plane = positions - np.outer(depth, normal(frames[0]))
    pixel_size = min(frames[0].spacing, default=1.0)
    tolerance = max(pixel_size / 2, 0.1)
    remaining = np.arange(len(frames))
    found = []
    while len(remaining):
        start = remaining[0]
        along = depth[remaining] - depth[start]
        aside = in_plane[remaining] - in_plane[start]
        on_line = _on_fullest_line(along, aside, tolerance)
        found.append([frames[index] for index in remaining[on_line]])
        remaining = remaining[~on_line]
    return found


def _on_fullest_line(along: Array, aside: Array, tolerance: float) -> Array:
    """Which points lie on the line through the origin that holds the most of them.

    ``along`` is each one's depth, and ``aside`` its shift within the plane.
    """
    shift = np.linalg.norm(aside, axis=1)
    on_line = shift <= tolerance
    if on_line.all():
        return on_line
    # With a tilted gantry the line is slanted. A few other points suggest how much.
    candidates = np.flatnonzero(shift < _MOST_SHEAR * np.abs(along))
    stride = max(1, len(candidates) // 8)
    for other in reversed(candidates[::stride]):
        slanted = np.outer(along / along[other], aside[other])
        on_slant = np.linalg.norm(aside - slanted, axis=1) <= tolerance
        if on_slant.sum() > on_line.sum():
            on_line = on_slant
    return on_line
