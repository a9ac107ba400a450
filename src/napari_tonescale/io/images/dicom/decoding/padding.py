"""One range of padding values for a whole series."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.dicom.decoding import pixels
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.notes import Note
from napari_tonescale.stack.statistics.counting import Padding, is_image


def with_one_padding(data: Array, frames: list[Frame], notes: list[str]) -> tuple[Array, Padding]:
    """Return ``data`` and the one range of padding values that holds for all its slices.

    If the slices' ranges differ, all their padding is set to one value that no real pixel has.
    """
    # In the pixels' own precision, so that a fractional slope rounds both alike.
    dtype = np.float64 if data.dtype == np.float64 else np.float32
    cache: dict[object, Padding] = {}
    ranges = []
    for frame in frames:
        key = frame.file.stored_padding, frame.rescale[:2]
        if key not in cache or frame.rescale.table:
            cache[key] = _padding_range(frame, dtype)
        ranges.append(cache[key])
    if len(set(ranges)) == 1:
        return data, ranges[0]
    common = _unused_value(data, ranges)
    if data.dtype.kind != "f":
        data = data.astype(np.result_type(data, np.min_scalar_type(int(common))), copy=False)
    for plane, one in zip(data, ranges, strict=True):
        if one:
            plane[(plane >= one[0]) & (plane <= one[1])] = common
    notes.append(Note("Padding differs between slices", f"all of it is set to {common:g}."))
    return data, (float(common), float(common))


def _unused_value(data: Array, ranges: list[Padding]) -> float:
    """Return a value outside the real pixels' range: one of the padding values, if any will do."""
    extremes = []
    for plane, ends in zip(data, ranges, strict=True):
        real = plane[is_image(plane, ends)]
        if real.size:
            extremes += [float(real.min()), float(real.max())]
    low = min(extremes, default=0)
    high = max(extremes, default=0)
    padding_values = np.ravel([ends for ends in ranges if ends])
    if padding_values.min() < low:
        return padding_values.min()
    if padding_values.max() > high:
        return padding_values.max()
    return np.floor(low) - 1


def _padding_range(frame: Frame, dtype: type) -> Padding:
    """Return a frame's padding range in modality values, or None."""
    if (stored := frame.file.stored_padding) is None:
        return None
    ends = pixels.modality_values(np.array(stored, dtype), frame.rescale._replace(mapped=None))
    return float(ends.min()), float(ends.max())
