"""The windows of presentation states (PS3.3 A.33.1). What else they ask for is only noted."""

from dataclasses import replace
from typing import NamedTuple

from pydicom.dataset import Dataset
from pydicom.uid import UID

from napari_tonescale.io.images.dicom.parsing import presentation, privacy, tags, unapplied
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.notes import Note
from napari_tonescale.stack.steps import Step


class StateWindows(NamedTuple):
    """Windows for some instances, on values with this slope and intercept if it states them."""

    instances: frozenset[str]
    windows: list[tuple[str, Step]]
    rescale: tuple[float, float] | None
    notes: tuple[str, ...] = ()


def windows_of(dataset: Dataset) -> list[StateWindows]:
    """Nothing unless the dataset is a presentation state."""
    found = []
    series = tags.values(dataset, "ReferencedSeriesSequence")
    if "PresentationState" in _class_keyword(dataset) and (parts := unapplied.of_state(dataset)):
        note = Note("Presentation state applied only in part", f"not its {', '.join(parts)}.")
        found.append(StateWindows(_instances(series), [], None, (note,)))
    for item in tags.values(dataset, "SoftcopyVOILUTSequence"):
        # An item that names no image is for all that the state refers to.
        holders = [item] if "ReferencedImageSequence" in item else []
        instances = _instances(holders or series)
        label = tags.text(dataset, "ContentLabel") or tags.text(dataset, "ContentDescription")
        label = privacy.safe_label(label, privacy.identifiers(dataset))
        rescale = tags.numbers(dataset, "RescaleSlope") + tags.numbers(dataset, "RescaleIntercept")
        signed = min(rescale, default=0) < 0
        windows = [
            (_preset_name(label or explanation), step)
            for explanation, step in presentation.stored_windows(item, signed, dataset)
        ]
        known = (rescale[0], rescale[1]) if len(rescale) == 2 and rescale[0] else None
        found.append(StateWindows(instances, windows, known))
    return found


def _preset_name(label: str) -> str:
    return f"{label} (presentation state)" if label else "Presentation state"


def _class_keyword(dataset: Dataset) -> str:
    return UID(tags.text(dataset, "SOPClassUID")).keyword


def _instances(holders: list[Dataset]) -> frozenset[str]:
    return frozenset(
        tags.text(image, "ReferencedSOPInstanceUID")
        for holder in holders
        for image in tags.values(holder, "ReferencedImageSequence")
    )


def with_states(frame: Frame, states: list[StateWindows]) -> Frame:
    """The frame, offering the windows of the states that refer to it."""
    offered = []
    notes = frame.notes
    for state in states:
        if frame.file.instance in state.instances:
            notes += state.notes
            # The state's windows are in its own rescaling, which may not be the frame's.
            slope, intercept = state.rescale or frame.rescale[:2]
            factor = frame.rescale.slope / slope
            offset = frame.rescale.intercept - factor * intercept
            offered += presentation.rescaled_windows(state.windows, factor, offset)
    if not offered and notes == frame.notes:
        return frame
    return replace(frame, offered=tuple(offered), notes=notes)
