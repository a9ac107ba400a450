"""Palette colour (PS3.3 C.7.6.3.1.5)."""

import numpy as np
from pydicom.dataset import Dataset
from pydicom.pixels import apply_color_lut

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images.dicom.parsing import tags


def colours(indices: Array, dataset: Dataset, signed: bool) -> Array:
    """RGB that fills the range of uint8 or uint16."""
    if "RedPaletteColorLookupTableData" not in dataset:  # A segmented table.
        return apply_color_lut(indices, dataset)[..., :3]
    tables = [_table(dataset, colour, signed) for colour in ("Red", "Green", "Blue")]
    rgb = np.dstack(
        [table.take(indices.astype(np.int64) - first, mode="clip") for first, table in tables]
    )
    stated_bits = int(dataset.RedPaletteColorLookupTableDescriptor[2])
    # Some writers state 8 bits, and put them in the high byte.
    is_bytes = stated_bits <= 8 and max(table.max() for _, table in tables) < 256
    return rgb.astype(np.uint8 if is_bytes else np.uint16)


def _table(dataset: Dataset, colour: str, signed: bool) -> tuple[int, Array]:
    item = Dataset()
    for ours, theirs in (("LUTDescriptor", "Descriptor"), ("LUTData", "Data")):
        if (keyword := f"{colour}PaletteColorLookupTable{theirs}") not in dataset:
            raise FileError(f"its palette lacks {keyword}")
        item.add_new(ours, dataset[keyword].VR, dataset[keyword].value)
    return tags.lookup_table(item, signed, dataset)[:2]
