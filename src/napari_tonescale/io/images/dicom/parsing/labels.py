"""A frame's attributes other than position: its time, its contrast, and what it shows."""

import re
import struct
from contextlib import suppress
from datetime import date
from typing import Any

from pydicom.dataset import Dataset

from napari_tonescale.io.images.dicom.parsing import privacy, tags
from napari_tonescale.io.images.dicom.parsing.frames import File, Labels, Numbers

_B_VALUES = (
    (0x0019, "SIEMENS MR HEADER", 0x0C, ""),
    (0x0043, "GEMS_PARM_01", 0x39, ""),
    (0x2001, "Philips Imaging DD 001", 0x03, "<f"),
    (0x0065, "Image Private Header", 0x09, "<d"),
)
"""Where vendors keep the b-value: group, creator, offset, and its format unless it is text."""
_GE_COMPONENTS = ("MAGNITUDE", "PHASE", "REAL", "IMAGINARY")
_SPATIAL_DIMENSIONS = {0x00209057, 0x00200032, 0x00209113, 0x00200037, 0x00209116}
_NM_TIME_VECTORS = ("PhaseVector", "RRIntervalVector", "TimeSlotVector")
_NM_QUANTITIES = {"energy window": "EnergyWindowVector", "detector": "DetectorVector"}
_SPELLED_OUT = {"M": "MAGNITUDE", "P": "PHASE", "R": "REAL", "I": "IMAGINARY"}


def labels_of(dataset: Dataset, frame: tags.FrameTags, index: int, modality: str) -> Labels:
    """Return the labels that tell a frame from others at its position.

    Each modality keeps its order in time in attributes of its own.
    """
    content = frame.within("FrameContentSequence")
    time_point = tags.numbers(content, "TemporalPositionIndex")
    time_point = time_point or tags.numbers(dataset, "TemporalPositionIdentifier")
    seconds = _acquisition_seconds(content, dataset)
    if modality == "PT":
        time_point = time_point or _pet_time_point(dataset)
        seconds = tuple(ms / 1000 for ms in tags.numbers(dataset, "FrameReferenceTime")) or seconds
    elif modality == "NM":
        time_point += tuple(n for name in _NM_TIME_VECTORS for n in vector(dataset, name, index))
    cardiac = frame.within("CardiacSynchronizationSequence")
    labels = Labels(
        dimensions=_dimensions(dataset, content),
        time_point=time_point,
        echo=(
            tags.numbers(frame.within("MREchoSequence"), "EffectiveEchoTime")
            or tags.numbers(dataset, "EchoTime")
        )
        + tags.numbers(dataset, "EchoNumbers"),
        phase_ms=tags.numbers(cardiac, "NominalCardiacTriggerDelayTime")
        or tags.numbers(dataset, "TriggerTime"),
        acquisition=tags.numbers(content, "FrameAcquisitionNumber")
        or tags.numbers(dataset, "AcquisitionNumber"),
        seconds=seconds,
    )
    if modality != "MR":
        return labels
    timing = frame.within("MRTimingAndRelatedParametersSequence")
    contrast = tags.numbers(dataset, "InversionTime") + tags.numbers(timing, "FlipAngle")
    return labels._replace(contrast=contrast, diffusion=_diffusion(dataset, frame))


def _pet_time_point(dataset: Dataset) -> Numbers:
    """Return a PET image's time point, counted from 0, or () if it is not known."""
    slices = tags.number(dataset, "NumberOfSlices")
    image = tags.number(dataset, "ImageIndex")
    if not (slices and image):
        return ()
    # The image index runs through the slices of each time point (PS3.3 C.8.9.4.1.9).
    return ((image - 1) // slices,)


def quantity_of(dataset: Dataset, frame: tags.FrameTags, index: int, file: File) -> tuple[str, ...]:
    """Return words for what a frame's values mean: magnitude or phase, a derived map, a segment."""
    described = frame.within(f"{'CT' if file.modality == 'CT' else 'MR'}ImageFrameTypeSequence")
    kinds = tags.values(described, "FrameType") or tags.values(dataset, "ImageType")
    kinds = [*kinds, tags.text(described, "ComplexImageComponent")]
    if file.modality == "MR":
        ge_component = tags.private(dataset, 0x43, "GEMS_PARM_01", 0x2F)
        if ge_component in range(len(_GE_COMPONENTS)):
            kinds.append(_GE_COMPONENTS[ge_component])
    # Some scanners number their echoes here, and echoes share a layer.
    words = [
        _SPELLED_OUT.get(one, one).lower() for one in kinds if not re.fullmatch(r"(TE\d+)?", one)
    ]
    segment = frame.within("SegmentIdentificationSequence")
    if number := tags.number(segment, "ReferencedSegmentNumber"):
        segments = tags.values(dataset, "SegmentSequence")
        names = [tags.text(s, "SegmentLabel") for s in segments if s.get("SegmentNumber") == number]
        name = privacy.safe_label("".join(names[:1]), file.identifiers)
        words.append(f"segment {number:.0f} {name}".strip())
    if file.modality == "NM":
        for name, keyword in _NM_QUANTITIES.items():
            words += [f"{name} {number:.0f}" for number in vector(dataset, keyword, index)]
    return tuple(words)


def repetition_seconds(dataset: Dataset, frame: tags.FrameTags) -> float:
    """Return the time from volume to volume of an echo-planar series, or 0 for any other."""
    is_epi = "EP" in tags.values(dataset, "ScanningSequence")
    if not (is_epi or tags.text(dataset, "EchoPlanarPulseSequence") == "YES"):
        return 0.0
    return tags.number(frame.within("MRTimingAndRelatedParametersSequence"), "RepetitionTime") / 1e3


def vector(dataset: Dataset, keyword: str, index: int) -> Numbers:
    """Return frame ``index``'s entry in an attribute that has one for each frame, or ()."""
    return tuple(map(float, tags.values(dataset, keyword)[index : index + 1]))


def _dimensions(dataset: Dataset, content: Dataset) -> Numbers:
    """Return a frame's dimension indices, without the spatial ones."""
    if not (indices := tags.numbers(content, "DimensionIndexValues")):
        return ()
    described = tags.values(dataset, "DimensionIndexSequence")
    pairs = zip(indices, (item.get("DimensionIndexPointer") for item in described), strict=False)
    return tuple(index for index, pointer in pairs if pointer not in _SPATIAL_DIMENSIONS)


def _diffusion(dataset: Dataset, frame: tags.FrameTags) -> Numbers:
    """Return the b-value, then any gradient direction; () if the frame has no b-value."""
    item = frame.within("MRDiffusionSequence")
    direction = next(iter(tags.values(item, "DiffusionGradientDirectionSequence")), item)
    gradient = tuple(round(n, 3) for n in tags.numbers(direction, "DiffusionGradientOrientation"))
    if b_value := tags.numbers(item, "DiffusionBValue"):
        return b_value + gradient
    for group, creator, offset, binary in _B_VALUES:
        if (value := tags.private(dataset, group, creator, offset)) is not None:
            with suppress(ValueError, TypeError, IndexError, struct.error):
                return (_private_number(value, binary), *gradient)
    return ()


def _private_number(value: Any, binary: str) -> float:
    """Return the first number of a vendor's attribute.

    Bytes are unpacked by the `struct` format ``binary``, or read as text if that is empty.
    """
    if isinstance(value, bytes):
        value = struct.unpack(binary, value) if binary else value.split(b"\\")
    if isinstance(value, str | int | float):
        return float(value)
    return float(value[0])


def _acquisition_seconds(content: Dataset, dataset: Dataset) -> Numbers:
    """Return a frame's acquisition time in seconds from an arbitrary zero, or ()."""
    stamp = tags.text(content, "FrameAcquisitionDateTime") or tags.text(
        dataset, "AcquisitionDateTime"
    )
    day = stamp[:8]
    time = stamp[8:]
    if not time:
        day = tags.text(dataset, "AcquisitionDate")
        time = tags.text(dataset, "AcquisitionTime")
    if not (found := re.match(r"(\d\d):?(\d\d):?(\d\d(?:\.\d+)?)", time)):
        return ()
    days = 0
    with suppress(ValueError):
        days = date.fromisoformat(day).toordinal()
    hours = 24 * days + int(found[1])
    minutes = 60 * hours + int(found[2])
    return (60 * minutes + float(found[3]),)
