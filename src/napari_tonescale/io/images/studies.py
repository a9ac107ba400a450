"""Opening a whole study: its main series is read at once, and the others when they are needed."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ChangedFileError, FileError
from napari_tonescale.io.files import PathLike
from napari_tonescale.io.images.dicom.series import Series
from napari_tonescale.io.images.finding import Found, Search
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.notes import warn

_ANATOMICAL = ("CT", "MR")
_PARAMETRIC_MAPS = {"phase", "real", "imaginary", "adc"}


class UnreadSeries:
    """A series whose pixels are read when it is first called, on whichever thread.

    ``opened`` are the paths that were given for its study.
    """

    def __init__(self, series: Series, opened: Iterable[PathLike] = ()) -> None:
        self._series = series
        self.opened = tuple(Path(path).expanduser().absolute() for path in opened)
        self._lock = threading.Lock()
        self._scan: Scan | None = None

    def __call__(self) -> Scan:
        with self._lock:
            if self._scan is None:
                self._scan = self._read()
            return self._scan

    def _read(self) -> Scan:
        problems: list[str] = []
        try:
            scans = self._series.load(problems)
        except ChangedFileError as error:
            error.paths = self.opened or error.paths  # The new export may have other file names.
            raise
        if not scans:
            raise FileError(problems[0])
        if len(scans) > 1:
            problems.append(f"the incomplete parts of {self._series.title}; open it alone for them")
        for problem in problems:
            warn(f"Left out {problem}")
        return max(scans, key=lambda scan: scan.data.size)


class Member(NamedTuple):
    """One ``scan`` of a study, with the ``middle`` slice of a series, which is read at once.

    If ``unread`` is set, the scan's data is lazy, and calling ``unread`` gives the final scan.
    """

    scan: Scan
    middle: Array | None = None
    plane: str = ""
    unread: UnreadSeries | None = None


class Study(NamedTuple):
    """The scans that were opened together, and the index of the one to show, if any may be."""

    members: list[Member]
    shown: int | None


def read_study(path: PathLike | Iterable[PathLike]) -> Study:
    """Read the images at ``path``. Of several DICOM series, only the main one is read whole."""
    search = Search(path)
    series = [one for one in search.found if isinstance(one, Series)]
    main = max(series, key=_anatomy_rank, default=None)
    members: list[Member] = []
    main_members: list[Member] = []
    for image in search.found:
        found = _members_of(image, image is main, search)
        (main_members if image is main else members).extend(found)
    # The first layers lie at the bottom of napari's list, and it selects the last one.
    members.sort(key=lambda member: member.scan.role != "paperwork")
    members += sorted(main_members, key=lambda member: member.scan.data.size)
    search.require(bool(members))
    last = members[-1].scan
    may_show_details = main is not None and main.first.file.has_burned_in_text and len(series) > 1
    if may_show_details or (
        last.role == "paperwork" and main is not None and main.role != last.role
    ):
        warn("These pictures may show a patient's details, so choose one in the dock to see it.")
        return Study(members, None)
    for note in last.warnings:
        warn(f"{last.name}: {note}")
    if whose := sorted({one.whose for one in series} - {""}):
        warn(f"These files are of different subjects or visits: {'; '.join(whose[:6])}.")
    return Study(members, len(members) - 1)


def _members_of(image: Found, is_main: bool, search: Search) -> list[Member]:
    """Return the members for one image. Among several, only the main series is read whole."""
    if isinstance(image, Series) and len(search.found) > 1:
        unread = UnreadSeries(image, search.paths)
        if preview := image.preview(unread):
            scan, middle = preview
            if is_main:
                return [Member(one, middle, image.plane) for one in image.load(search.problems)]
            return [Member(scan, middle, image.plane, unread)]
    return [Member(scan) for scan in image.load(search.problems)]


def _anatomy_rank(series: Series) -> tuple[object, ...]:
    """Return a sort key that is greatest for the series that shows the anatomy best."""
    file = series.first.file
    volume = series.grid[0]
    return (
        not file.has_burned_in_text,
        series.role == "anatomy",
        series.role == "scout",
        not file.rgb,
        len(volume) > 2,
        file.modality in _ANATOMICAL,
        _PARAMETRIC_MAPS.isdisjoint(series.first.quantity),
        not file.is_derived,
        len(volume) * np.prod(file.shape),
    )
