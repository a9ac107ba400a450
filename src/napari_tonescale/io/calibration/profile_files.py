"""Display profiles as versioned JSON."""

from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.io.files import PathLike, file_errors, parse_json, read_text, write_json
from napari_tonescale.model import unwrap, wrap


def read_profile(path: PathLike) -> DisplayProfile:
    """Read a display profile.

    Parameters
    ----------
    path : str or os.PathLike
        A JSON file from `write_profile`, the dock or ``tonescale linearize``.

    Returns
    -------
    DisplayProfile
        For `Linearize`.

    Raises
    ------
    TonescaleError
        If the file cannot be read, is not a valid profile, or is from a newer release.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> with TemporaryDirectory() as folder:
    ...     ts.write_profile(Path(folder, "profile.json"), ts.DisplayProfile.unlinearized("desk"))
    ...     profile = ts.read_profile(Path(folder, "profile.json"))
    >>> profile.name, profile.table[128]
    ('desk', (128, 128, 128))
    """
    with file_errors(path):
        return DisplayProfile(**unwrap("profile", parse_json(read_text(path))))


def write_profile(path: PathLike, profile: DisplayProfile) -> None:
    """Write a display profile as versioned JSON.

    Parameters
    ----------
    path : str or os.PathLike
        The file to write.
    profile : DisplayProfile
        The profile to save.

    Raises
    ------
    FileError
        If the file cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> profile = ts.Display.modelled(black=1, white=100).linearize().profile("desk")
    >>> with TemporaryDirectory() as folder:
    ...     ts.write_profile(Path(folder, "profile.json"), profile)
    ...     ts.read_profile(Path(folder, "profile.json")) == profile
    True
    """
    version = 3 if profile.through_halftone else 2  # So that older releases can open the others.
    write_json(path, wrap("profile", profile.model_dump(mode="json"), version))
