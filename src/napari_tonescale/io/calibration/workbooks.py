"""The sheets of Excel and OpenDocument workbooks, as tab-separated text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from napari_tonescale.errors import FileError, one_line
from napari_tonescale.io.files import MOST_TEXT_BYTES, WORKBOOK_MARKS, PathLike

_MOST_CELLS = 10**7


def is_workbook(path: PathLike) -> bool:
    """Whether a file starts as a workbook does."""
    with Path(path).expanduser().open("rb") as file:
        return file.read(4) in WORKBOOK_MARKS


def sheets(path: PathLike) -> dict[str, str]:
    """The text of each sheet that is not empty, by its name."""
    from python_calamine import CalamineError, CalamineWorkbook

    with Path(path).expanduser().open("rb") as file:
        content = io.BytesIO(file.read(MOST_TEXT_BYTES + 1))
    try:
        _require_small(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.getvalue()))
        found = {
            name: _text(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise FileError(f"not a workbook that can be read: {one_line(error)}") from None
    found = {name: text for name, text in found.items() if text.strip()}
    if not found:
        raise FileError("the workbook is empty")
    return found


def _require_small(content: io.BytesIO) -> None:
    if _is_too_large(content):
        raise FileError("the workbook is too large for a table of readings; save the sheet as CSV")


def _is_too_large(content: io.BytesIO) -> bool:
    """Whether the file, its unpacked content or one of its sheets exceeds a limit."""
    if len(content.getvalue()) > MOST_TEXT_BYTES:
        return True
    if not zipfile.is_zipfile(content):
        return False
    with zipfile.ZipFile(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_TEXT_BYTES:
            return True
        cells = [_cells_spanned(archive.read(name)) for name in archive.namelist()]
    return max(cells, default=0) > _MOST_CELLS


def _cells_spanned(xml: bytes) -> int:
    """Roughly how many cells lie up to a sheet's farthest one. The library allocates them all."""
    references = re.findall(rb' r="([A-Z]{1,3})(\d{1,9})"', xml)  # Such as r="AB12".
    if not references:
        return 0
    width: int = 26 ** max(len(letters) for letters, _ in references)
    height = max(int(row) for _, row in references)
    return width * height


def _text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    cells = ([f"{one:.12g}" if isinstance(one, float) else one for one in row] for row in rows)
    csv.writer(text, "excel-tab", lineterminator="\n").writerows(cells)
    return text.getvalue()
