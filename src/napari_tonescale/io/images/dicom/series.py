"""Loading sorted DICOM frames as a `Scan`."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.files import file_errors
from napari_tonescale.io.images.dicom import geometry, pixels, privacy, sorting
from napari_tonescale.io.images.dicom.headers import File, Frame
from napari_tonescale.io.images.scan import Scan, require_memory, whole_range
from napari_tonescale.progress import report
from napari_tonescale.stack.counting import Padding
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Invert, Step, VoiLut, Window

_MOST_WINDOWS = 12
"""Many MR series have a window for each slice: too many for a menu."""


@dataclass(frozen=True)
class Series:
    """A series that has been found, but not read."""

    grid: sorting.Grid

    @property
    def paths(self) -> list[Path]:
        """Its files."""
        return list(dict.fromkeys(frame.file.path for volume in self.grid for frame in volume))

    @property
    def name(self) -> str:
        """Modality, series number and description; never a patient's identifier."""
        file = self.grid[0][0].file
        return (
            f"{file.label} scout"
            if file.scout and "scout" not in file.label.lower()
            else file.label
        )

    @property
    def key(self) -> str:
        """What tells it from other series."""
        return self.grid[0][0].file.series

    def identifies(self, text: str) -> bool:
        """Whether a text, such as a folder's name, holds one of the patient's identifiers."""
        return privacy.identifies(text, self.grid[0][0].file.identifiers)

    def load(self, problems: list[str]) -> list[Scan]:
        """Read it. Files that fail are named in ``problems``, and the rest is sorted anew."""
        data, failed = _decode(self.grid, problems)
        if not failed:
            assert data is not None
            return [self._scan(data)]
        del data
        rest = [frame for volume in self.grid for frame in volume if frame.file not in failed]
        return [scan for grid in sorting.sort_frames(rest) for scan in Series(grid).load(problems)]

    def _scan(self, data: Array) -> Scan:
        frames = [frame for volume in self.grid for frame in volume]
        file = frames[0].file
        place = geometry.measure(self.grid[0])
        skipped = 0 if len(self.grid) > 1 else 1 if len(frames) > 1 else 2
        data = data[(0,) * skipped]
        padding = None if file.rgb else _padding(frames)
        windows = {} if file.rgb else _named_windows(frames)
        if file.rgb:
            bits = (
                file.bits_stored if data.itemsize * 8 == file.bits_allocated else data.itemsize * 8
            )
            window: Step = Window.from_range(0, 2**bits - 1)
        else:
            window = next(iter(windows.values()), None) or whole_range(data, padding)
        return Scan(
            data=data,
            stack=Stack([window, Invert()] if file.inverted and not file.rgb else [window]),
            name=self.name,
            spacing=(1.0, *place.spacing)[skipped:],
            calibrated=bool(frames[0].spacing),
            rgb=file.rgb,
            modality=file.modality,
            unit=frames[0].unit,
            windows=windows,
            affine=place.affine,
            positions=place.positions,
            padding=padding,
            notes=(*filter(None, [frames[0].note]), *place.notes),
        )


def _decode(grid: sorting.Grid, problems: list[str]) -> tuple[Array | None, set[File]]:
    """Fill one array, a frame at a time, so that little more than the volume is ever in memory."""
    wanted: dict[File, dict[Frame, tuple[int, int]]] = defaultdict(dict)
    for time, volume in enumerate(grid):
        for depth, frame in enumerate(volume):
            wanted[frame.file][frame] = time, depth
    data, failed = None, set()
    done, total = 0, len(grid) * len(grid[0])
    for file, places in wanted.items():
        try:
            with file_errors(file.path):
                frames = sorted(places, key=lambda frame: frame.index)
                for frame, values in zip(frames, pixels.decode(frames), strict=True):
                    if data is None:
                        require_memory(values.nbytes * total)
                        data = np.zeros((len(grid), len(grid[0]), *values.shape), values.dtype)
                    data = _widened(data, values)
                    data[places[frame]] = values
                    report("Reading slices", done := done + 1, total)
        except TonescaleError as error:
            problems.append(str(error))
            failed.add(file)
    return data, failed


def _widened(data: Array, values: Array) -> Array:
    """The volume in a type that also holds ``values``."""
    if np.can_cast(values.dtype, data.dtype):
        return data
    if (data.dtype, values.dtype) == (np.uint16, np.int16) and values.min() >= 0:
        return data
    if (data.dtype, values.dtype) == (np.int16, np.uint16) and data.min() >= 0:
        return data.view(np.uint16)
    return data.astype(np.result_type(data, values))


def _padding(frames: list[Frame]) -> Padding:
    distinct = {(f.file.stored_padding, f.slope, f.intercept): f for f in frames}
    ends = [
        float(end)
        for (stored, *_), frame in distinct.items()
        if stored is not None
        # In float32, like the pixels, so that a fractional slope rounds both alike.
        for end in pixels.modality_values(np.array(stored, np.float32), frame)
    ]
    return (min(ends), max(ends)) if ends else None


def _named_windows(frames: list[Frame]) -> dict[str, Step]:
    """The first slice's windows, then those that only later slices have."""
    named: dict[str, Step] = {}
    for frame in frames:
        for explanation, step in frame.windows:
            if frame is not frames[0] and (len(named) >= _MOST_WINDOWS or step in named.values()):
                continue
            name = privacy.safe_label(explanation, frame.file.identifiers)
            if not name or name in named:
                kind = name or ("VOI LUT" if isinstance(step, VoiLut) else "Window")
                name = f"{kind} {len(named) + 1}"
            named[name] = step
    return named
