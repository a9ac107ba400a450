"""Saving a colormap as an ImageJ ``.lut`` or as CSV."""

from pathlib import Path

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import atomic, write_text

_LUT_COLOURS = 256
_CHANNELS = ("red", "green", "blue", "alpha")


def write_colour_table(path: Path, rgba: Array) -> list[str]:
    """Write equally spaced colours from 0 to 1, and return notes on what the format loses."""
    levels = np.rint(255 * np.asarray(rgba)).astype(np.uint8)
    is_opaque = bool(np.all(levels[:, 3] == 255))
    if path.suffix.lower() == ".csv":
        count = 3 if is_opaque else 4
        header = ",".join(f"{name} (0-255)" for name in _CHANNELS[:count])
        rows = [",".join(map(str, colour[:count])) for colour in levels]
        write_text(path, "\n".join([header, *rows, ""]))
        return []
    if path.suffix.lower() != ".lut":
        raise FileError(f"{path.name}: the name must end in .lut or .csv")
    picked = np.rint(np.linspace(0, len(levels) - 1, _LUT_COLOURS)).astype(int)
    with atomic(path) as draft:
        draft.write_bytes(levels[picked, :3].T.tobytes())  # All reds, all greens, all blues.
    notes = [f"A .lut holds {_LUT_COLOURS} of the {len(levels):,} colours."]
    return notes if is_opaque else [*notes, "It has no opacity; CSV keeps that."]
