"""NRRD and MetaImage, the formats of ITK and 3D Slicer."""

import math
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images import voxels
from napari_tonescale.io.images.scan import Scan, require_memory

_NRRD_SPACES = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
_MM_PER_UNIT = {
    "m": 1000,
    "cm": 10,
    "um": 1e-3,
    "µm": 1e-3,
    "micron": 1e-3,
    "microns": 1e-3,
    "nm": 1e-6,
}
_META_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4",
    "DOUBLE": "f8",
}  # fmt: skip
_MOST_HEADER = 2**16


def data_file(path: Path) -> list[Path]:
    """The file that a detached header names, if it names one."""
    with path.open("rb") as file:
        found = re.search(
            rb"(?mi)^(?:ElementDataFile *=|data ?file:) *(.+?)\s*$", file.read(_MOST_HEADER)
        )
    named = found and path.parent / found[1].decode(errors="replace")
    return [named] if named and named.is_file() else []


def read_nrrd(path: Path, name: str) -> Scan:
    """Read a ``.nrrd``, or a ``.nhdr`` with its data file."""
    import nrrd

    with voxels.parsing("damaged NRRD"):
        require_memory(8 * math.prod(map(int, nrrd.read_header(str(path))["sizes"])))
        stored, header = nrrd.read(str(path))
        kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * stored.ndim)]
        directions = header.get("space directions")
        if directions is None:
            spatial = [axis for axis, kind in enumerate(kinds) if kind in ("domain", "space")][:3]
            steps = np.nan_to_num(header.get("spacings", np.ones(stored.ndim)), nan=1)
            columns = np.diag(steps[spatial])
        else:
            spatial = [
                i for i, row in enumerate(directions) if np.isfinite(np.array(row, float)).all()
            ][:3]
            columns = np.array([directions[axis] for axis in spatial], float).T
        words = header.get("space", "").lower().removesuffix("-time").removesuffix("t")
        initials = "".join(word[:1] for word in words.split("-")) if "-" in words else words
        signs = _NRRD_SPACES.get(initials) if directions is not None else None
        affine = _affine(columns, header.get("space origin", ()))
        affine[:3] *= _MM_PER_UNIT.get(next(iter(header.get("space units", ())), ""), 1)
        affine[:3] *= np.array(signs or _NRRD_SPACES["lps"])[:, None]
        stored = np.moveaxis(stored, spatial, range(len(spatial)))
        is_colour = any("color" in kind for kind in kinds)
        scan = _scan(stored, len(spatial), affine, signs is not None, is_colour, name)
        return replace(scan, calibrated=directions is not None or "spacings" in header)


def read_metaimage(path: Path, name: str) -> Scan:
    """Read a ``.mha``, or a ``.mhd`` with its data file."""
    with voxels.parsing("damaged MetaImage"):
        fields, content = _meta_header(path)

        def numbers(*keys: str) -> Array:
            return np.array(next((fields[key] for key in keys if key in fields), "").split(), float)

        shape = [int(size) for size in numbers("DimSize")]
        channels, count = int(fields.get("ElementNumberOfChannels", 1)), len(shape)
        is_big = any(v.lower() == "true" for k, v in fields.items() if k.endswith("ByteOrderMSB"))
        dtype = np.dtype("<>"[is_big] + _META_TYPES[fields["ElementType"].removeprefix("MET_")])
        require_memory(size := math.prod(shape) * channels * dtype.itemsize)
        if fields.get("CompressedData", "").lower() == "true":
            content = zlib.decompressobj(wbits=47).decompress(content, size)
        skipped = int(fields.get("HeaderSize", 0))
        content = content[-size:] if skipped < 0 else content[skipped:][:size]
        if len(content) < size or fields.get("BinaryData", "True").lower() != "true":
            raise FileError(f"it does not hold the {size:,} bytes of pixels that its header claims")
        stored = np.moveaxis(np.frombuffer(content, dtype).reshape(*shape[::-1], channels).T, 0, -1)
        matrix, steps = (
            numbers("TransformMatrix", "Rotation", "Orientation"),
            numbers("ElementSpacing", "ElementSize"),
        )
        columns = matrix.reshape(count, count).T if matrix.size else np.eye(count)
        columns = (columns * (steps if steps.size else 1))[:3, :3]
        affine = voxels.LPS_TO_RAS @ _affine(columns, numbers("Offset", "Position", "Origin")[:3])
        is_colour = channels in (3, 4) and dtype == np.uint8
        scan = _scan(stored, min(count, 3), affine, count > 2 and matrix.size > 0, is_colour, name)
        return replace(scan, calibrated=steps.size > 0)


def _meta_header(path: Path) -> tuple[dict[str, str], bytes]:
    """The fields, and the bytes that the last of them points to."""
    fields = {}
    with path.open("rb") as file:
        while "ElementDataFile" not in fields:
            if not (line := file.readline(_MOST_HEADER)) or file.tell() > _MOST_HEADER:
                raise FileError("its header has no ElementDataFile")
            key, _, value = line.decode("utf-8-sig", errors="replace").partition("=")
            fields[key.strip()] = value.strip()
        if fields["ElementDataFile"].upper() == "LOCAL":
            return fields, file.read()
    if not (found := data_file(path)):
        raise FileError(
            f"its pixels are not in one file beside it: {fields['ElementDataFile']:.80}"
        )
    return fields, found[0].read_bytes()


def _affine(columns: Array, origin: Array) -> Array:
    affine = np.eye(4)
    affine[: min(len(columns), 3), : columns.shape[1]] = columns[:3]
    if columns.shape == (3, 2):
        across = np.cross(*columns.T)
        affine[:3, 2] = across / np.linalg.norm(across)
    affine[: len(origin[:3]), 3] = origin[:3]
    if not voxels.is_usable(affine):
        raise FileError("its axes' directions or spacings are not usable")
    return affine


def _scan(
    stored: Array, axes: int, affine: Array, oriented: bool, is_colour: bool, name: str
) -> Scan:
    stored = stored.reshape(*stored.shape[:axes], *[1] * (3 - axes), *stored.shape[axes:])
    if is_colour:
        stored = unstructured_to_structured(stored[..., :3], np.dtype([("", stored.dtype)] * 3))
    return voxels.scan_of(stored, affine, int(oriented), name)
