"""Overlay planes (PS3.3 C.9.2)."""

import numpy as np
from pydicom.dataset import Dataset

from napari_tonescale.arrays import Array
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.images.dicom.parsing import opening
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.io.images.dicom.parsing.headers import OVERLAY_GROUPS


def overlays_of(frames: list[Frame], notes: list[str]) -> Array | None:
    """For each frame, the number of the uppermost overlay plane at each pixel, or 0."""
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
            notes.append("A damaged overlay is left out.")
    return drawn if drawn.any() else None


def _draw(dataset: Dataset, targets: dict[int | None, Array]) -> None:
    for number, group in enumerate(OVERLAY_GROUPS, 1):
        if (group, 0x3000) not in dataset:
            continue
        planes = dataset.overlay_array(group)
        origin, first = dataset.get((group, 0x0050)), dataset.get((group, 0x0051))
        top, left = np.subtract(origin.value if origin else (1, 1), 1)
        for index, target in targets.items():
            # One that names no frame is for all of them.
            at = (index or 0) - (int(first.value) - 1 if first else 0)
            is_for_all = planes.ndim == 2 and not first
            stacked = planes.reshape(-1, *planes.shape[-2:])
            if is_for_all or 0 <= at < len(stacked):
                y, x = np.add(np.argwhere(stacked[0 if is_for_all else at]), (top, left)).T
                inside = (y >= 0) & (y < target.shape[0]) & (x >= 0) & (x < target.shape[1])
                target[y[inside], x[inside]] = number
