"""Reading a TIFF file as a `Scan`, with its voxel size and time step."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images import gray_palettes, units, unpacking
from napari_tonescale.io.images.scan import (
    Scan,
    channels_note,
    plain_scan,
    whole_range,
    with_time_step,
)
from napari_tonescale.io.images.tiff import axes, imagej, planes, samples
from napari_tonescale.notes import Note
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import ColourScale, Invert, Step, Window

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_MICROMETRES_PER_CM = 10_000
_SCREEN_DPIS = (1, 72, 96)
"""The resolutions that programs write when they know nothing of the pixel size."""


class Sizes(NamedTuple):
    """The steps along rows, columns and slices: in mm if ``calibrated``, else only in proportion.

    ``z`` and ``seconds`` are None where the file does not give them.
    """

    y: float = 1.0
    x: float = 1.0
    z: float | None = None
    calibrated: bool = False
    seconds: float | None = None


def read_tiff(path: Path, name: str) -> Scan:
    """Read the first image of a TIFF file, stacked with those of the same shape and type."""
    import tifffile

    notes: list[str] = []
    with tifffile.TiffFile(path) as file:
        planes.require_few_planes(file)
        chosen = _series_to_read(file, notes)
        page = chosen[0].keyframe
        description = file.imagej_metadata or {}
        data, letters, palette = _read_pixels(file, chosen, notes)
        sizes = sizes_of(file, chosen[0], notes)
        if axes.swaps_rows_and_columns(_orientation(page)):
            sizes = sizes._replace(y=sizes.x, x=sizes.y)
        scan = _calibrated_scan(data, name, "S" in letters, page, description, notes)
        if palette is not None:
            # TIFF counts any palette as colour, and so does an export of it.
            scan = gray_palettes.shown_through(scan, palette, as_colours=True)
    if "C" in letters:
        axis = letters.index("C")
        notes.append(channels_note(data.shape[axis], axis))
    scan = _with_sizes(scan, sizes, letters, notes)
    return replace(scan, notes=tuple(dict.fromkeys(notes)))


def _series_to_read(file: Any, notes: list[str]) -> list[Any]:
    """Return the first full-size series of ``file``, and all that match it in shape and type.

    A volume that was written a page at a time has a series for each slice.
    """
    full_size = [series for series in file.series if not series.keyframe.is_reduced]
    candidates = full_size or file.series

    def layout(series: Any) -> tuple[object, ...]:
        page = series.keyframe
        return series.shape, series.axes, series.dtype, page.photometric, _orientation(page)

    alike = [series for series in candidates if layout(series) == layout(candidates[0])]
    if others := len(candidates) - len(alike):
        notes.append(Note("Other sizes", f"{others} more images in this file were left out."))
    if len(alike) > 1:  # Many pages may point to the same few bytes.
        unpacking.check_claimed_size(sum(series.nbytes for series in alike), file.filehandle.size)
    return alike


def _orientation(page: Any) -> int:
    return int(page.tags.valueof(axes.ORIENTATION_TAG, 1))


def _read_pixels(file: Any, chosen: list[Any], notes: list[str]) -> tuple[Array, str, Array | None]:
    """Return the upright pixels in a scan's order, their axes' letters, and any gray palette."""
    first = chosen[0]
    if remains := planes.truncated_imagej_stack(file, first, notes):
        stored = [remains]
    else:
        stored = [
            (planes.available_pixels(series, notes), _axis_letters(series)) for series in chosen
        ]
        is_whole = all(
            pixels.size == one.size for (pixels, _), one in zip(stored, chosen, strict=True)
        )
        if is_whole and planes.ends_early(file):
            notes.append(Note("The file is incomplete", "it ends before its last page."))
    parts = [samples.interpreted(*one, first.keyframe, notes) for one in stored]
    palette = None
    # For ImageJ, a palette only shows the values.
    if samples.photometric_of(first.keyframe) == samples.PALETTE and not file.imagej_metadata:
        palette = _gray_palette(chosen, parts)
        if palette is None:
            parts = [
                (samples.through_palettes(indices, series), letters + "S")
                for (indices, letters), series in zip(parts, chosen, strict=True)
            ]
    data, letters = parts[0]
    if len(parts) > 1:
        data = np.stack([pixels for pixels, _ in parts])
        # OME's images are fields of view (R), and not slices.
        letters = ("R" if first.kind == "ome" else "I") + letters
        if "Z" in letters or first.kind == "ome":
            notes.append(Note(f"{len(parts)} images", "they are put along one more axis."))
    data, letters = axes.in_scan_order(data, letters)
    return axes.upright(data, _orientation(first.keyframe), "S" in letters), letters, palette


def _gray_palette(chosen: list[Any], parts: list[tuple[Array, str]]) -> Array | None:
    """Return the palette that all pages share, if they use only its grays; otherwise None."""
    palette = samples.palette_of(chosen[0].keyframe)
    for series, (indices, _) in zip(chosen, parts, strict=True):
        is_same = np.array_equal(samples.palette_of(series.keyframe), palette)
        if not (is_same and gray_palettes.is_gray(palette, indices)):
            return None
    return palette if all(map(samples.has_one_palette, chosen)) else None


def _axis_letters(series: Any) -> str:
    """Return the letters of a series' axes.

    The file's description may name any letters, but the tags decide which are rows and columns.
    """
    page = series.keyframe
    if series.shape[-page.ndim :] == page.shape:
        ahead = series.axes[: -page.ndim]
        return "".join("Q" if letter in "YXS" else letter for letter in ahead) + page.axes
    return series.axes


def _imagej_table(page: Any, description: imagej.Description) -> Array | None:
    """Return the RGB lookup table that ImageJ shows an image of one channel with, or None."""
    if not description or description.get("channels", 1) > 1:
        return None
    if np.size(description.get("LUTs", ())) == 3 * 256:
        return np.reshape(description["LUTs"], (3, 256)).T
    return None if page.colormap is None else samples.palette_of(page)[:256]


def _calibrated_scan(
    stored: Array,
    name: str,
    rgb: bool,
    page: Any,
    description: imagej.Description,
    notes: list[str],
) -> Scan:
    """Return a scan of the calibrated values, with the steps that show them as the file asks."""
    table = None if rgb else _imagej_table(page, description)
    after_window: list[Step] = [] if table is None else imagej.table_steps(table)
    is_inverted = table is not None and imagej.is_inverted_table(table)
    if table is None and samples.photometric_of(page) == samples.WHITE_IS_ZERO:
        after_window = [Invert()]
        is_inverted = True
    has_colours = any(isinstance(step, ColourScale) for step in after_window)
    if has_colours and stored.dtype == np.uint8:  # ImageJ writes no range where it is the type's.
        description = {"min": 0, "max": 255} | description
    if has_colours and not imagej.is_linear(description):
        detail = "it is spread over the calibrated values, and not over the stored ones."
        notes.append(Note("ImageJ's colour table is applied only in part", detail))

    values = stored
    unit = imagej.value_unit(description)
    if not rgb and imagej.has_calibration(description, stored.dtype):
        calibrated = imagej.calibrated(stored, description, is_inverted)
        if calibrated is None:
            notes.append(
                Note("ImageJ's value calibration is not applied", "its function is not known.")
            )
            unit = ""
        else:
            values = calibrated
            if values.flat[stored.argmin()] > values.flat[stored.argmax()]:
                after_window = _with_inversion(after_window)  # ImageJ shows the stored values.
    scan = replace(plain_scan(values, name, rgb), unit=unit)
    window: Step = scan.stack[0]
    if planes.NO_DATA_TAG in page.tags and np.isfinite(page.nodata):
        scan = replace(scan, padding=(page.nodata, page.nodata))
        if values.dtype != np.uint8:
            window = whole_range(values, scan.padding)
    bits = page.bitspersample
    if isinstance(bits, int) and bits < 8 and samples.photometric_of(page) != samples.PALETTE:
        window = Window.from_range(0, 2**bits - 1)
    if not rgb and (displayed := imagej.display_window(description, stored.dtype, is_inverted)):
        window = displayed
        scan = replace(scan, windows={"ImageJ's display range": window})
    return replace(scan, stack=Stack([window, *after_window]))


def _with_inversion(steps: list[Step]) -> list[Step]:
    """Return the steps with an inversion ahead of them. Two inversions cancel."""
    return [] if steps == [Invert()] else [Invert(), *steps]


def _with_sizes(scan: Scan, sizes: Sizes, letters: str, notes: list[str]) -> Scan:
    """Return ``scan`` with the spacing and time step of ``sizes``."""
    count = len(scan.spacing)
    has_slices = count > 2 and scan.data.shape[count - 3] > 1
    if sizes.calibrated and has_slices and sizes.z is None:
        notes.append(
            Note("No slice spacing", "the file gives only its pixel size, so 1 mm is drawn.")
        )
    spacing = (*scan.spacing, sizes.z or 1.0, sizes.y, sizes.x)[-count:]
    scan = replace(scan, spacing=spacing, calibrated=sizes.calibrated)
    return with_time_step(scan, sizes.seconds if "T" in letters else None)


def sizes_of(file: Any, series: Any, notes: list[str]) -> Sizes:
    """Return the voxel size and time step of one of a file's series."""
    if series.kind == "ome":
        return _sizes_from_ome(file.ome_metadata, file.series.index(series))
    description = file.imagej_metadata or {}
    time_unit = imagej.text(description, "tunit") or "s"
    seconds = units.in_seconds(description.get("finterval"), time_unit)
    return _sizes_from_tags(series.keyframe, description, notes)._replace(seconds=seconds)


def _sizes_from_ome(xml: str, number: int) -> Sizes:
    """Return the sizes of the image with the index ``number`` in OME's XML."""
    import tifffile

    image = tifffile.xml2dict(xml)["OME"]["Image"]
    pixels = (image[number] if isinstance(image, list) else image)["Pixels"]

    def millimetres(key: str) -> float | None:
        per_unit = units.millimetres_per(pixels.get(f"{key}Unit", "um"))
        size = pixels.get(key, 0)
        return size * per_unit if per_unit and size > 0 else None

    seconds = units.in_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    y = millimetres("PhysicalSizeY")
    x = millimetres("PhysicalSizeX")
    if y is None or x is None:
        return Sizes(seconds=seconds)
    return Sizes(y, x, millimetres("PhysicalSizeZ"), True, seconds)


def _sizes_from_tags(page: Any, description: imagej.Description, notes: list[str]) -> Sizes:
    """Return the voxel size from a page's resolution tags and ImageJ's description."""
    columns_per_unit, rows_per_unit = page.resolution
    if min(columns_per_unit, rows_per_unit) <= 0:
        return Sizes()
    unit = imagej.text(description, "unit")
    if unit and _RESOLUTION_UNITS.get(page.resolutionunit) == "cm":
        if units.millimetres_per(unit) == units.millimetres_per("um"):  # As ImageJ reads them.
            columns_per_unit /= _MICROMETRES_PER_CM
            rows_per_unit /= _MICROMETRES_PER_CM
        elif units.millimetres_per(unit) != units.millimetres_per("cm"):
            detail = f"its tags say cm and its description {unit!r:.20}, which is used."
            notes.append(Note("Two units of length", detail))
    if not unit:
        unit = _RESOLUTION_UNITS.get(page.resolutionunit, "")
        if unit == "inch" and columns_per_unit in _SCREEN_DPIS:
            unit = ""
        elif unit == "inch":
            detail = f"they come from its {columns_per_unit:.4g} dpi, and are not a patient's."
            notes.append(Note("Lengths are those of a print or a film", detail))
    # ImageJ writes no spacing where it is 1, and no unit for y or z where it is that of x.
    slice_step = abs(description.get("spacing", 1)) if "unit" in description else 0
    x_unit = units.millimetres_per(unit)
    y_unit = units.millimetres_per(imagej.text(description, "yunit") or unit)
    z_unit = units.millimetres_per(imagej.text(description, "zunit") or unit)
    if x_unit is None or y_unit is None:
        return Sizes(columns_per_unit / rows_per_unit, 1.0, slice_step * columns_per_unit or None)
    z = slice_step * z_unit if slice_step and z_unit else None
    return Sizes(y_unit / rows_per_unit, x_unit / columns_per_unit, z, calibrated=True)
