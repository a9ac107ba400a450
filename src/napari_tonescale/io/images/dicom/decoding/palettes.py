"""Palette colour (PS3.3 C.7.6.3.1.5)."""

import numpy as np
from pydicom.dataset import Dataset
from pydicom.pixels import apply_color_lut

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images.dicom.parsing import tags

_DISCRETE, _LINEAR = 0, 1
_MAX_EXPANDED_ENTRIES = 2**20


def colours(indices: Array, dataset: Dataset, signed: bool) -> Array:
    """Return the palette's RGB for ``indices``, over the whole range of uint8 or uint16."""
    if "RedPaletteColorLookupTableData" not in dataset:  # A segmented table.
        for element in dataset.group_dataset(0x0028):
            if element.keyword.startswith("Segmented"):
                _check_expanded_size(element.value, dataset)
        return apply_color_lut(indices, dataset)[..., :3]
    tables = [_table(dataset, colour, signed) for colour in ("Red", "Green", "Blue")]
    rgb = np.dstack(
        [table.take(indices.astype(np.int64) - first, mode="clip") for first, table in tables]
    )
    stated_bits = int(dataset.RedPaletteColorLookupTableDescriptor[2])
    # Some writers state 8 bits, and put them in the high byte.
    is_bytes = stated_bits <= 8 and max(table.max() for _, table in tables) < 256
    return rgb.astype(np.uint8 if is_bytes else np.uint16)


def _check_expanded_size(segments: bytes, dataset: Dataset) -> None:
    """Refuse segments that expand to far more than a palette's 65,536 entries (C.7.9.2)."""
    size = 1 if int(dataset.RedPaletteColorLookupTableDescriptor[2]) <= 8 else 2
    order = "<" if tags.is_little_endian(dataset) else ">"
    words = np.frombuffer(segments, f"{order}u{size}", len(segments) // size).tolist()
    entries = 0
    at = 0
    while at + 1 < len(words):
        kind, length = words[at : at + 2]
        if kind == _DISCRETE:
            at += 2 + length
        elif kind == _LINEAR:
            at += 3
        else:  # It repeats earlier segments, at most all of them.
            at += 2 + 4 // size
            length = entries
        entries += length
        if entries > _MAX_EXPANDED_ENTRIES:
            raise FileError("its segmented palette has more colours than a palette can")


def _table(dataset: Dataset, colour: str, signed: bool) -> tuple[int, Array]:
    """Return the first value mapped and the entries of the palette's table for one ``colour``."""
    item = Dataset()
    for ours, theirs in (("LUTDescriptor", "Descriptor"), ("LUTData", "Data")):
        if (keyword := f"{colour}PaletteColorLookupTable{theirs}") not in dataset:
            raise FileError(f"its palette lacks {keyword}")
        item.add_new(ours, dataset[keyword].VR, dataset[keyword].value)
    return tags.lookup_table(item, signed, dataset)[:2]
