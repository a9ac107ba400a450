"""What one DICOM file's header says of its frames. No pixel is read."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.dataelem import RawDataElement
from pydicom.dataset import Dataset

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images.dicom import opening, presentation, privacy, tags
from napari_tonescale.io.images.scan import require_memory
from napari_tonescale.stack.counting import Padding
from napari_tonescale.stack.steps import Step

_PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_MOST_COMPRESSION = 2000
_ALWAYS_PLAUSIBLE = 2**27
_MOST_FRAMES = 200_000


@dataclass(frozen=True, eq=False)
class File:
    """A file with pixels. ``offset`` is where they start if NumPy can read them as they are."""

    path: Path
    series: str
    instance: str
    label: str
    modality: str
    identifiers: frozenset[str] = field(repr=False)
    shape: tuple[int, int]
    rgb: bool
    inverted: bool
    scout: bool
    signed: bool
    bits_allocated: int
    bits_stored: int
    stored_padding: Padding
    offset: int | None


@dataclass(frozen=True, eq=False)
class Frame:
    """One image of a file. ``moment`` tells apart those at one place: time points and echoes."""

    file: File
    index: int
    number: tuple[float, float]
    moment: tuple[float, ...]
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    spacing: tuple[float, ...]
    thickness: float
    slope: float
    intercept: float
    modality_lut: tuple[int, Array] | None
    unit: str
    windows: list[tuple[str, Step]]
    note: str = ""


def describe(path: Path, patients: dict[tuple[str, ...], frozenset[str]]) -> list[Frame]:
    """A file's frames; none for DICOMDIR, reports and the like. ``patients`` is a cache."""
    with opening.parsing("its header is damaged"):
        dataset = opening.parse(path, defer_size=4096)
        pixels = next((tag for tag in _PIXEL_TAGS if tag in dataset), None)
        if pixels is None:
            _require_no_image(dataset)
            return []
        count = int(tags.required_number(dataset, "NumberOfFrames", 1)) or 1
        file = _file(path, dataset, pixels, count, patients)
        shared = tags.values(dataset, "SharedFunctionalGroupsSequence")[:1]
        own = tags.values(dataset, "PerFrameFunctionalGroupsSequence")
        return [
            _frame(file, dataset, index, count, own[index : index + 1] + shared)
            for index in range(count)
        ]


def _require_no_image(dataset: Dataset) -> None:
    kind = uid.UID(
        tags.text(dataset.file_meta, "MediaStorageSOPClassUID") or tags.text(dataset, "SOPClassUID")
    )
    if "Image" in kind.name or not kind or (kind.name == kind and not len(dataset)):
        raise FileError("it ends before its pixel data (truncated or damaged)")


def _file(
    path: Path,
    dataset: Dataset,
    pixels: int,
    count: int,
    patients: dict[tuple[str, ...], frozenset[str]],
) -> File:
    rows, columns, bits = (
        int(tags.number(dataset, k)) for k in ("Rows", "Columns", "BitsAllocated")
    )
    if min(rows, columns, bits, count) < 1:
        raise FileError("its header lacks a valid Rows, Columns, BitsAllocated or NumberOfFrames")
    samples = int(tags.number(dataset, "SamplesPerPixel", 1))
    photometric = tags.text(dataset, "PhotometricInterpretation")
    syntax = tags.text(dataset.file_meta, "TransferSyntaxUID")
    size = count * rows * columns * (2 if photometric == "YBR_FULL_422" else samples) * bits // 8
    element = dataset.get_item(pixels, keep_deferred=True)
    assert isinstance(element, RawDataElement)
    _require_plausible(path, element, syntax, size, count)

    bits_stored = int(tags.number(dataset, "BitsStored", bits))
    signed = tags.number(dataset, "PixelRepresentation") == 1
    rgb = samples > 1 or photometric == "PALETTE COLOR"
    plain = syntax in (uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian) and not rgb
    plain &= bits in (8, 16) and 0 < bits_stored <= bits and element.length != _UNDEFINED_LENGTH
    series = tags.text(dataset, "SeriesInstanceUID")
    modality = tags.text(dataset, "Modality")
    patient = series or str(path), tags.text(dataset, "StudyInstanceUID")
    if patient not in patients:
        patients[patient] = privacy.identifiers(dataset)
    return File(
        path=path,
        series="/".join(patient),
        instance=tags.text(dataset, "SOPInstanceUID") or str(path),
        label=_label(dataset, modality, patients[patient]),
        modality=modality,
        identifiers=patients[patient],
        shape=(rows, columns),
        rgb=rgb,
        inverted=presentation.is_inverted(dataset),
        scout=bool({"LOCALIZER", "SCOUT"} & set(tags.values(dataset, "ImageType"))),
        signed=signed,
        bits_allocated=bits,
        bits_stored=bits_stored,
        stored_padding=_stored_padding(dataset, signed),
        offset=element.value_tell if plain else None,
    )


def _require_plausible(
    path: Path, pixels: RawDataElement, syntax: str, size: int, count: int
) -> None:
    """Refuse a header that promises more than the file can hold, before anything is allocated."""
    available = path.stat().st_size - pixels.value_tell
    if pixels.length == _UNDEFINED_LENGTH:
        if size > max(_ALWAYS_PLAUSIBLE, available * _MOST_COMPRESSION) or count * 8 > available:
            raise FileError(
                f"its header claims {size:,} bytes of pixels in {count:,} frames, "
                f"too many for {available:,} compressed bytes"
            )
    else:
        deflated = syntax == uid.DeflatedExplicitVRLittleEndian
        available = pixels.length if deflated else min(available, pixels.length)
        if size > available:
            raise FileError(
                f"truncated or damaged: its header claims {size:,} bytes of pixels, "
                f"but it holds {available:,}"
            )
    if count > _MOST_FRAMES:
        raise FileError(f"it has {count:,} frames; the limit is {_MOST_FRAMES:,}")
    if size > _ALWAYS_PLAUSIBLE:
        require_memory(size)


def _label(dataset: Dataset, modality: str, identifiers: frozenset[str]) -> str:
    number = tags.numbers(dataset, "SeriesNumber")
    parts = (
        "".join(filter(str.isalnum, modality))[:16] or "DICOM",
        f"{number[0]:.0f}" if number else "",
        privacy.safe_label(tags.text(dataset, "SeriesDescription"), identifiers),
    )
    return " ".join(filter(None, parts))


def _stored_padding(dataset: Dataset, signed: bool) -> Padding:
    ends = tags.numbers(dataset, "PixelPaddingValue") or tags.numbers(
        dataset, "FloatPixelPaddingValue"
    )
    if not ends:
        return None
    ends += tags.numbers(dataset, "PixelPaddingRangeLimit")
    if "PixelData" in dataset:  # Writers mix up the signed and the unsigned representation.
        ends = tuple((end + 32768) % 65536 - 32768 if signed else end % 65536 for end in ends)
    return min(ends), max(ends)


def _frame(file: File, dataset: Dataset, index: int, count: int, groups: list[Dataset]) -> Frame:
    within = tags.FrameTags(dataset, groups).within
    little_endian = dataset.original_encoding[1] is not False
    values = within("PixelValueTransformationSequence")
    slope = tags.required_number(values, "RescaleSlope", 1.0) or 1.0
    intercept = tags.required_number(values, "RescaleIntercept", 0.0)
    tables = tags.values(values, "ModalityLUTSequence")
    table = tags.lookup_table(tables[0], file.signed, little_endian)[:2] if tables else None
    negative = table is None and (file.signed or slope < 0 or intercept < 0)

    measures = within("PixelMeasuresSequence")
    spacing = tags.numbers(measures, "PixelSpacing") or tags.numbers(dataset, "ImagerPixelSpacing")
    thickness = tags.number(measures, "SpacingBetweenSlices") or tags.number(
        measures, "SliceThickness"
    )
    orientation = tags.numbers(within("PlaneOrientationSequence"), "ImageOrientationPatient")
    orientation = orientation if len(orientation) == 6 else ()
    content, echo = within("FrameContentSequence"), within("MREchoSequence")
    return Frame(
        file=file,
        index=index,
        number=(tags.number(dataset, "InstanceNumber"), index),
        moment=(
            tags.number(content, "TemporalPositionIndex")
            or tags.number(dataset, "TemporalPositionIdentifier"),
            tags.number(echo, "EffectiveEchoTime") or tags.number(dataset, "EchoTime"),
            tags.number(dataset, "EchoNumbers"),
            tags.number(within("CardiacSynchronizationSequence"), "NominalCardiacTriggerDelayTime")
            or tags.number(dataset, "TriggerTime"),
        ),
        position=_position(dataset, within("PlanePositionSequence"), orientation, index, count),
        orientation=orientation,
        spacing=spacing if len(spacing) == 2 and min(spacing) > 0 else (),
        thickness=abs(thickness),
        slope=slope,
        intercept=intercept,
        modality_lut=table,
        unit=_unit(tags.text(values, "RescaleType"), file),
        windows=presentation.stored_windows(within("FrameVOILUTSequence"), negative, little_endian),
    )


def _position(
    dataset: Dataset, plane: Dataset, orientation: tuple[float, ...], index: int, count: int
) -> tuple[float, ...]:
    position = tags.numbers(plane, "ImagePositionPatient")
    if len(position) != 3 or not orientation:
        return ()
    if count == 1 or plane is not dataset:
        return position
    offsets = tags.numbers(dataset, "GridFrameOffsetVector")
    if len(offsets) != count:
        return ()
    normal = np.cross(orientation[:3], orientation[3:])
    return tuple(position + normal * (offsets[index] - offsets[0]))


def _unit(rescale_type: str, file: File) -> str:
    if rescale_type in ("", "US"):  # Unspecified, which for CT means Hounsfield units.
        return "HU" if file.modality == "CT" else ""
    return privacy.safe_label(rescale_type, file.identifiers)[:16]
