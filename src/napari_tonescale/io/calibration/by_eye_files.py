"""Runs by eye as versioned JSON, which is written again after every answer."""

from pathlib import Path

from napari_tonescale.display.measuring.by_eye import ByEyeRun
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.files import PathLike, file_errors, parse_json, read_text, write_json
from napari_tonescale.model import unwrap, wrap
from napari_tonescale.notes import warn


def read_by_eye_run(path: PathLike) -> ByEyeRun:
    """Read a run, finished or not."""
    with file_errors(path):
        return ByEyeRun(**unwrap("by-eye", parse_json(read_text(path))))


def save_by_eye_run(folder: Path, run: ByEyeRun) -> None:
    """Each run has its own file, so that a new one never replaces an earlier one."""
    path = folder / f"{run.started:%Y-%m-%d-%H%M%S-%f}.json"
    write_json(path, wrap("by-eye", run.model_dump(mode="json")))


def saved_by_eye_runs(folder: Path) -> dict[Path, ByEyeRun]:
    """A folder's runs by file, the newest first. Damaged ones are left out, with a warning."""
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
        with file_errors(path):
            path.unlink()
