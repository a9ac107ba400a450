"""One range of padding values for a whole series."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.dicom.decoding import pixels
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.stack.statistics.counting import Padding, is_image


def with_one_padding(data: Array, frames: list[Frame], notes: list[str]) -> tuple[Array, Padding]:
    """Where slices differ in it, their padding is set to one value that no real pixel has."""
    # In the pixels' own precision, so that a fractional slope rounds both alike.
    dtype = np.float64 if data.dtype == np.float64 else np.float32
    known: dict[object, Padding] = {}
    ranges = []
    for frame in frames:
        key = frame.file.stored_padding, frame.rescale[:2]
        if key not in known or frame.rescale.table:
            known[key] = _range(frame, dtype)
        ranges.append(known[key])
    if len(set(ranges)) == 1:
        return data, ranges[0]
    pairs = list(zip(data, ranges, strict=True))
    reals = [values for plane, ends in pairs if (values := _extremes(plane[is_image(plane, ends)]))]
    low, high = (np.min(reals), np.max(reals)) if reals else (0, 0)
    ends = np.ravel([one for one in ranges if one])
    common = (
        ends.min() if ends.min() < low else ends.max() if ends.max() > high else np.floor(low) - 1
    )
    if data.dtype.kind != "f":
        data = data.astype(np.result_type(data, np.min_scalar_type(int(common))), copy=False)
    for plane, one in zip(data, ranges, strict=True):
        if one:
            plane[(plane >= one[0]) & (plane <= one[1])] = common
    notes.append(f"Padding differs between slices: all of it is set to {common:g}.")
    return data, (float(common), float(common))


def _extremes(values: Array) -> tuple[float, ...]:
    return (float(values.min()), float(values.max())) if values.size else ()


def _range(frame: Frame, dtype: type) -> Padding:
    if (stored := frame.file.stored_padding) is None:
        return None
    ends = pixels.modality_values(np.array(stored, dtype), frame.rescale)
    return float(ends.min()), float(ends.max())
