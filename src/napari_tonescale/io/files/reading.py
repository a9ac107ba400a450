"""Reading text and JSON, whichever editor or spreadsheet program saved them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.io.files.paths import PathLike
from napari_tonescale.notes import warn

MOST_TEXT_BYTES = 16 * 2**20
_MAX_NESTING = 32
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def bytes_of(path: PathLike, offset: int = 0, most: int = -1) -> bytes:
    """Return a file's bytes from an offset on: ``most`` of them, or else all."""
    with Path(path).expanduser().open("rb") as file:
        if offset:  # A pipe cannot seek.
            file.seek(offset)
        return file.read(most)


def read_text(path: PathLike) -> str:
    """Return a file's text, whichever Unicode encoding or Windows code page it was saved in."""
    raw = bytes_of(path, most=MOST_TEXT_BYTES + 1)
    if len(raw) > MOST_TEXT_BYTES:
        raise FileError(f"larger than the limit of {MOST_TEXT_BYTES // 2**20} MB for text files")
    if raw.startswith(WORKBOOK_MARKS):
        raise FileError("this is a workbook or an archive; save the table as CSV")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so a wrong guess can only garble a label.
        text = raw.decode("cp1252", errors="replace")
        if is_json(text):  # Labels are kept only from JSON files.
            message = f"{Path(path).name} is not UTF-8; it was read as Windows-1252."
            warn(message, stacklevel=2)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError("not a text file")
    if not text.strip():
        raise FileError("the file is empty")
    return re.sub(r"\r+\n|\r", "\n", text)


def _encoding(raw: bytes) -> str:
    """Guess the Unicode encoding of ``raw`` from its byte order mark, or else its zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    start = raw[:200]
    if start[1::2].count(0) > len(start) // 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) // 4 else "utf-8"


def is_json(text: str) -> bool:
    """Return whether ``text`` starts as JSON does, unlike a table with the title ``[Display]``."""
    comments = r"(?:\s*+(?://|#|```).*+)*+"  # Invalid, but `parse_json` gives the best error.
    return re.match(comments + r"\s*(\{|\[\s*[]\[{\d\"])", text) is not None


def parse_json(text: str) -> Any:
    """Parse JSON ``text``, and refuse deep nesting and duplicate keys."""
    depth = 0
    # Strings are matched whole, so that the brackets in them do not count.
    for token in re.finditer(r'"(?:[^"\\]|\\.)*+"?|[][{}]', text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
        if depth > _MAX_NESTING:
            raise FileError(f"nested deeper than the limit of {_MAX_NESTING} brackets")
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except TonescaleError:
        raise
    except ValueError as error:
        raise FileError(f"not valid JSON: {one_line(error)}{_json_hint(error)}") from None


def _json_hint(error: ValueError) -> str:
    """Return a hint for the JSON mistakes that Python's message does not name, or else ""."""
    if not isinstance(error, json.JSONDecodeError):
        return ""
    before = error.doc[: error.pos].rstrip()
    after = error.doc[error.pos :].lstrip()
    if after.startswith(("//", "/*", "#", "```")):
        return "; remove the comment or the code fence"
    if before.endswith(",") and after.startswith(("]", "}")):
        return "; remove the comma before the closing bracket"
    return ""


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the pairs of a JSON object as a dict, and refuse a key that is repeated."""
    content: dict[str, Any] = {}
    for key, value in pairs:
        if content.setdefault(key, value) is not value:
            raise FileError(f"the key {key!r:.40} is given twice")
    return content
