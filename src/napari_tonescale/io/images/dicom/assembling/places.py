"""Comparing the positions and orientations of frames."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.dicom.parsing.frames import Frame

_DEPTH_TOLERANCE_MM = 0.005
_COSINE_TOLERANCE = 0.002
_MAX_SHEAR = 1.0
"""The greatest in-plane shift for each mm of depth, tan 45°: no gantry tilts that far."""


def normal(frame: Frame) -> Array:
    """Return a frame's unit normal: its row direction × its column direction."""
    return _normal(frame.orientation)


@lru_cache(maxsize=16)
def _normal(orientation: tuple[float, ...]) -> Array:
    direction = np.cross(orientation[:3], orientation[3:])
    return direction / np.linalg.norm(direction)


def depths(frames: list[Frame]) -> Array:
    """Return each frame's position along the first one's normal, in mm."""
    return np.array([frame.position for frame in frames]) @ normal(frames[0])


def are_parallel(one: Frame, other: Frame) -> bool:
    """Return whether two frames have the same row and column directions."""
    pairs = zip(one.orientation, other.orientation, strict=True)
    return all(abs(first - second) < _COSINE_TOLERANCE for first, second in pairs)


def by_depth(frames: list[Frame]) -> list[list[Frame]]:
    """Group ``frames`` by their plane, from the first plane along the normal to the last."""
    planes: list[list[Frame]] = []
    previous = -np.inf
    for depth, frame in sorted(zip(depths(frames), frames, strict=True), key=lambda pair: pair[0]):
        if depth - previous > _DEPTH_TOLERANCE_MM:
            planes.append([])
        planes[-1].append(frame)
        previous = depth
    return planes


def overlap(groups: list[list[Frame]], touching: bool = False) -> bool:
    """Return whether the depth ranges of any two groups overlap, or, if ``touching``, meet."""
    if len(groups) < 2:
        return False
    spans = sorted((depth.min(), depth.max()) for depth in map(depths, groups))
    margin = _DEPTH_TOLERANCE_MM if touching else 0.0
    return any(second[0] < first[1] + margin for first, second in pairwise(spans))


def lines(frames: list[Frame]) -> list[list[Frame]]:
    """Group parallel ``frames`` so that each group's corners are collinear, to half a pixel."""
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
    """Return a mask of the points on the line through the origin that holds the most of them.

    ``along`` is each one's depth, and ``aside`` its shift within the plane.
    """
    shift = np.linalg.norm(aside, axis=1)
    on_line = shift <= tolerance
    if on_line.all():
        return on_line
    # With a tilted gantry the line is slanted. A few other points suggest how much.
    candidates = np.flatnonzero(shift < _MAX_SHEAR * np.abs(along))
    stride = max(1, len(candidates) // 8)
    for other in reversed(candidates[::stride]):
        slanted = np.outer(along / along[other], aside[other])
        on_slant = np.linalg.norm(aside - slanted, axis=1) <= tolerance
        if on_slant.sum() > on_line.sum():
            on_line = on_slant
    return on_line
