"""Reading a TIFF file as a `Scan`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.scan import (
    Scan,
    plain_scan,
    require_memory,
    whole_range,
    with_time_step,
)
from napari_tonescale.io.images.tiff import axes, imagej, samples
from napari_tonescale.io.images.tiff.sizes import Sizes, sizes_of
from napari_tonescale.notes import Note
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Invert, Step, Window

_NO_DATA_TAG = 42113


def read_tiff(path: Path, name: str) -> Scan:
    """Read the first image of a file, with those that are like it."""
    import tifffile

    notes: list[str] = []
    with tifffile.TiffFile(path) as file:
        chosen = _series_to_read(file, notes)
        page = chosen[0].keyframe
        description = file.imagej_metadata or {}
        data, letters = _joined(chosen, description, notes)
        sizes = sizes_of(file, chosen[0])
        if axes.swaps_rows_and_columns(_orientation(page)):
            sizes = sizes._replace(y=sizes.x, x=sizes.y)
        scan = _with_values(data, name, "S" in letters, page, description, notes)
    if "C" in letters:
        axis = letters.index("C")
        notes.append(
            Note(f"{data.shape[axis]} channels", f"they lie along axis {axis}, and open as gray.")
        )
    scan = _with_sizes(scan, sizes, letters, notes)
    return replace(scan, notes=tuple(dict.fromkeys(notes)))


def _series_to_read(file: Any, notes: list[str]) -> list[Any]:
    """A volume that was written a page at a time has a series for each slice."""
    full_size = [series for series in file.series if not series.keyframe.is_reduced]
    candidates = full_size or file.series

    def form(series: Any) -> tuple[object, ...]:
        page = series.keyframe
        return series.shape, series.axes, series.dtype, page.photometric, _orientation(page)

    alike = [series for series in candidates if form(series) == form(candidates[0])]
    if others := len(candidates) - len(alike):
        notes.append(Note("Other sizes", f"{others} more images in this file were left out."))
    require_memory(sum(series.nbytes for series in alike))
    return alike


def _orientation(page: Any) -> int:
    return int(page.tags.valueof(axes.ORIENTATION_TAG, 1))


def _joined(
    chosen: list[Any], description: imagej.Description, notes: list[str]
) -> tuple[Array, str]:
    """The upright pixels in a scan's order, and the letters of their axes."""
    first = chosen[0]
    parts = [_pixels(series, description, notes) for series in chosen]
    data, letters = parts[0]
    if len(parts) > 1:
        data = np.stack([pixels for pixels, _ in parts])
        # OME's images are fields of view (R), and not slices.
        letters = ("R" if first.kind == "ome" else "I") + letters
        if "Z" in letters or first.kind == "ome":
            notes.append(Note(f"{len(parts)} images", "they are put along one more axis."))
    data, letters = axes.in_scan_order(data, letters)
    return axes.upright(data, _orientation(first.keyframe), "S" in letters), letters


def _pixels(series: Any, description: imagej.Description, notes: list[str]) -> tuple[Array, str]:
    page = series.keyframe
    data, letters = samples.interpreted(series.asarray(), _letters(series), page, notes)
    if _has_palette_colour(page, description):
        return samples.through_palettes(data, series), letters + "S"
    if page.colormap is not None and description:
        notes.append(Note("ImageJ's colour table is not applied", "the values open as gray."))
    return data, letters


def _letters(series: Any) -> str:
    """The series' axes. Its description may name any letters, but the tags say which are rows."""
    page = series.keyframe
    if series.shape[-page.ndim :] == page.shape:
        ahead = series.axes[: -page.ndim]
        return "".join("Q" if letter in "YXS" else letter for letter in ahead) + page.axes
    return series.axes


def _has_palette_colour(page: Any, description: imagej.Description) -> bool:
    """For ImageJ, a palette only shows values; calibrated ones are worth more than the colours."""
    is_measured = imagej.has_calibration(description, page.dtype)
    return samples.photometric_of(page) == samples.PALETTE and not is_measured


def _with_values(
    stored: Array,
    name: str,
    rgb: bool,
    page: Any,
    description: imagej.Description,
    notes: list[str],
) -> Scan:
    """A scan of the calibrated values, shown as the file asks."""
    values = stored
    unit = imagej.value_unit(description)
    if not rgb and imagej.has_calibration(description, stored.dtype):
        calibrated = imagej.calibrated(stored, description)
        if calibrated is None:
            notes.append(
                Note("ImageJ's value calibration is not applied", "its function is not known.")
            )
            unit = ""
        else:
            values = calibrated
    scan = replace(plain_scan(values, name, rgb), unit=unit)
    window: Step = scan.stack[0]
    if _NO_DATA_TAG in page.tags and np.isfinite(page.nodata):
        scan = replace(scan, padding=(page.nodata, page.nodata))
        if values.dtype != np.uint8:
            window = whole_range(values, scan.padding)
    bits = page.bitspersample
    if isinstance(bits, int) and bits < 8 and not _has_palette_colour(page, description):
        window = Window.from_range(0, 2**bits - 1)
    if not rgb and (displayed := imagej.display_window(description, stored.dtype)):
        window = displayed
        scan = replace(scan, windows={"ImageJ's display range": window})
    if samples.photometric_of(page) == samples.WHITE_IS_ZERO:
        return replace(scan, stack=Stack([window, Invert()]))
    return replace(scan, stack=Stack([window]))


def _with_sizes(scan: Scan, sizes: Sizes, letters: str, notes: list[str]) -> Scan:
    count = len(scan.spacing)
    has_slices = count > 2 and scan.data.shape[count - 3] > 1
    if sizes.calibrated and has_slices and sizes.z is None:
        notes.append(
            Note("No slice spacing", "the file gives only its pixel size, so 1 mm is drawn.")
        )
    spacing = (*scan.spacing, sizes.z or 1.0, sizes.y, sizes.x)[-count:]
    scan = replace(scan, spacing=spacing, calibrated=sizes.calibrated)
    return with_time_step(scan, sizes.seconds if "T" in letters else None)
