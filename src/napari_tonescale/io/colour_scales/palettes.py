"""DICOM's Color Palette files, and its well-known palettes (PS3.6 annex B)."""

import re
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError, ParameterError
from napari_tonescale.io.colour_scales.entries import scale_from
from napari_tonescale.stack.steps import ColourScale

DICOM_PALETTES = {
    "Hot Iron": "1.2.840.10008.1.5.1",
    "PET": "1.2.840.10008.1.5.2",
    "Hot Metal Blue": "1.2.840.10008.1.5.3",
    "PET 20 Step": "1.2.840.10008.1.5.4",
    "Spring": "1.2.840.10008.1.5.5",
    "Summer": "1.2.840.10008.1.5.6",
    "Fall": "1.2.840.10008.1.5.7",
    "Winter": "1.2.840.10008.1.5.8",
}
"""Each palette's SOP Instance UID."""


def dicom_palette(name: str) -> ColourScale:
    """Return one of DICOM's eight well-known colour palettes.

    Parameters
    ----------
    name : str
        Hot Iron, PET, Hot Metal Blue, PET 20 Step, Spring, Summer, Fall or Winter, in any case
        and with spaces or underscores; or the palette's SOP Instance UID.

    Returns
    -------
    ColourScale
        Its 256 colours.

    Raises
    ------
    ParameterError
        If there is no such palette.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.dicom_palette("FALL")]).apply([0.0, 1.0]).tolist()
    [[255, 255, 0], [255, 0, 0]]
    """
    from pydicom.pixels import apply_color_lut

    for title, uid in DICOM_PALETTES.items():
        if name == uid or _normalized_name(str(name)) == _normalized_name(title):
            # By UID, since pydicom 3.0 gives Winter for the name FALL, and the reverse.
            levels = apply_color_lut(np.arange(256, dtype=np.uint8), palette=uid)
            return scale_from(levels / 255, f"DICOM {title}")
    raise ParameterError(f"no DICOM palette is named {name!r}; use {', '.join(DICOM_PALETTES)}")


def _normalized_name(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def palette_entries(path: Path) -> Array:
    """Return the colours of a DICOM file's palette, from 0 to 1."""
    from napari_tonescale.io.images.dicom.decoding.palettes import colours
    from napari_tonescale.io.images.dicom.parsing.opening import parse, parsing

    with parsing("its colour palette cannot be read"):
        dataset = parse(path, defer_size=2**20)
        if "RedPaletteColorLookupTableDescriptor" not in dataset:
            raise FileError("this DICOM file holds no colour palette")
        count, first, _ = dataset.RedPaletteColorLookupTableDescriptor
        indices = first + np.arange(count or 2**16)  # A count of 0 stands for 65,536.
        levels = colours(indices[None], dataset, signed=first < 0)[0]
    return np.asarray(levels / np.iinfo(levels.dtype).max)
