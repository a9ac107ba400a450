"""Overlay planes (PS3.3 C.9.2)."""

import numpy as np
from pydicom.dataset import Dataset

from napari_tonescale.arrays import Array
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.images.dicom.parsing import opening
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.io.images.dicom.parsing.headers import OVERLAY_GROUPS
from napari_tonescale.notes import Note

_OVERLAY_ORIGIN = 0x0050
_IMAGE_FRAME_ORIGIN = 0x0051
_OVERLAY_DATA = 0x3000


def overlays_of(frames: list[Frame], notes: list[str]) -> Array | None:
    """Return the number of the uppermost overlay plane at each pixel of each frame, or 0.

    The result is None if no overlay covers any pixel.
    """
    files = dict.fromkeys(frame.file for frame in frames if frame.file.has_overlay)
    if not files:
        return None
    drawn = np.zeros((len(frames), *frames[0].file.shape), np.uint8)
    for file in files:
        targets = {f.index: drawn[at] for at, f in enumerate(frames) if f.file is file}
        try:
            with opening.parsing("damaged"):
                _draw(opening.parse(file.source, defer_size=4096), targets)
        except TonescaleError:
            notes.append(Note("A damaged overlay is left out."))
    return drawn if drawn.any() else None


def _draw(dataset: Dataset, targets: dict[int | None, Array]) -> None:
    """Draw a file's overlays into the arrays of its frames, which are given by index."""
    for number, group in enumerate(OVERLAY_GROUPS, 1):
        if (group, _OVERLAY_DATA) not in dataset:
            continue
        planes = dataset.overlay_array(group)
        origin = dataset.get((group, _OVERLAY_ORIGIN))
        first_frame = dataset.get((group, _IMAGE_FRAME_ORIGIN))
        # Both of these count from 1.
        corner = np.subtract(origin.value if origin else (1, 1), 1)
        first_index = int(first_frame.value) - 1 if first_frame else 0
        is_for_all_frames = planes.ndim == 2 and not first_frame
        planes = planes.reshape(-1, *planes.shape[-2:])
        for index, target in targets.items():
            at = 0 if is_for_all_frames else (index or 0) - first_index
            if 0 <= at < len(planes):
                y, x = (np.argwhere(planes[at]) + corner).T
                inside = (y >= 0) & (y < target.shape[0]) & (x >= 0) & (x < target.shape[1])
                target[y[inside], x[inside]] = number
