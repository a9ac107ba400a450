"""The windows of presentation states (PS3.3 A.33.1). What else they ask for is only noted."""

from dataclasses import replace
from typing import NamedTuple

from pydicom.dataset import Dataset
from pydicom.uid import UID

from napari_tonescale.io.images.dicom.parsing import presentation, privacy, tags, unapplied
from napari_tonescale.io.images.dicom.parsing.frames import File, Frame
from napari_tonescale.notes import Note
from napari_tonescale.stack.steps import Step


class Area(NamedTuple):
    """A displayed area: the instances that it applies to, and its corners, counted from 1.

    ``corners`` is the column and row of the top left, and then of the bottom right.
    """

    instances: frozenset[str]
    corners: tuple[float, ...]


class PresentationState(NamedTuple):
    """How a presentation state asks for some ``instances`` to be shown.

    Each of its ``windows`` comes with the instances that it applies to. They take the stored values
    through ``rescale``, a slope and intercept, which is None if the state has a Modality LUT.
    ``shape`` is the Presentation LUT Shape, which says whether to invert; it may be empty.
    """

    instances: frozenset[str]
    windows: list[tuple[frozenset[str], tuple[str, Step]]]
    rescale: tuple[float, float] | None
    shape: str
    areas: list[Area]
    unapplied: list[str]


def state_in(dataset: Dataset) -> PresentationState | None:
    """Return the presentation state that ``dataset`` holds, or None if it is something else."""
    items = tags.values(dataset, "SoftcopyVOILUTSequence")
    kind = UID(tags.text(dataset, "SOPClassUID"))
    if "PresentationState" not in kind.keyword and not items:
        return None
    everything = _instances(tags.values(dataset, "ReferencedSeriesSequence"))

    def instances_of(item: Dataset) -> frozenset[str]:
        return _instances([item]) if "ReferencedImageSequence" in item else everything

    # Without a Modality LUT of its own, a state works on the stored values (PS3.4 N.2.1.1).
    rescale = tags.number(dataset, "RescaleSlope") or 1.0, tags.number(dataset, "RescaleIntercept")
    label = tags.text(dataset, "ContentLabel") or tags.text(dataset, "ContentDescription")
    label = privacy.safe_label(label, privacy.identifiers(dataset))
    windows = [
        (instances_of(item), (_preset_name(label or explanation), step))
        for item in items
        for explanation, step in presentation.stored_windows(item, min(rescale) < 0, dataset)
    ]
    areas = [
        Area(
            instances_of(item),
            tags.numbers(item, "DisplayedAreaTopLeftHandCorner")
            + tags.numbers(item, "DisplayedAreaBottomRightHandCorner"),
        )
        for item in tags.values(dataset, "DisplayedAreaSelectionSequence")
    ]
    return PresentationState(
        instances=everything.union(*map(instances_of, items)),
        windows=windows,
        rescale=None if tags.values(dataset, "ModalityLUTSequence") else rescale,
        shape=tags.text(dataset, "PresentationLUTShape"),
        areas=areas,
        unapplied=unapplied.of_state(dataset),
    )


def _preset_name(label: str) -> str:
    return f"{label} (presentation state)" if label else "Presentation state"


def _instances(holders: list[Dataset]) -> frozenset[str]:
    """Return the UIDs of the images that the items ``holders`` refer to."""
    return frozenset(
        tags.text(image, "ReferencedSOPInstanceUID")
        for holder in holders
        for image in tags.values(holder, "ReferencedImageSequence")
    )


def with_states(frame: Frame, states: list[PresentationState]) -> Frame:
    """Return ``frame`` with the windows of the states that refer to it, and notes on the rest."""
    file = frame.file
    for state in states:
        if file.instance not in state.instances:
            continue
        own = [window for instances, window in state.windows if file.instance in instances]
        offered = _in_modality_values(own, state, frame)
        parts = list(state.unapplied)
        if len(offered) < len(own):
            parts.append("window")
        # The state's shape counts in place of the image's own inversion (PS3.4 N.2.1.4).
        if state.shape and (state.shape == "INVERSE") != file.inverted:
            parts.append("inversion" if state.shape == "INVERSE" else "view without inversion")
        if any(file.instance in area.instances and _crops(area, file) for area in state.areas):
            parts.append("crop")
        notes = frame.notes
        if parts:
            detail = f"not its {', '.join(parts)}."
            notes += (Note("Presentation state applied only in part", detail),)
        frame = replace(frame, offered=(*frame.offered, *offered), notes=notes)
    return frame


def _in_modality_values(
    windows: list[tuple[str, Step]], state: PresentationState, frame: Frame
) -> list[tuple[str, Step]]:
    """Convert a state's ``windows`` from its own rescaling to that of ``frame``.

    Windows that cannot be converted are left out.
    """
    has_table = frame.rescale.table is not None
    if state.rescale is None or has_table:
        return windows if state.rescale is None and has_table else []
    slope, intercept = state.rescale
    # stored = (state's value - intercept) / slope, so frame's value = factor * state's value +
    # offset.
    factor = frame.rescale.slope / slope
    offset = frame.rescale.intercept - factor * intercept
    return presentation.rescaled_windows(windows, factor, offset)


def _crops(area: Area, file: File) -> bool:
    """Return whether a displayed area leaves out a part of the image."""
    if len(area.corners) != 4:
        return False
    columns = area.corners[::2]  # A turned image has its corners in another order.
    rows = area.corners[1::2]
    height, width = file.shape
    return min(columns) > 1 or min(rows) > 1 or max(columns) < width or max(rows) < height
