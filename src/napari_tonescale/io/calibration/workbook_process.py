"""A script that turns the workbook on its input into JSON: each sheet's text, or the error.

It runs in a process of its own, and imports nothing of ours so that it starts quickly.
"""

import csv
import io
import json
import sys
from collections.abc import Iterable


def _text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    cells = ([f"{one:.12g}" if isinstance(one, float) else one for one in row] for row in rows)
    csv.writer(text, "excel-tab", lineterminator="\n").writerows(cells)
    return text.getvalue()


def _main(max_bytes: int) -> None:
    from python_calamine import CalamineError, CalamineWorkbook

    if sys.platform == "linux":  # Elsewhere, only the parent's watch on our memory holds.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (max_bytes, max_bytes))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        sheets = {
            name: _text(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in book.sheet_names
        }
    except CalamineError as error:
        json.dump({"error": str(error)}, sys.stdout)
    else:
        json.dump({"sheets": sheets}, sys.stdout)


if __name__ == "__main__":
    _main(int(sys.argv[1]))
