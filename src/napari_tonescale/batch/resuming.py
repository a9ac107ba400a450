"""Telling a finished output from an incomplete one, and from another job's."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from napari_tonescale.io.files import entries
from napari_tonescale.stack.stack import Stack


class Marks(NamedTuple):
    """What a job writes into an output: ``partial`` if some of the input could not be read.

    The ``earlier`` ones are what version 0.2 wrote for the same job.
    """

    complete: str
    partial: str
    earlier_complete: str
    earlier_partial: str


def marks(inputs: list[Path], stack: Stack | None, dtype: str) -> Marks:
    """A job's marks. They stay the same while its stack, its dtype and its input do."""
    paths = [path for top in inputs for path in (top, *entries(top, "**/*"))]
    # The dates of a Zarr store's folders change whenever Finder or Explorer looks inside.
    files = [path for path in paths if not path.is_dir()]
    complete, partial = _digests(files, stack, dtype)
    earlier_complete, earlier_partial = _digests(paths, stack, dtype)
    return Marks(complete, partial, earlier_complete, earlier_partial)


def _digests(paths: list[Path], stack: Stack | None, dtype: str) -> tuple[str, str]:
    """Two marks from one hash of the job: for a complete output, and for a partial one."""
    states = []
    for path in paths:
        status = path.stat()
        states.append((path.name, status.st_size, status.st_mtime_ns))
    saved = None if stack is None else stack.to_dict()
    digest = hashlib.sha256(json.dumps([saved, dtype, states]).encode()).hexdigest()
    return digest[:16], digest[16:32]
