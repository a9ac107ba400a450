"""Sorting frames into layers.

Frames share a volume only if they agree in everything but position. Volumes share a layer only if
they lie on the same grid and mean the same quantity.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from napari_tonescale.arrays import grouped
from napari_tonescale.io.images.dicom.assembling import places
from napari_tonescale.io.images.dicom.assembling.volumes import Volume, volumes_of, with_note
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.notes import Note

FrameGrid = list[Volume]
"""The frames of one layer, as ``grid[volume][slice]``. All volumes have the same positions."""
_MAX_SINGLE_VIEWS = 3
_PROJECTIONS = {"CR", "DX", "MG", "IO", "PX", "RF", "XA", "US", "NM", "RTIMAGE"}
_QUANTITIES = {"derived", "magnitude", "phase", "real", "imaginary"}
TOMOGRAPHIC = {"CT", "MR", "PT"}
"""Tomographic modalities, whose real images always state their position."""
_INCOMPLETE_NOTE = Note(
    "Incomplete time point or echo", "it lacks slices that others have, so it is shown apart."
)
_SCATTERED_NOTE = Note("The slices do not lie on one line", "they are drawn as if they did.")


def sort_frames(frames: Iterable[Frame]) -> list[FrameGrid]:
    """Sort ``frames`` into one grid for each layer."""
    alike = grouped(frames, kind_of).values()
    return [grid for group in alike for grid in _by_orientation(group)]


def kind_of(frame: Frame) -> Hashable:
    """Return a key that must be equal for frames to share a layer."""
    file = frame.file
    spacing = tuple(round(step, 3) for step in frame.spacing)
    look = file.shape, file.rgb, file.inverted, file.scout, spacing, frame.aspect
    quantity = frame.quantity
    if frame.position:
        # Other words of the image type can change along one volume; `_by_line` sees to those.
        # A word with a space is one of ours, such as "segment 2".
        quantity = tuple(word for word in quantity if word in _QUANTITIES or " " in word)
    return file.series, frame.copy, look, quantity, frame.rescale.unit, bool(frame.position)


def _by_orientation(frames: list[Frame]) -> list[FrameGrid]:
    """Split frames of one kind into grids, first by the direction of their rows and columns."""
    frames.sort(key=lambda frame: frame.number)
    if not frames[0].position:
        return [[images] for images in _group_unpositioned(frames)]
    parallel: list[list[Frame]] = []
    for frame in frames:
        group = next((group for group in parallel if places.are_parallel(frame, group[0])), None)
        if group is None:
            parallel.append([frame])
        else:
            group.append(frame)
    if len(parallel) == len(frames) > _MAX_SINGLE_VIEWS:
        return [[frames]]  # Rotating projections: one layer, in the order they were made.
    return [grid for group in parallel for grid in _by_line(group)]


def _group_unpositioned(frames: list[Frame]) -> list[list[Frame]]:
    """Group frames that have no position: each radiograph or cine loop apart, others as slices."""
    file = frames[0].file
    windows_differ = any(frame.windows != frames[0].windows for frame in frames)
    loops = any(frame.file.is_multi_frame for frame in frames)
    if (
        loops
        or file.modality in _PROJECTIONS
        or (windows_differ and file.modality not in TOMOGRAPHIC)
    ):
        return list(grouped(frames, lambda frame: frame.file).values())
    return [frames]


def _by_line(frames: list[Frame]) -> list[FrameGrid]:
    """Split parallel frames into grids, first by the line that their corners lie on.

    Table stations and shifted slices lie on lines of their own.
    """
    kinds = list(grouped(frames, lambda frame: frame.quantity).values())
    if places.overlap(kinds, touching=True):
        return [grid for kind in kinds for grid in _by_line(kind)]
    lines = places.lines(frames)
    slices = places.by_depth(frames)
    # So many lines are no stations, but one volume whose slices are shifted at random.
    scattered = len(lines) > max(_MAX_SINGLE_VIEWS, len(frames) / 3) and len(slices) == len(frames)
    if scattered:
        return [[with_note([frame for (frame,) in slices], _SCATTERED_NOTE)]]
    return [grid for line in lines for grid in _by_grid(line)]


def _by_grid(frames: list[Frame]) -> list[FrameGrid]:
    """Group the volumes on one line by their slice planes. Incomplete volumes stand alone."""
    planes = places.by_depth(frames)
    place_of = {frame.position: at for at, plane in enumerate(planes) for frame in plane}
    grids = grouped(
        volumes_of(frames), lambda volume: frozenset(place_of[frame.position] for frame in volume)
    )
    if frames[0].file.modality == "SEG":
        return [[_with_empty_slices(volume) for volume in grid] for grid in grids.values()]
    # A grid is incomplete if its planes are a subset of another's.
    whole = [grid for at, grid in grids.items() if not any(at < other for other in grids)]
    partial = [volume for grid in grids.values() if grid not in whole for volume in grid]
    return [*whole, *([with_note(volume, _INCOMPLETE_NOTE)] for volume in partial)]


def _with_empty_slices(volume: Volume) -> Volume:
    """Return a segmentation's volume with frames for the empty slices that it does not store."""
    gaps = np.diff(places.depths(volume))
    if not len(gaps):
        return volume
    step = volume[0].step or min(volume[0].thickness or np.inf, gaps.min())
    counts = np.rint(gaps / step)
    if counts.min() < 1 or counts.sum() > 10_000 or not np.allclose(counts, gaps / step, atol=0.05):
        return volume
    filled = volume[:1]
    for frame, count in zip(volume[1:], counts.astype(int), strict=True):
        between = np.linspace(filled[-1].position, frame.position, count + 1)[1:-1]
        filled += [replace(frame, index=None, position=tuple(at)) for at in between]
        filled.append(frame)
    return filled
