"""The size of a TIFF's voxels and its time step, from OME's XML, ImageJ's description or tags."""

from typing import Any, NamedTuple

from napari_tonescale.io.images import units
from napari_tonescale.io.images.tiff import imagej
from napari_tonescale.notes import Note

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


def sizes_of(file: Any, series: Any, notes: list[str]) -> Sizes:
    """Return the voxel size and time step of one of a file's series."""
    if series.kind == "ome":
        return _from_ome(file.ome_metadata, file.series.index(series))
    description = file.imagej_metadata or {}
    time_unit = imagej.text(description, "tunit") or "s"
    seconds = units.in_seconds(description.get("finterval"), time_unit)
    return _from_tags(series.keyframe, description, notes)._replace(seconds=seconds)


def _from_ome(xml: str, number: int) -> Sizes:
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


def _from_tags(page: Any, description: imagej.Description, notes: list[str]) -> Sizes:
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
    # ImageJ writes no spacing where it is 1, and no unit for y or z where it is that of x.
    slice_step = abs(description.get("spacing", 1)) if "unit" in description else 0
    x_unit = units.millimetres_per(unit)
    y_unit = units.millimetres_per(imagej.text(description, "yunit") or unit)
    z_unit = units.millimetres_per(imagej.text(description, "zunit") or unit)
    if x_unit is None or y_unit is None:
        return Sizes(columns_per_unit / rows_per_unit, 1.0, slice_step * columns_per_unit or None)
    z = slice_step * z_unit if slice_step and z_unit else None
    return Sizes(y_unit / rows_per_unit, x_unit / columns_per_unit, z, calibrated=True)
