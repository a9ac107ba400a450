"""Stacks as versioned JSON."""

from napari_tonescale.io.files import PathLike, file_errors, parse_json, read_text, write_json
from napari_tonescale.stack.stack import Stack


def read_stack(path: PathLike) -> Stack:
    """Read a stack that `write_stack` or the dock saved."""
    with file_errors(path):
        return Stack.from_dict(parse_json(read_text(path)))


def write_stack(path: PathLike, stack: Stack) -> None:
    """Save a stack. Curves and profiles are saved inside it, so it needs no other file."""
    write_json(path, stack.to_dict())
