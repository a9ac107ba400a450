"""Loading sorted DICOM frames as a `Scan`."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError, TonescaleError
from napari_tonescale.io.files import file_errors
from napari_tonescale.io.files.stamps import require_unchanged
from napari_tonescale.io.images import opening_picture
from napari_tonescale.io.images.dicom.assembling import copies, geometry, places, roles, sorting
from napari_tonescale.io.images.dicom.decoding import overlays, pixels
from napari_tonescale.io.images.dicom.parsing import privacy
from napari_tonescale.io.images.dicom.parsing.frames import File, Frame
from napari_tonescale.io.images.meaning import LABELS, ValueKind
from napari_tonescale.io.images.scan import (
    Role,
    Scan,
    require_memory,
    space_notes,
    unused_leading_axes,
    whole_range,
)
from napari_tonescale.progress import report
from napari_tonescale.stack.pixels import threads
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Invert, Step, VoiLut, Window

_MAX_WINDOWS = 12
"""Many MR series have a window for each slice: too many for a menu."""


@dataclass(frozen=True)
class Series:
    """A series whose headers have been read, but not its pixels.

    ``part`` tells it from other layers of the same DICOM series. ``whose`` numbers its subject and
    its visit, where there are several.
    """

    grid: sorting.FrameGrid
    part: str = ""
    role: Role = "anatomy"
    whose: str = ""

    @property
    def first(self) -> Frame:
        """The first frame, whose header stands for the whole series."""
        return self.grid[0][0]

    @property
    def title(self) -> str:
        """The name, after the subject and visit if several were found together."""
        return f"{self.whose}: {self.name}" if self.whose else self.name

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the scan's data, without any colour axis."""
        shape = (len(self.grid), len(self.grid[0]), *self.first.file.shape)
        return shape[unused_leading_axes(shape) :]

    @property
    def plane(self) -> str:
        """The anatomical plane that is nearest to the slices; empty if that is not known."""
        if not self.first.orientation or self.role == "paperwork":
            return ""
        return ("sagittal", "coronal", "axial")[np.abs(places.normal(self.first)).argmax()]

    @property
    def paths(self) -> list[Path]:
        """The paths of the series' files, each once."""
        return list(dict.fromkeys(frame.file.path for volume in self.grid for frame in volume))

    @property
    def name(self) -> str:
        """Modality, series number and description; never a patient's identifier."""
        file = self.first.file
        is_unnamed_scout = file.scout and "scout" not in file.label.lower()
        return f"{file.label} {'scout' if is_unnamed_scout else self.part}".strip()

    @property
    def key(self) -> str:
        """A text that is unique to the DICOM series: its series and study UIDs."""
        return self.first.file.series

    def identifies(self, text: str) -> bool:
        """Return whether ``text``, such as a folder's name, holds an identifier of the patient."""
        return privacy.identifies(text, self.first.file.identifiers)

    def load(self, problems: list[str]) -> list[Scan]:
        """Read the pixels, and return the scans.

        Files that fail are named in ``problems``, and the rest is sorted again.

        Raises `ChangedFileError` if a file has changed since its header was read.
        """
        stamps = {frame.file.stamp for volume in self.grid for frame in volume}
        failures: list[str] = []
        try:
            scans = self._load(failures)
        finally:
            require_unchanged(sorted(stamps), self.title, self.paths)
        problems += failures
        return scans

    def _load(self, problems: list[str]) -> list[Scan]:
        data, failed = _decode(self.grid, problems)
        if not failed:
            assert data is not None
            return [opening_picture.with_window_check(self._scan(data))]
        del data  # Free it before the rest is read again.
        rest = [frame for volume in self.grid for frame in volume if frame.file not in failed]
        return [
            scan
            for grid in sorting.sort_frames(rest)
            for scan in replace(self, grid=grid)._load(problems)
        ]

    def preview(self, whole: Callable[[], Scan]) -> tuple[Scan, Array] | None:
        """Return a lazy scan and its middle slice, the only one read; None if that fails.

        The scan's data is lazy, and comes from ``whole``. What depends on all of it, such as a
        window where the files name none, is provisional.
        """
        import dask.array

        middle = self.grid[0][len(self.grid[0]) // 2]
        sample, failed = _decode([[middle]], [])
        if sample is None or failed:
            return None
        scan = self._scan(sample, [middle])
        shape = (*self.shape, *sample.shape[4:])
        pixels = dask.delayed(lambda: _data_with_shape(whole(), shape), pure=False)()
        return replace(
            scan, data=dask.array.from_delayed(pixels, shape, scan.data.dtype)
        ), scan.data

    def _scan(self, data: Array, decoded: list[Frame] | None = None) -> Scan:
        """Return the scan for decoded ``data``, which is (t, z, y, x) with any colour last.

        ``data`` holds all frames, unless ``decoded`` lists only some.
        """
        frames = [frame for volume in self.grid for frame in volume]
        file = frames[0].file
        place = geometry.measure(self.grid[0])
        notes = [note for frame in frames for note in frame.notes]
        dropped = 4 - len(self.shape)
        shape = data.shape[unused_leading_axes(data.shape) :]

        padding_range = None
        windows: dict[str, Step] = {}
        if file.rgb:
            stack = Stack([_colour_window(file, data)])
        else:
            slices = data.reshape(-1, *file.shape)
            if file.stored_padding:  # A segmentation omits the slices that are all background.
                is_omitted = [frame.index is None for frame in decoded or frames]
                slices[is_omitted] = file.stored_padding[0]
            data, padding_range = pixels.with_one_padding(slices, decoded or frames, notes)
            windows = _named_windows(frames, _typical_slice(self.grid[0]))
            if any(frame.windows for frame in frames):
                window = next(iter(windows.values()))
            else:
                window = whole_range(data, padding_range)
            stack = Stack([window, Invert()] if file.inverted else [window])

        overlay = overlays.overlays_of(frames, notes)
        if overlay is not None:
            overlay = overlay.reshape(self.shape)
        seconds = geometry.time_step(self.grid)
        scan = Scan(
            data=data.reshape(shape),
            stack=stack,
            name=self.title,
            spacing=(1.0, *place.spacing)[dropped:],
            calibrated=bool(frames[0].spacing),
            rgb=file.rgb,
            modality=file.modality,
            unit=frames[0].rescale.unit,
            windows=windows,
            affine=place.affine,
            positions=place.positions,
            padding=padding_range,
            time_step=seconds or 1.0,
            timed=seconds is not None,
            files=tuple(self.paths),
            notes=(*dict.fromkeys(notes), *place.notes),
            overlay=overlay,
            role=self.role,
            subject=privacy.code_of(*file.subject),
            visit=privacy.code_of(file.visit[-1]),
            frame_of_reference=file.frame_of_reference and privacy.code_of(file.frame_of_reference),
            lengths=frames[0].lengths,
            is_animal=file.is_animal,
            value_kind=LABELS if file.holds_labels else ValueKind(),
        )
        return replace(scan, notes=(*scan.notes, *space_notes(scan)))


def _data_with_shape(scan: Scan, shape: tuple[int, ...]) -> Array:
    """Return the data of ``scan``, or raise if damaged files have left it another ``shape``."""
    if scan.data.shape != shape:
        raise FileError(f"{scan.name}: some files are damaged; choose it in the dock for the rest")
    return np.asarray(scan.data)


def series_of(frames: list[Frame]) -> list[Series]:
    """Group ``frames`` into series, and return them with scouts first, then in natural order."""
    grids = sorting.sort_frames(copies.without_duplicates(frames))
    quantities: dict[str, list[set[str]]] = defaultdict(list)
    for grid in grids:
        first = grid[0][0]
        if not first.file.scout:
            quantities[first.file.series].append(set(first.quantity))
    whose = roles.subject_labels([grid[0][0].file for grid in grids])
    found = []
    for grid in grids:
        first = grid[0][0]
        part = _part_name(first, quantities[first.file.series])
        found.append(Series(grid, part, roles.role_of(grid, grids), whose[first.file.series]))
    return sorted(found, key=lambda one: (not one.first.file.scout, natural_order(one.name)))


def _part_name(first: Frame, quantities: list[set[str]]) -> str:
    """Return the words that tell a layer from the others of its series.

    ``quantities`` holds the `Frame.quantity` of each layer of the series.
    """
    common = set.intersection(*quantities) if quantities else set()
    own_words = dict.fromkeys(word for word in first.quantity if word not in common)
    part = privacy.safe_label(" ".join(own_words), first.file.identifiers)
    if first.copy:
        return f"{part} copy {first.copy + 1}".strip()
    return part


def _colour_window(file: File, data: Array) -> Step:
    """Return a window over all stored bits, or over the dtype where decoding has changed it."""
    as_stored = data.itemsize * 8 == file.bits_allocated and not file.palette
    bits = file.bits_stored if as_stored else data.itemsize * 8
    return Window.from_range(0, 2**bits - 1)


def natural_order(name: str) -> list[str]:
    """Return a sort key that puts series 2 before series 10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _decode(grid: sorting.FrameGrid, problems: list[str]) -> tuple[Array | None, set[File]]:
    """Decode ``grid`` into one array, and return it with the files that failed.

    The array is filled a frame at a time, so that little more than the volume is ever in memory.
    """
    targets: dict[File, dict[Frame, tuple[int, int]]] = defaultdict(dict)
    for time, volume in enumerate(grid):
        for depth, frame in enumerate(volume):
            targets[frame.file][frame] = time, depth
    data = None  # Its type is known only once a frame is decoded.
    failed = set()
    done = 0
    total = len(grid) * len(grid[0])

    def decoded(file: File) -> Iterable[tuple[Frame, Array]] | TonescaleError:
        frames = pixels.decode(list(targets[file]))
        try:
            with file_errors(file.path):
                if file.is_multi_frame:  # It may be large, so its frames are decoded as needed.
                    return frames
                return list(frames)
        except TonescaleError as error:
            return error

    files = list(targets)
    results: Iterable[Iterable[tuple[Frame, Array]] | TonescaleError]
    if all(file.offset is not None for file in files):  # Threads would only slow plain reads down.
        results = map(decoded, files)
    else:
        results = threads.results_in_threads("Reading slices", decoded, files)
    for file, result in zip(files, results, strict=True):
        try:
            if isinstance(result, TonescaleError):
                raise result
            with file_errors(file.path):
                for frame, values in result:
                    if data is None:
                        require_memory(values.nbytes * total)
                        data = np.zeros((len(grid), len(grid[0]), *values.shape), values.dtype)
                    data = _widened(data, values)
                    data[targets[file][frame]] = values
                    done += 1
                    report("Reading slices", done, total)
        except TonescaleError as error:
            problems.append(str(error))
            failed.add(file)
    return data, failed


def _widened(data: Array, values: Array) -> Array:
    """Return the volume ``data`` in a dtype that also holds ``values``."""
    if np.can_cast(values.dtype, data.dtype):
        return data
    if (data.dtype, values.dtype) == (np.uint16, np.int16) and values.min() >= 0:
        return data
    if (data.dtype, values.dtype) == (np.int16, np.uint16) and data.min() >= 0:
        return data.view(np.uint16)
    return data.astype(np.result_type(data, values))


def _typical_slice(volume: list[Frame]) -> Frame:
    """Return the slice whose window suits the volume: the middle one, unless it is nearly empty."""

    def width(frame: Frame) -> float:
        return getattr(frame.windows[0][1], "width", np.inf)

    windowed = [frame for frame in volume if frame.windows]
    if not windowed:
        return volume[0]
    middle = windowed[(len(windowed) - 1) // 2]
    # A scanner fits the window to each slice, so a nearly empty slice has a narrow one.
    wide = sorted(windowed, key=width)[int(0.9 * len(windowed))]
    return wide if width(middle) < width(wide) / 2 else middle


def _named_windows(frames: list[Frame], typical: Frame) -> dict[str, Step]:
    """Return windows by name: the typical slice's, other slices', then presentation states'."""
    named: dict[str, Step] = {}

    def add(explanation: str, step: Step) -> None:
        name = privacy.safe_label(explanation, typical.file.identifiers)
        if not name or name in named:
            kind = name or ("VOI LUT" if isinstance(step, VoiLut) else "Window")
            name = f"{kind} {len(named) + 1}"
        named[name] = step

    for window in typical.windows:
        add(*window)
    for explanation, step in (window for frame in frames for window in frame.windows):
        if len(named) < _MAX_WINDOWS and step not in named.values():
            add(explanation, step)
    offered = dict.fromkeys(window for frame in (typical, *frames) for window in frame.offered)
    for window in list(offered)[:_MAX_WINDOWS]:
        add(*window)
    return named
