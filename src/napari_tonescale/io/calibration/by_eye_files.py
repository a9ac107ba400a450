"""Runs by eye as versioned JSON, which is written again after every answer."""

from pathlib import Path

from napari_tonescale.display.eye_run import SavedEyeRun
from napari_tonescale.display.measuring.by_eye import ByEyeRun
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.files import (
    PathLike,
    delete,
    file_errors,
    parse_json,
    read_text,
    write_json,
)
from napari_tonescale.model import unwrap, wrap
from napari_tonescale.notes import warn

SavedRun = ByEyeRun | SavedEyeRun
"""Thresholds alone, which give a JND curve; or with matches, which give a display."""


def read_by_eye_run(path: PathLike) -> SavedRun:
    """Read a run of either kind, finished or not."""
    with file_errors(path):
        content = parse_json(read_text(path))
        if isinstance(content, dict) and content.get("format") == "tonescale-eye-run":
            return SavedEyeRun(**unwrap("eye-run", content))
        return ByEyeRun(**unwrap("by-eye", content))


def save_by_eye_run(folder: Path, run: SavedRun) -> None:
    """Write a run to a file named after its start, so that it replaces no other run."""
    path = folder / f"{run.started:%Y-%m-%d-%H%M%S-%f}.json"
    kind = "by-eye" if isinstance(run, ByEyeRun) else "eye-run"
    write_json(path, wrap(kind, run.model_dump(mode="json")))


def saved_by_eye_runs(folder: Path) -> dict[Path, SavedRun]:
    """Return a folder's runs by file, the newest first. Warn of damaged ones, and skip them."""
    runs = {}
    for path in sorted(folder.glob("[!.]*.json"), reverse=True):
        try:
            runs[path] = read_by_eye_run(path)
        except TonescaleError as error:
            warn(f"Left out the run by eye {error}", stacklevel=2)
    return runs


def delete_by_eye_runs(folder: Path) -> None:
    """Remove a folder's runs. A file that cannot be read may not be ours, and stays."""
    for path in saved_by_eye_runs(folder):
        delete(path)
