"""Putting a TIFF's axes, which tifffile names by letters, in the order of a scan."""

import numpy as np

from napari_tonescale.arrays import Array

ORIENTATION_TAG = 274
_UNNAMED = "QI"
"""tifffile's letters for axes whose meaning the file does not give. They are taken as slices."""


def in_scan_order(data: Array, axes: str) -> tuple[Array, str]:
    """Return ``data`` with its axes in a scan's order, and their letters.

    The order is time, further axes, channels, slices, rows, columns and colour.

    Times or channels of a single slice get a z axis of length 1, so that they are not slices.
    """
    ranks = {"T": 0, "C": 2, "Z": 4, "Y": 5, "X": 6, "S": 7} | dict.fromkeys(_UNNAMED, 3)
    order = sorted(range(len(axes)), key=lambda axis: ranks.get(axes[axis], 1))
    data = data.transpose(order)
    axes = "".join(axes[axis] for axis in order)
    rows = axes.index("Y")
    if rows and axes[rows - 1] not in "Z" + _UNNAMED:
        return np.expand_dims(data, rows), f"{axes[:rows]}Z{axes[rows:]}"
    return data, axes


def swaps_rows_and_columns(orientation: int) -> bool:
    """Return whether an Orientation tag says that the stored rows are the picture's columns."""
    return orientation in (5, 6, 7, 8)


def upright(data: Array, orientation: int, rgb: bool) -> Array:
    """Return ``data`` transposed and flipped as its Orientation tag asks.

    TIFF and Exif share the tag (TIFF 6.0, section 8).
    """
    rows = data.ndim - rgb - 2
    columns = rows + 1
    if swaps_rows_and_columns(orientation):
        data = data.swapaxes(rows, columns)
    if orientation in (3, 4, 7, 8):
        data = np.flip(data, rows)
    if orientation in (2, 3, 6, 7):
        data = np.flip(data, columns)
    return np.ascontiguousarray(data)
