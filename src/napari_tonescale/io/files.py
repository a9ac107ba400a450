"""Reading text and JSON as people save them, and writing without losing anything."""

import codecs
import glob
import json
import os
import platform
import re
import shutil
import time
import uuid
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from napari_tonescale.errors import FileError, TonescaleError, TonescaleWarning, one_line

PathLike: TypeAlias = str | os.PathLike[str]
MOST_TEXT_BYTES = 16 * 2**20
MOST_NESTING = 32
_ABANDONED_SECONDS = 7 * 24 * 3600
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def file_errors(path: PathLike) -> Iterator[None]:
    """Put a file's name ahead of errors, and turn the system's errors into ours."""
    name = Path(path).name or str(path)
    try:
        yield
    except TonescaleError as error:
        raise type(error)(f"{name}: {one_line(error)}") from None
    except OSError as error:
        cause = one_line(error)
        if re.fullmatch(
            r"\d+ requested and \d+ written", cause
        ):  # NumPy drops the system's reason.
            cause = "the disk is full, or the file is too large for it"
        raise FileError(f"{name}: {cause}") from error


def read_text(path: PathLike) -> str:
    """A file's text, whichever Unicode encoding or Windows code page it was saved in."""
    with Path(path).expanduser().open("rb") as file:
        raw = file.read(MOST_TEXT_BYTES + 1)
    if len(raw) > MOST_TEXT_BYTES:
        raise FileError(f"larger than the limit of {MOST_TEXT_BYTES // 2**20} MB for text files")
    if raw.startswith(WORKBOOK_MARKS):
        raise FileError("this is a workbook or an archive; save the table as CSV")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so a wrong guess can only garble a label.
        text = raw.decode("cp1252", errors="replace")
        if is_json(text):  # Only from JSON are labels kept.
            message = f"{Path(path).name} is not UTF-8; it was read as Windows-1252."
            warnings.warn(message, TonescaleWarning, stacklevel=2)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError("not a text file")
    if not text.strip():
        raise FileError("the file is empty")
    return re.sub(r"\r+\n|\r", "\n", text)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:200]
    if start[1::2].count(0) > len(start) // 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) // 4 else "utf-8"


def is_json(text: str) -> bool:
    """Whether a text starts as JSON does, and not as a table with a title such as ``[Display]``."""
    remarks = r"(?:\s*+(?://|#|```).*+)*+"  # Not JSON, but it is JSON's error that names the cause.
    return re.match(remarks + r"\s*(\{|\[\s*[]\[{\d\"])", text) is not None


def parse_json(text: str) -> Any:
    """JSON of bounded depth, with no key given twice."""
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]|\\.)*+"?|[][{}]', text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
        if depth > MOST_NESTING:
            raise FileError(f"nested deeper than the limit of {MOST_NESTING} levels")
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except TonescaleError:
        raise
    except ValueError as error:
        raise FileError(f"not valid JSON: {one_line(error)}") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if content.setdefault(key, value) is not value:
            raise FileError(f"the key {key!r:.40} is given twice")
    return content


def refuse_input(target: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise if writing ``target`` would replace an input, or reach into one that is a folder."""
    resolved = Path(target).expanduser().resolve()
    for source in (Path(path).expanduser().resolve() for path in inputs):
        same = resolved.exists() and source.exists() and resolved.samefile(source)
        if same or source.is_relative_to(resolved) or resolved.is_relative_to(source):
            raise FileError(
                f"{Path(target).name}: this would overwrite an input; choose another name"
            )


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a hidden sibling to write, file or folder; it takes the name only once complete."""
    target = Path(path).expanduser()
    draft = target.with_name(
        f".partial-{uuid.uuid4().hex[:8]}-{_host()}.{os.getpid()}-{_tail(target)}"
    )
    with file_errors(target):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            if draft.is_dir() and target.is_dir():  # A folder cannot be renamed over another.
                old = target.rename(draft.with_name(draft.name.replace("partial", "replaced", 1)))
                draft.rename(target)
                shutil.rmtree(old)
            else:
                draft.replace(target)
        finally:
            if draft.is_dir():
                shutil.rmtree(draft)
            elif draft.exists():
                draft.unlink()


def clear_drafts(target: Path) -> None:
    """Remove what killed runs left half written, and never what a living one is writing."""
    import psutil

    for draft in target.parent.glob(f".partial-{'?' * 8}-*{glob.escape(_tail(target))}"):
        with suppress(OSError):  # Another run may be clearing it too.
            if owner := re.match(r"\.partial-.{8}-([0-9a-f]{8})\.(\d+)-", draft.name):
                is_old = time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS
                if psutil.pid_exists(int(owner[2])) if owner[1] == _host() else not is_old:
                    continue
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def _host() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def _tail(target: Path) -> str:
    """The end of a name, which has its suffix, and is short enough to add to."""
    return target.name[-48:]


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 atomically."""
    with (
        atomic(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="\n") as file,
    ):
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def write_json(path: PathLike, content: Any) -> None:
    """Write indented JSON atomically, with each list of numbers on one line."""
    text = json.dumps(content, indent=2, allow_nan=False)
    text = re.sub(r"\[\n[-+.e\d,\s]+\]", lambda found: json.dumps(json.loads(found[0])), text)
    write_text(path, text + "\n")
