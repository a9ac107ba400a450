"""Atomic writes: an output's name holds the old content or the new, never a partial file.

The new content is written to a *draft*, a hidden temporary sibling, which is then renamed.
"""

import itertools
import json
import os
import platform
import random
import re
import shutil
import stat
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numpy import base_repr

from napari_tonescale.errors import FileError, one_line
from napari_tonescale.io.files.paths import PathLike, file_errors

_ABANDONED_SECONDS = 7 * 24 * 3600
_DRAFT_PREFIX = re.compile(
    r"\.(?P<state>partial|replaced)"
    r"(?:(?P<host>[0-9A-Z]{4})(?P<process>[0-9A-Z]{5})[0-9A-Z]+~"
    r"|-[0-9a-f]{8}-(?P<earlier_owner>[0-9a-f]{8}\.\d+-)?)"  # As earlier releases named them.
)
"""The start of a draft's name. Its numbers are in base 36, since Windows limits a path's length."""
_draft_numbers = itertools.count(random.randrange(36**2 // 2))
"""A counter with a random start, since processes in two containers can share a host and PID."""
_RETRY_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a draft path to write a file or folder to, and rename it to ``path`` on success.

    If ``path`` is a link, what it points to is replaced, and the link stays.
    """
    named = Path(path).expanduser()
    target = named.resolve()
    code = f"{_host_code()}{base_repr(os.getpid(), 36):0>5}{base_repr(next(_draft_numbers), 36)}"
    draft = target.with_name(f".partial{code}~{_name_tail(named)}")
    with file_errors(named):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            _keep_permissions(draft, target)
            if draft.is_dir() and target.is_dir():
                _replace_folder(draft, target)
            else:
                _rename(draft, target)
        except PermissionError as error:
            raise FileError(
                f"{one_line(error)}. If another program has it open, close it there. "
                "If it or its folder is read-only, save elsewhere."
            ) from error
        finally:
            _discard(draft)
    clear_drafts(named)


def _keep_permissions(draft: Path, target: Path) -> None:
    """Copy the mode and group of ``target`` to ``draft``, so that a private output stays so."""
    if not target.exists() or draft.is_dir() != target.is_dir():
        return
    inner = [path.relative_to(draft) for path in draft.rglob("*")] if draft.is_dir() else []
    for part in [*inner, Path()]:
        with suppress(OSError):  # The file is new, or this file system has no permissions.
            shutil.copymode(target / part, draft / part)
        with suppress(OSError, AttributeError):  # Windows has no groups.
            os.chown(draft / part, -1, (target / part).stat().st_gid)


def _replace_folder(draft: Path, target: Path) -> None:
    """Replace the folder ``target`` by ``draft``, and restore it if that fails."""
    # A folder cannot be renamed over another, so the old one is moved aside first.
    aside = draft.with_name(draft.name.replace("partial", "replaced", 1))
    _rename(target, aside)
    try:
        _rename(draft, target)
    except BaseException:  # Also for Ctrl+C during the retries.
        _move_back(aside, target)
        raise
    _discard(aside)


def _move_back(aside: Path, target: Path) -> None:
    """Restore the old output from ``aside`` to ``target``, by a rename or else a copy."""
    try:
        _rename(aside, target)
    except OSError:
        # Whatever forbids renaming the folder may still let it be read.
        try:
            shutil.copytree(aside, target, symlinks=True)
        except OSError as error:
            raise FileError(f"{one_line(error)}; the old output is kept as {aside.name}") from error
        _discard(aside)


def _rename(old: Path, new: Path) -> None:
    """Rename ``old`` to ``new``, and retry with backoff while permission is denied.

    Windows refuses a rename while a virus scanner or an indexer has the file open.
    """
    for pause in _RETRY_SECONDS:
        try:
            old.replace(new)
            return
        except PermissionError:
            time.sleep(pause)
    old.replace(new)


def _discard(path: Path) -> None:
    """Remove a temporary file or folder. Errors are ignored, lest they hide that of the write."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, onerror=lambda _, name, __: _unlink_read_only(Path(name)))
        else:
            _unlink_read_only(path)


def _unlink_read_only(file: Path) -> None:
    """Remove a file, also a read-only one, which Windows would refuse."""
    mode = file.lstat().st_mode
    if not mode & stat.S_IWUSR:
        file.chmod(mode | stat.S_IWUSR)
    file.unlink()


def clear_drafts(target: Path) -> None:
    """Remove the drafts that killed processes left beside ``target``, but none still in use."""
    folder = target.resolve().parent
    with suppress(OSError):
        for name in os.listdir(folder):  # noqa: PTH208 (A folder may hold many thousands.)
            if found := _DRAFT_PREFIX.match(name):
                with suppress(OSError):  # Another run may be clearing it too.
                    if _is_abandoned(folder / name, found, target):
                        _discard(folder / name)


def _is_abandoned(draft: Path, owner: re.Match[str], target: Path) -> bool:
    """Return whether ``draft`` may be deleted. ``owner`` is its name's match of the prefix."""
    import psutil

    is_of_target = draft.name[owner.end() :] == _name_tail(target)
    # An old output that was moved aside is the only copy until a new one is in place.
    if owner["state"] == "replaced" and not (is_of_target and target.exists()):
        return False
    if not (owner["host"] or owner["earlier_owner"]):  # The first release named no owner.
        return is_of_target
    if owner["host"] == _host_code():
        return not psutil.pid_exists(int(owner["process"], 36))
    # Another host's processes cannot be looked up, so the draft's age decides.
    return time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS


def _host_code() -> str:
    """Return a hash of this computer's name, as four digits in base 36."""
    return base_repr(zlib.crc32(platform.node().encode()) % 36**4, 36).zfill(4)


def _name_tail(target: Path) -> str:
    """Return the end of a file name: it keeps the suffix, and is short enough to take a prefix."""
    return target.name[-48:]


def write_text(path: PathLike, text: str) -> None:
    """Write ``text`` to ``path`` atomically, as UTF-8."""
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
