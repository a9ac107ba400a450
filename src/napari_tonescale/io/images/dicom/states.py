"""The windows of presentation states (PS3.3 A.33.1). Nothing else of them is used."""

from dataclasses import replace
from typing import NamedTuple

from pydicom.dataset import Dataset

from napari_tonescale.io.images.dicom import presentation, privacy, tags
from napari_tonescale.io.images.dicom.frames import Frame
from napari_tonescale.stack.steps import Step


class StateWindows(NamedTuple):
    """Windows for some instances, on values with this slope and intercept if it states them."""

    instances: frozenset[str]
    windows: list[tuple[str, Step]]
    rescale: tuple[float, float] | None


def windows_of(dataset: Dataset) -> list[StateWindows]:
    """Nothing unless the dataset is a presentation state."""
    found = []
    for item in tags.values(dataset, "SoftcopyVOILUTSequence"):
        holders = [item] if "ReferencedImageSequence" in item else []
        instances = frozenset(
            tags.text(image, "ReferencedSOPInstanceUID")
            for holder in holders or tags.values(dataset, "ReferencedSeriesSequence")
            for image in tags.values(holder, "ReferencedImageSequence")
        )
        label = tags.text(dataset, "ContentLabel") or tags.text(dataset, "ContentDescription")
        label = privacy.safe_label(label, privacy.identifiers(dataset))
        rescale = tags.numbers(dataset, "RescaleSlope") + tags.numbers(dataset, "RescaleIntercept")
        windows = [
            (
                f"{label or name} (presentation state)" if label or name else "Presentation state",
                step,
            )
            for name, step in presentation.stored_windows(
                item, min(rescale, default=0) < 0, dataset
            )
        ]
        known = (rescale[0], rescale[1]) if len(rescale) == 2 and rescale[0] else None
        found.append(StateWindows(instances, windows, known))
    return found


def with_states(frame: Frame, states: list[StateWindows]) -> Frame:
    """The frame, offering the windows of the states that refer to it."""
    offered = []
    for state in states:
        if frame.file.instance in state.instances:
            slope, intercept = state.rescale or frame.rescale[:2]
            factor = frame.rescale.slope / slope
            offset = frame.rescale.intercept - factor * intercept
            offered += presentation.rescaled_windows(state.windows, factor, offset)
    return replace(frame, offered=tuple(offered)) if offered else frame
