"""The one family of errors that bad input raises."""

from pathlib import Path


class TonescaleError(ValueError):
    """Bad input. The message is one line and names the cause.

    It is a `ValueError`, and the base of `ParameterError`, `CurveError` and `FileError`.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> try:
    ...     ts.Gamma(alpha=-1)
    ... except ts.TonescaleError as error:
    ...     print(error)
    Gamma alpha: input should be greater than 0 (got -1)
    """


class ParameterError(TonescaleError):
    """An argument, or a field of a step, is not allowed.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> try:
    ...     ts.Window.from_range(100, 0)
    ... except ts.ParameterError as error:
    ...     print(error)
    a window's minimum (100) is above its maximum (0)
    """


class CurveError(TonescaleError):
    """A JND curve or a set of photometer readings cannot be used.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> try:
    ...     ts.JndCurve(levels=(0, 255), jnds=(2, 0))
    ... except ts.CurveError as error:
    ...     print(error)
    row 2: the JND must be above 0, not 0
    """


class IsJndCurveError(CurveError):
    """Photometer readings were expected, but the file is a JND curve."""


class FileError(TonescaleError):
    """A file cannot be read or written.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> try:
    ...     ts.read_stack("no-such-stack.json")
    ... except ts.FileError as error:
    ...     print(str(error).split(":")[0])
    no-such-stack.json
    """


class ChangedFileError(FileError):
    """A file was changed or removed between opening it and reading its pixels.

    ``paths`` are the files or folders to open again for their present content.
    """

    paths: tuple[Path, ...] = ()


class AmbiguousError(FileError, CurveError):
    """A file can be read in several ways. The message names them, and an argument chooses one.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> issubclass(ts.AmbiguousError, ts.FileError)
    True
    """


class TonescaleWarning(UserWarning):
    """Work went on, but part of the input was left out or is approximated.

    Examples
    --------
    A display that already follows the GSDF has nothing to gain from a table:

    >>> import warnings
    >>> import napari_tonescale as ts
    >>> calibrated = ts.Display(ts.Display.modelled(black=1, white=100).linearize().target)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = calibrated.linearize()
    >>> caught[0].category is ts.TonescaleWarning
    True
    """


def one_line(error: BaseException) -> str:
    """Return an error's text on one line, to fit into one of our messages."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return " ".join(str(error).split()) or type(error).__name__
