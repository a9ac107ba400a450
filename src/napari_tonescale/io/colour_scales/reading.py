"""Detecting the format of a colour scale's file, and reading it."""

import re
from pathlib import Path

from napari_tonescale.arrays import Array
from napari_tonescale.errors import AmbiguousError, FileError
from napari_tonescale.io.colour_scales import binary, fsleyes, mricron, palettes, tables
from napari_tonescale.io.colour_scales.entries import scale_from
from napari_tonescale.io.files import PathLike, bytes_of, file_errors, is_json, read_text
from napari_tonescale.notes import warn
from napari_tonescale.stack.steps import ColourScale

_HEAD_BYTES = 1024
"""How much of a file is read to detect its format: more than any binary table has."""


def read_colour_scale(path: PathLike) -> ColourScale:
    r"""Read a colour scale that ImageJ, MRIcron, a spreadsheet or a DICOM program saved.

    Parameters
    ----------
    path : str or os.PathLike
        A binary or text ``.lut``, a ``.clut``, a CSV or TSV table, or a DICOM Color Palette.

    Returns
    -------
    ColourScale
        Its colours, named after the file.

    Raises
    ------
    FileError
        If the file cannot be read, or can be read in more than one way.

    Warns
    -----
    TonescaleWarning
        If something was assumed or left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> rows = ["red,green,blue", "0,0,0", "255,51,0"]
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "ember.csv")
    ...     _ = path.write_text("\n".join(rows))
    ...     scale = ts.read_colour_scale(path)
    >>> scale.name, scale.colours
    ('ember', ((0.0, 0.0, 0.0), (1.0, 0.2, 0.0)))
    """
    path = Path(path).expanduser()
    notes: list[str] = []
    with file_errors(path):
        head = bytes_of(path, most=_HEAD_BYTES)
        if head[128:132] == b"DICM":
            # The name of a DICOM file can be a patient's.
            return scale_from(palettes.palette_entries(path), "DICOM palette")
        scale = scale_from(_read_entries(path, head, notes), path.stem)
    if notes:
        warn(f"{path.name}: {'; '.join(notes)}.", stacklevel=2)
    return scale


def _read_entries(path: Path, head: bytes, notes: list[str]) -> Array:
    is_lut = path.suffix.lower() == ".lut"
    if head.startswith(binary.NIH_MAGIC):
        return binary.nih_entries(head)
    if len(head) in binary.RAW_SIZES and not _is_text(path):
        if not is_lut:  # Photoshop's tables, for one, have this size and another order.
            raise AmbiguousError(
                "a binary table does not state the order of its colours; "
                "if it is from ImageJ or MRIcron, give it the suffix .lut"
            )
        return binary.raw_entries(head, notes)
    if is_lut and not _is_text(path):
        size = path.stat().st_size
        raise FileError(f"it is no text table, and has {size:,} bytes where a binary one has 768")
    text = read_text(path)
    if is_json(text):
        raise FileError("this is JSON; a colour scale is read from a .lut, CSV or DICOM file")
    if mricron.is_node_list(text):
        return mricron.node_entries(text, notes)
    if mricron.is_table(text):
        return mricron.table_entries(text, notes)
    return tables.table_entries(fsleyes.as_plain_table(text, is_lut), is_lut, notes)


def _is_text(path: Path) -> bool:
    """Whether a file is text that lists numbers or colours.

    Being printable is not enough: so are all the bytes of a pale binary table.
    """
    try:
        text = read_text(path)
    except FileError:
        return False
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        return False
    triples = re.findall(r"\d(?:[\s,;|\"%]+[\d.]+){2}|#[0-9a-fA-F]{3}", text)
    return len(triples) >= 2
