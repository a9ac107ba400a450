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
    margin = _SAME_PLACE_MM * touching
    return any(second[0] < first[1] + margin for first, second in pairwise(spans))


def lines(frames: list[Frame]) -> list[list[Frame]]:
    """Groups of parallel frames whose corners lie on one line, to within half a pixel."""
    depth = depths(frames)
    offset = np.array([frame.position for frame in frames]) - np.outer(depth, normal(frames[0]))
    within = max(min(frames[0].spacing or (1.0,)) / 2, 0.1)
    left, found = np.arange(len(frames)), []
    while len(left):
        along, aside = depth[left] - depth[left[0]], offset[left] - offset[left[0]]
        on_line = np.linalg.norm(aside, axis=1) <= within
        # With a tilted gantry the line is slanted. A few other frames suggest how much.
        others = np.flatnonzero(np.linalg.norm(aside, axis=1) < _MOST_SHEAR * np.abs(along))
        for other in others[:: max(1, len(others) // 8)][::-1] if not on_line.all() else ():
            slanted = np.outer(along / along[other], aside[other])
            on_slant = np.linalg.norm(aside - slanted, axis=1) <= within
            on_line = on_slant if on_slant.sum() > on_line.sum() else on_line
        found.append([frames[index] for index in left[on_line]])
        left = left[~on_line]
    return found
