"""Telling whether writing to a path would destroy an input."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from napari_tonescale.errors import FileError
from napari_tonescale.io.files.paths import PathLike


@dataclass(frozen=True)
class Inputs:
    """The files and Zarr stores that were read, and the folders that hold them.

    Paths are kept as hashes, since a path can hold a patient's name. So an instance may be put in a
    layer's metadata.
    """

    own: frozenset[str] = field(default=frozenset(), repr=False)
    folders: frozenset[str] = field(default=frozenset(), repr=False)

    @classmethod
    def of(cls, paths: Iterable[PathLike]) -> Self:
        """Return the inputs at ``paths``, with symbolic links followed."""
        resolved = {_resolved(path) for path in paths}
        parents = {path.parent for path in resolved}
        ancestors = {ancestor for parent in parents for ancestor in parent.parents}
        return cls(_hashes(resolved), _hashes(parents | ancestors))

    def __or__(self, other: "Inputs") -> "Inputs":
        return Inputs(self.own | other.own, self.folders | other.folders)

    def refuse(self, target: PathLike) -> None:
        """Raise if ``target`` is an input, lies inside one, or is a folder that holds one."""
        resolved = _resolved(target)
        holds_input = not self.folders.isdisjoint(_hashes([resolved]))
        is_in_input = not self.own.isdisjoint(_hashes([resolved, *resolved.parents]))
        if holds_input or is_in_input:
            name = Path(target).name
            raise FileError(f"{name}: this would overwrite an input; choose another name")


def refuse_input(target: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise `FileError` if writing ``target`` would overwrite any of ``inputs``."""
    Inputs.of(inputs).refuse(target)


def _resolved(path: PathLike) -> Path:
    return Path(path).expanduser().resolve()


def _hashes(paths: Iterable[Path]) -> frozenset[str]:
    identities = [identity for path in paths for identity in _identities(path)]
    return frozenset(hashlib.sha256(identity).hexdigest()[:16] for identity in identities)


def _identities(path: Path) -> list[bytes]:
    """Return the keys that identify a file: its path and, if it has one, its inode.

    The path alone is not enough, because macOS and Windows ignore the case of a name.
    """
    try:
        status = path.stat()
    except OSError:
        return [bytes(path)]
    if not status.st_ino:  # Some network drives have no inode numbers.
        return [bytes(path)]
    # A deleted file's inode is reused, so it counts only together with the name.
    inode_key = f"{status.st_dev}:{status.st_ino}:{path.name.casefold()}"
    return [bytes(path), inode_key.encode(errors="replace")]
