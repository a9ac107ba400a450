"""Reading NRRD, the format of 3D Slicer."""

import bz2
import gzip
import io
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import bytes_of
from napari_tonescale.io.images import units, unpacking, voxels
from napari_tonescale.io.images.scan import Scan, require_memory, with_time_step
from napari_tonescale.notes import Note

Header = dict[str, Any]
_SIGNS_TO_RAS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
_UNKNOWN = ("???", "none", "")
_MAX_HEADER_BYTES = 2**16
_DECOMPRESSORS: dict[str, Any] = {
    "gzip": gzip.open,
    "gz": gzip.open,
    "bzip2": bz2.open,
    "bz2": bz2.open,
}


def data_files(path: Path) -> tuple[Path, ...]:
    """Return the data file that a detached header names, as a tuple; empty if it is missing."""
    found = re.search(rb"(?mi)^data ?file: *(.+?)\s*$", bytes_of(path, most=_MAX_HEADER_BYTES))
    if found is None:
        return ()
    named = path.parent / found[1].decode(errors="replace")
    return (named,) if named.is_file() else ()


def read_nrrd(path: Path, name: str) -> Scan:
    """Read a ``.nrrd``, or a ``.nhdr`` with its data file."""
    with voxels.parsing("damaged NRRD"):
        stored, header = _read(path)
        kinds = [kind.lower() for kind in header.get("kinds", [""] * stored.ndim)]
        spatial = _spatial_axes(header, kinds)
        has_directions = "space directions" in header
        if has_directions:
            columns = np.array([header["space directions"][axis] for axis in spatial], float).T
            unit_names = header.get("space units", [])[:3]
        else:
            columns = np.diag(np.nan_to_num(_spacings(header)[spatial], nan=1))
            unit_names = [_units(header)[axis] for axis in spatial]
        signs = _SIGNS_TO_RAS.get(_space_initials(header)) if has_directions else None
        affine = voxels.affine_of(columns, header.get("space origin", ()))
        unknown_units = _convert_to_millimetres(affine, unit_names)
        affine[:3] *= np.array(signs or _SIGNS_TO_RAS["lps"])[:, None]

        colour = [axis for axis, kind in enumerate(kinds) if "color" in kind]
        others = [axis for axis in range(stored.ndim) if axis not in spatial + colour]
        stored = stored.transpose(spatial + others + colour)
        stored = voxels.with_three_axes(stored, len(spatial), bool(colour))
        scan = voxels.scan_of(stored, affine, int(signs is not None), name)
        if unknown_units:
            note = Note(
                "Unknown unit of length", f"{unknown_units[0]!r:.40}, so sizes are not in mm."
            )
            scan = replace(scan, calibrated=False, notes=(note, *scan.notes))
        elif not has_directions and np.isnan(_spacings(header)[spatial]).all():
            scan = replace(scan, calibrated=False)
        return with_time_step(scan, _time_step(header, others))


def _read(path: Path) -> tuple[Array, Header]:
    """Return the array and the header of a NRRD file.

    Compressed pixels are decompressed here: pynrrd would do all of it before it checks the size.
    """
    import nrrd

    with path.open("rb") as file:
        header = nrrd.read_header(file)
        shape = tuple(map(int, header["sizes"]))
        require_memory(8 * math.prod(shape))
        is_detached = "data file" in header or "datafile" in header
        if is_detached and not data_files(path):
            raise FileError("its data file is missing, or it has several")
        decompressor = _DECOMPRESSORS.get(header["encoding"])
        if decompressor is None:
            return nrrd.read_data(header, file, str(path)), header
        compressed = io.BytesIO(data_files(path)[0].read_bytes() if is_detached else file.read())
    for _ in range(header.get("line skip", header.get("lineskip", 0))):
        if not compressed.readline():
            break
    content = compressed.read()
    # Reading an empty array makes pynrrd translate the header's type to a dtype.
    no_pixels = {"dimension": 1, "sizes": np.array([0]), "encoding": "raw"}
    type_fields = {key: header[key] for key in ("type", "endian") if key in header}
    dtype = nrrd.read_data(no_pixels | type_fields, io.BytesIO()).dtype
    size = math.prod(shape) * dtype.itemsize
    unpacking.check_claimed_size(size, len(content))
    with decompressor(io.BytesIO(content)) as stream:
        skipped = header.get("byte skip", header.get("byteskip", 0))
        # A skip of -1 says that the pixels are at the end.
        stream.seek(*((skipped, io.SEEK_SET) if skipped >= 0 else (-size, io.SEEK_END)))
        pixels = unpacking.first_bytes(unpacking.read_chunks(stream, size), size)
        if stream.read(1):
            raise FileError(f"it holds more than the {size:,} bytes that its header claims")
    return pixels.view(dtype).reshape(shape, order="F"), header


def _spacings(header: Header) -> Array:
    """Return the spacing of each axis, with NaN where the header gives none."""
    return np.array(header.get("spacings", [np.nan] * header["dimension"]), float)


def _units(header: Header) -> list[str]:
    return list(header.get("units", [""] * header["dimension"]))


def _spatial_axes(header: Header, kinds: list[str]) -> list[int]:
    """Return the first three axes that have a direction, or else whose kind and unit fit space."""
    if "space directions" in header:
        rows = (np.array(row, float) for row in header["space directions"])
        return [axis for axis, row in enumerate(rows) if np.isfinite(row).all()][:3]
    candidates = [
        axis
        for axis, (kind, unit) in enumerate(zip(kinds, _units(header), strict=True))
        if kind in ("domain", "space", *_UNKNOWN) and units.seconds_per(unit) is None
    ]
    # Among axes that have a spacing, one of unknown kind that has none holds components.
    has_spacing = np.isfinite(_spacings(header))
    if has_spacing[candidates].sum() >= 2:
        candidates = [
            axis for axis in candidates if has_spacing[axis] or kinds[axis] not in _UNKNOWN
        ]
    return candidates[:3]


def _space_initials(header: Header) -> str:
    """Return the initials of the space: "lps" for "left-posterior-superior-time" or "LPST"."""
    space = header.get("space", "").lower().removesuffix("-time")
    if "-" in space:
        return "".join(word[:1] for word in space.split("-"))
    return space.removesuffix("t")


def _convert_to_millimetres(affine: Array, unit_names: list[str]) -> list[str]:
    """Scale the rows of ``affine`` to mm in place, and return the units that are not known.

    A row with no unit is taken to be in mm.
    """
    unknown = []
    for row, unit in enumerate(unit_names):
        if size := units.millimetres_per(unit):
            affine[row] *= size
        elif unit.lower() not in _UNKNOWN:
            unknown.append(unit)
    return unknown


def _time_step(header: Header, other_axes: list[int]) -> float | None:
    if len(other_axes) != 1:
        return None
    (axis,) = other_axes
    return units.in_seconds(float(_spacings(header)[axis]), _units(header)[axis])
