"""Reading and writing stacks as versioned JSON."""

from napari_tonescale.io.files import PathLike, file_errors, parse_json, read_text, write_json
from napari_tonescale.stack.stack import Stack


def read_stack(path: PathLike) -> Stack:
    """Read a stack that `write_stack` or the dock saved.

    Parameters
    ----------
    path : str or os.PathLike
        The JSON file.

    Returns
    -------
    Stack
        The saved stack. Steps of your own must be defined before it is read.

    Raises
    ------
    TonescaleError
        If the file cannot be read, is not a valid stack, or is from a newer release.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> with TemporaryDirectory() as folder:
    ...     ts.write_stack(Path(folder, "stack.json"), ts.Stack([ts.Gamma(alpha=0.5)]))
    ...     stack = ts.read_stack(Path(folder, "stack.json"))
    >>> stack[0].alpha
    0.5
    """
    with file_errors(path):
        return Stack.from_dict(parse_json(read_text(path)))


def write_stack(path: PathLike, stack: Stack) -> None:
    """Save a stack. Curves and profiles are saved inside it, so it needs no other file.

    Parameters
    ----------
    path : str or os.PathLike
        The JSON file to write.
    stack : Stack
        The stack to save, with its disabled steps.

    Raises
    ------
    FileError
        If the file cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> stack = ts.Stack([ts.Window(center=40, width=400), ts.Invert(enabled=False)])
    >>> with TemporaryDirectory() as folder:
    ...     ts.write_stack(Path(folder, "stack.json"), stack)
    ...     ts.read_stack(Path(folder, "stack.json")) == stack
    True
    """
    write_json(path, stack.to_dict())
