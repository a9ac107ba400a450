"""Detecting the format of a colour scale's file, and reading it."""

import re
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import AmbiguousError, FileError
from napari_tonescale.io.colour_scales import mricron, palettes, tables
from napari_tonescale.io.colour_scales.entries import scale_from
from napari_tonescale.io.files import PathLike, bytes_of, file_errors, is_json, read_text
from napari_tonescale.notes import warn
from napari_tonescale.stack.steps import ColourScale

_HEAD_BYTES = 1024
"""How much of a file is read to detect its format: more than any binary table has."""

NIH_MAGIC = b"ICOL"
RAW_SIZES = (768, 970)
"""ImageJ also takes files of 970 bytes for raw tables, and ignores their ends."""
_NIH_HEADER_BYTES = 32
_BINARY_ENTRIES = 256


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
    if head.startswith(NIH_MAGIC):
        return nih_entries(head)
    if len(head) in RAW_SIZES and not _is_text(path):
        if not is_lut:  # Photoshop's tables, for one, have this size and another order.
            raise AmbiguousError(
                "a binary table does not state the order of its colours; "
                "if it is from ImageJ or MRIcron, give it the suffix .lut"
            )
        return raw_entries(head, notes)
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
    return tables.table_entries(tables.as_plain_table(text, is_lut), is_lut, notes)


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


def raw_entries(content: bytes, notes: list[str]) -> Array:
    """Return the 256 colours of a binary table without a header: all reds, greens, then blues.

    ImageJ and MRIcron write such tables. Warnings are appended to ``notes``.
    """
    levels = np.frombuffer(content, np.uint8, 3 * _BINARY_ENTRIES) / 255
    entries = levels.reshape(3, _BINARY_ENTRIES).T
    # A colour scale is smooth, so a far smoother interleaved reading suggests that order.
    if _total_variation(levels.reshape(_BINARY_ENTRIES, 3)) < _total_variation(entries) / 10:
        notes.append(
            "it was read as ImageJ reads it, all reds first, but it looks as if it lists red, "
            "green and blue colour by colour"
        )
    return entries


def nih_entries(content: bytes) -> Array:
    """Return the colours of a table with NIH Image's header, interpolated to 256 as in ImageJ."""
    count = int.from_bytes(content[6:8], "big")
    if not 2 <= count <= _BINARY_ENTRIES:
        raise FileError(f"its NIH Image header states {count} colours; 2 to 256 are possible")
    if len(content) < _NIH_HEADER_BYTES + 3 * count:
        raise FileError(f"it ends before the {count} colours that its header states")
    channels = np.frombuffer(content, np.uint8, 3 * count, _NIH_HEADER_BYTES).reshape(3, count)
    # ImageJ reaches the last colour one interval before the end, and stays there.
    positions = np.arange(_BINARY_ENTRIES) * count / _BINARY_ENTRIES
    return np.column_stack(
        [np.interp(positions, range(count), levels / 255) for levels in channels]
    )


def _total_variation(entries: Array) -> float:
    return float(np.abs(np.diff(entries, axis=0)).sum())
