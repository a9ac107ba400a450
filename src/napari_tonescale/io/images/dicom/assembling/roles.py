"""Classifying each series as anatomy, scout or paperwork, and numbering subjects and visits."""

import re

import numpy as np

from napari_tonescale.io.images.dicom.assembling import places
from napari_tonescale.io.images.dicom.assembling.sorting import TOMOGRAPHIC, FrameGrid
from napari_tonescale.io.images.dicom.parsing.frames import File
from napari_tonescale.io.images.scan import Role

_MIN_VOLUME_SLICES = 3
_MAX_SCOUT_SLICES = 15
_CROSSING_COSINE = 0.26
"""cos 75°: planes further apart count as crossing. Slabs along a spine's discs differ by less."""
_SCOUT_NAMES = re.compile(r"scout|locali[sz]er|topogram|surview|survey", re.IGNORECASE)


def role_of(grid: FrameGrid, all_grids: list[FrameGrid]) -> Role:
    """Return the role of ``grid``, one of the ``all_grids`` that were found together."""
    first = grid[0][0]
    file = first.file
    is_volume = bool(first.position) and len(grid[0]) >= _MIN_VOLUME_SLICES
    lacks_place = file.modality in TOMOGRAPHIC and file.is_derived and not first.orientation
    # Some programs save a volume as captures, but a report has no slices in the patient.
    if file.has_burned_in_text or lacks_place or (file.is_capture and (file.rgb or not is_volume)):
        return "paperwork"
    if file.scout:
        return "scout"
    # MR's scouts are not marked. They are a few slices in each of several planes.
    siblings = [other for other in all_grids if other[0][0].file.series == file.series]
    if any(len(other[0]) > _MAX_SCOUT_SLICES for other in siblings):
        return "anatomy"
    if file.modality == "MR" and _has_crossing_planes(siblings):
        return "scout"
    # A word may only confirm: a "localizer" can be a functional run, and a "survey" a whole CT.
    return "scout" if len(grid) == 1 and _SCOUT_NAMES.search(file.label) else "anatomy"


def _has_crossing_planes(grids: list[FrameGrid]) -> bool:
    """Return whether two of the grids are nearly perpendicular, as angled slabs are not."""
    normals = np.array([places.normal(grid[0][0]) for grid in grids if grid[0][0].orientation])
    return len(normals) > 1 and bool(np.abs(normals @ normals.T).min() < _CROSSING_COSINE)


def subject_labels(files: list[File]) -> dict[str, str]:
    """Return a label such as "Subject 2, visit 1" for each series. Visits are numbered by date."""
    in_order = sorted(files, key=lambda file: file.visit)
    subjects = list(dict.fromkeys(file.subject for file in in_order))
    found = {}
    for file in files:
        own = (other.visit[-1] for other in in_order if other.subject == file.subject)
        visits = list(dict.fromkeys(own))
        words = []
        if len(subjects) > 1:
            words.append(f"subject {subjects.index(file.subject) + 1}")
        if len(visits) > 1:
            words.append(f"visit {visits.index(file.visit[-1]) + 1}")
        found[file.series] = ", ".join(words).capitalize()
    return found
