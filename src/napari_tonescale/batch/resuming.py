"""Telling a finished output from an incomplete one, and from another job's."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from napari_tonescale.stack.stack import Stack


class Marks(NamedTuple):
    """What a job writes into an output: ``partial`` if some of the input could not be read."""

    complete: str
    partial: str


def marks(inputs: list[Path], stack: Stack | None, dtype: str) -> Marks:
    """The same for the same stack on the same, unchanged, input."""
    # A Zarr store's own folder does not change when its chunks do.
    paths = [path for top in inputs for path in (top, *sorted(top.glob("**/*")))]
    files = [(path.name, (stat := path.stat()).st_size, stat.st_mtime_ns) for path in paths]
    job = json.dumps([None if stack is None else stack.to_dict(), dtype, files])
    digest = hashlib.sha256(job.encode()).hexdigest()
    return Marks(digest[:16], digest[16:32])
