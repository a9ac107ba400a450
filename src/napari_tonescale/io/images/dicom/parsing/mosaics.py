"""Siemens mosaics and UIH grids, which tile a volume's slices in one picture."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydicom.dataset import Dataset

from napari_tonescale.errors import FileError
from napari_tonescale.io.images.dicom.parsing import tags
from napari_tonescale.io.images.dicom.parsing.frames import Numbers
from napari_tonescale.notes import Note

_GUESSED_DIRECTION = Note(
    "Slice direction guessed", "this mosaic has lost its header, so it may be mirrored."
)


class Tiles(NamedTuple):
    """The shape of a tile, and each one's position, row by row; empty if that is not known."""

    shape: tuple[int, int]
    positions: list[Numbers]
    notes: tuple[str, ...] = ()


def tiles_of(dataset: Dataset, rows: int, columns: int) -> Tiles | None:
    """Return the tiles of a Siemens mosaic or a UIH grid, or None for an ordinary image."""
    kinds = tags.values(dataset, "ImageType")
    if "MOSAIC" in kinds:
        return _siemens(dataset, rows, columns)
    return _uih(dataset, rows, columns) if {"VFRAME", "GRID"} & set(kinds) else None


def _siemens(dataset: Dataset, rows: int, columns: int) -> Tiles:
    """Return the tiles of a Siemens mosaic, with positions computed from that of the sheet."""
    count, normal = _csa_count_and_normal(dataset)
    stated = tags.private(dataset, 0x0019, "SIEMENS MR HEADER", 0x0A)
    if isinstance(stated, bytes):
        stated = int.from_bytes(stated, "little")
    count = count or stated
    if not count:
        raise FileError("it is a mosaic of slices, but has lost the header that says how many")
    side = math.isqrt(count - 1) + 1  # The smallest square that holds them.
    shape = _tile_shape(rows, columns, side, side)
    orientation = tags.numbers(dataset, "ImageOrientationPatient")
    corner = tags.numbers(dataset, "ImagePositionPatient")
    spacing = tags.numbers(dataset, "PixelSpacing")
    step = tags.number(dataset, "SpacingBetweenSlices") or tags.number(dataset, "SliceThickness")
    if (len(orientation), len(corner), len(spacing)) != (6, 3, 2) or not step:
        return Tiles(shape, [()] * count)
    along_rows, along_columns = np.reshape(orientation, (2, 3))
    # The position is that of the whole sheet, as if it were centred on the first slice.
    first = corner + along_rows * spacing[1] * (columns - shape[1]) / 2
    first += along_columns * spacing[0] * (rows - shape[0]) / 2
    across = np.cross(along_rows, along_columns)
    notes: tuple[str, ...] = ()
    if normal is None:  # Siemens counts slices towards the left, the back or the head.
        normal = np.eye(3)[np.abs(across).argmax()]
        notes = (_GUESSED_DIRECTION,)
    advance = across * np.sign(across @ normal) * abs(step)
    return Tiles(shape, [tuple(first + tile * advance) for tile in range(count)], notes)


def _csa_count_and_normal(dataset: Dataset) -> tuple[int, np.ndarray | None]:
    """Return the slice count and slice normal in Siemens' CSA header, or 0 and None."""
    from nibabel.nicom import csareader

    with suppress(Exception):  # Anonymizers leave anything in its place.
        header = csareader.get_csa_header(dataset)
        return csareader.get_n_mosaic(header) or 0, csareader.get_slice_normal(header)
    return 0, None


def _uih(dataset: Dataset, rows: int, columns: int) -> Tiles | None:
    """Return the tiles of a UIH grid, or None if the file is another vendor's."""
    count, slices = (
        tags.private(dataset, 0x0065, "Image Private Header", at) for at in (0x50, 0x51)
    )
    if count is None and "UIH" not in tags.text(dataset, "Manufacturer"):
        return None
    if not slices or isinstance(slices, bytes):
        raise FileError("it is a grid of slices, but has lost the header that says where they lie")
    across = math.isqrt(len(slices) - 1) + 1
    shape = _tile_shape(rows, columns, -(-len(slices) // across), across)
    return Tiles(shape, [tags.numbers(item, "ImagePositionPatient") for item in slices])


def _tile_shape(rows: int, columns: int, down: int, across: int) -> tuple[int, int]:
    if rows % down or columns % across:
        raise FileError(f"its {rows} × {columns} pixels do not make {down} × {across} tiles")
    return rows // down, columns // across
