"""Reading text in any common encoding, and writing files atomically."""

from napari_tonescale.io.files.inputs import Inputs, refuse_input
from napari_tonescale.io.files.paths import (
    SYSTEM_FOLDER,
    PathLike,
    delete,
    entries,
    file_errors,
    is_system_file,
)
from napari_tonescale.io.files.reading import (
    MOST_TEXT_BYTES,
    WORKBOOK_MARKS,
    bytes_of,
    is_json,
    parse_json,
    read_text,
)
from napari_tonescale.io.files.writing import atomic, clear_drafts, write_json, write_text

__all__ = [
    "MOST_TEXT_BYTES",
    "SYSTEM_FOLDER",
    "WORKBOOK_MARKS",
    "Inputs",
    "PathLike",
    "atomic",
    "bytes_of",
    "clear_drafts",
    "delete",
    "entries",
    "file_errors",
    "is_json",
    "is_system_file",
    "parse_json",
    "read_text",
    "refuse_input",
    "write_json",
    "write_text",
]
