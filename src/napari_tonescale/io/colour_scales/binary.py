"""The binary ``.lut`` files of ImageJ, NIH Image and MRIcron: all reds, all greens, all blues."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError

NIH_MAGIC = b"ICOL"
RAW_SIZES = (768, 970)
"""ImageJ also takes files of 970 bytes for raw tables, and ignores their ends."""
_NIH_HEADER_BYTES = 32
_ENTRIES = 256


def raw_entries(content: bytes, notes: list[str]) -> Array:
    """Return the 256 colours of a table without a header. Warnings are appended to ``notes``."""
    levels = np.frombuffer(content, np.uint8, 3 * _ENTRIES) / 255
    entries = levels.reshape(3, _ENTRIES).T
    # A colour scale is smooth, so a far smoother interleaved reading suggests that order.
    if _total_variation(levels.reshape(_ENTRIES, 3)) < _total_variation(entries) / 10:
        notes.append(
            "it was read as ImageJ reads it, all reds first, but it looks as if it lists red, "
            "green and blue colour by colour"
        )
    return entries


def nih_entries(content: bytes) -> Array:
    """Return the colours of a table with NIH Image's header, interpolated to 256 as in ImageJ."""
    count = int.from_bytes(content[6:8], "big")
    if not 2 <= count <= _ENTRIES:
        raise FileError(f"its NIH Image header states {count} colours; 2 to 256 are possible")
    if len(content) < _NIH_HEADER_BYTES + 3 * count:
        raise FileError(f"it ends before the {count} colours that its header states")
    channels = np.frombuffer(content, np.uint8, 3 * count, _NIH_HEADER_BYTES).reshape(3, count)
    # ImageJ reaches the last colour one interval before the end, and stays there.
    positions = np.arange(_ENTRIES) * count / _ENTRIES
    return np.column_stack(
        [np.interp(positions, range(count), levels / 255) for levels in channels]
    )


def _total_variation(entries: Array) -> float:
    return float(np.abs(np.diff(entries, axis=0)).sum())
