"""Display profiles as versioned JSON."""

from napari_tonescale.display.profile import DisplayProfile
from napari_tonescale.io.files import PathLike, file_errors, parse_json, read_text, write_json
from napari_tonescale.model import unwrap, wrap


def read_profile(path: PathLike) -> DisplayProfile:
    """Read a display profile."""
    with file_errors(path):
        return DisplayProfile(**unwrap("profile", parse_json(read_text(path))))


def write_profile(path: PathLike, profile: DisplayProfile) -> None:
    """Write a display profile as versioned JSON."""
    write_json(path, wrap("profile", profile.model_dump(mode="json")))
