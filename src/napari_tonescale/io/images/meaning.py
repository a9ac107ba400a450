"""A scan's subject and coordinate space, and the kind of its values. Every copy keeps both."""

from dataclasses import dataclass
from typing import Literal

Lengths = Literal["patient", "estimated", "detector"]
"""Where the pixel spacing is measured. A radiograph's is larger at the detector."""
_NIFTI_SPACES = {
    1: "the scanner's space",
    3: "Talairach space",
    4: "MNI space",
    5: "another template's space",
}
"""Code 2 means aligned to some other file, which may be in any of these."""
_STATISTIC_INTENTS = range(2, 25)
_LABEL_INTENTS = (1002, 1003)
_VECTOR_INTENTS = (1004, 1005, 1006, 1007, 1010, 2006)


@dataclass(frozen=True)
class Space:
    """A scan's coordinate system; see `Scan` for the fields. Empty codes are unknown."""

    subject: str = ""
    visit: str = ""
    frame_of_reference: str = ""
    space_code: int = 1
    lengths: Lengths = "patient"
    is_animal: bool = False


def fusion_obstacle(one: Space, other: Space) -> str:
    """Return why two scans may not be overlaid, as words that follow "they are"; "" if they may."""

    def differ(first: str, second: str) -> bool:
        return bool(first and second and first != second)

    if differ(one.subject, other.subject):
        return "of different subjects"
    # Positions compare only within one frame of reference, which may span studies (PS3.3 C.7.4.1).
    if one.frame_of_reference and one.frame_of_reference == other.frame_of_reference:
        return ""
    if differ(one.visit, other.visit):
        return "of different visits, and not registered"
    if differ(one.frame_of_reference, other.frame_of_reference):
        return "in different frames of reference, and not registered"
    names = [_NIFTI_SPACES.get(space.space_code, "") for space in (one, other)]
    return f"in {names[0]} and in {names[1]}, and not registered" if differ(*names) else ""


@dataclass(frozen=True)
class ValueKind:
    """The kind of quantity that a scan's values are, as its header states it.

    Attributes
    ----------
    intent, parameters
        NIfTI's intent code, and its three parameters, such as a t statistic's degrees of freedom.
    components
        How many values each voxel has along NIfTI's fifth axis. A scan has them on its first.
    is_interpolated
        Whether the values were resampled, and not recorded.
    """

    intent: int = 0
    parameters: tuple[float, ...] = (0.0, 0.0, 0.0)
    components: int = 1
    is_interpolated: bool = False

    @property
    def name(self) -> Literal["measurement", "statistic", "labels", "vectors"]:
        """The kind, which decides how the values are resampled and laid over anatomy."""
        if self.intent in _STATISTIC_INTENTS:
            return "statistic"
        if self.intent in _LABEL_INTENTS:
            return "labels"
        return "vectors" if self.intent in _VECTOR_INTENTS else "measurement"


LABELS = ValueKind(intent=_LABEL_INTENTS[0])
