"""Describing the frames of a DICOM file from its header. No pixel is read."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.dataelem import RawDataElement
from pydicom.dataset import Dataset

from napari_tonescale.errors import FileError
from napari_tonescale.io.files.stamps import FileStamp
from napari_tonescale.io.images import unpacking
from napari_tonescale.io.images.dicom.parsing import (
    labels,
    mosaics,
    opening,
    presentation,
    privacy,
    states,
    tags,
    unapplied,
    values,
)
from napari_tonescale.io.images.dicom.parsing.frames import (
    JPEG_2000_AND_LS,
    Codestream,
    File,
    Frame,
    Numbers,
)
from napari_tonescale.io.images.dicom.parsing.packed import PackedFile
from napari_tonescale.io.images.meaning import Lengths
from napari_tonescale.io.images.scan import require_memory

_PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)
OVERLAY_GROUPS = range(0x6000, 0x6020, 2)
_OVERLAY_TAGS = frozenset(group << 16 | 0x3000 for group in OVERLAY_GROUPS)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_MAX_FRAMES = 200_000
_RADIOGRAPHS = ("CR", "DX", "MG", "IO", "PX", "RF", "XA")


@dataclass
class Catalogue:
    """The frames and presentation states of the files that were described so far."""

    frames: list[Frame] = field(default_factory=list)
    presentation_states: list[states.PresentationState] = field(default_factory=list)
    patients: dict[tuple[str, ...], privacy.Patient] = field(default_factory=dict, repr=False)

    def add(self, source: Path | PackedFile) -> bool:
        """Add a file's frames or presentation state. Return False for a report or the like."""
        stamp = FileStamp.of(source if isinstance(source, Path) else source.path)
        with opening.parsing("its header is damaged"):
            dataset = opening.parse(source, defer_size=4096)
            pixels = next((tag for tag in _PIXEL_TAGS if tag in dataset), None)
            if pixels is None:
                _require_no_image(dataset)
                if state := states.state_in(dataset):
                    self.presentation_states.append(state)
                return state is not None or "DirectoryRecordSequence" in dataset
            count = int(tags.required_number(dataset, "NumberOfFrames", 1)) or 1
            file = _describe_file(source, stamp, dataset, pixels, count, self.patients)
            self.frames += _frames(file, dataset, count)
            return True

    def finished_frames(self) -> list[Frame]:
        """Return the frames, with the windows of their presentation states."""
        return [states.with_states(frame, self.presentation_states) for frame in self.frames]


def _require_no_image(dataset: Dataset) -> None:
    """Refuse a file without pixels that is of an image's class, or too short to tell."""
    kind = uid.UID(
        tags.text(dataset.file_meta, "MediaStorageSOPClassUID") or tags.text(dataset, "SOPClassUID")
    )
    if "Image" in kind.name or not kind or (kind.name == kind and not len(dataset)):
        raise FileError("it ends before its pixel data (truncated or damaged)")


def _describe_file(
    source: Path | PackedFile,
    stamp: FileStamp,
    dataset: Dataset,
    pixels: int,
    count: int,
    patients: dict[tuple[str, ...], privacy.Patient],
) -> File:
    """Describe a file of ``count`` frames, whose pixel data has the tag ``pixels``."""
    rows, columns, bits = (
        int(tags.number(dataset, k)) for k in ("Rows", "Columns", "BitsAllocated")
    )
    if min(rows, columns, bits, count) < 1:
        raise FileError("its header lacks a valid Rows, Columns, BitsAllocated or NumberOfFrames")
    whole = (tags.number(dataset, f"TotalPixelMatrix{axis}") for axis in ("Rows", "Columns"))
    if count > 1 and any(total > size for total, size in zip(whole, (rows, columns), strict=True)):
        raise FileError("its frames are the tiles of a slide; open it with a reader for slides")
    samples = int(tags.number(dataset, "SamplesPerPixel", 1))
    photometric = tags.text(dataset, "PhotometricInterpretation")
    syntax = tags.text(dataset.file_meta, "TransferSyntaxUID")
    # In 4:2:2, two pixels share their two colour samples.
    stored_samples = 2 if photometric == "YBR_FULL_422" else samples
    size = count * rows * columns * stored_samples * bits // 8
    element = dataset.get_item(pixels, keep_deferred=True)
    assert isinstance(element, RawDataElement)
    on_disk = isinstance(source, Path)
    path = source if isinstance(source, Path) else source.path / source.name
    available = stamp.size - element.value_tell if on_disk else len(element.value or b"")
    _check_pixel_data_size(available, element, syntax, size, count)

    bits_stored = int(tags.number(dataset, "BitsStored", bits))
    high_bit = int(tags.number(dataset, "HighBit"))
    signed = tags.number(dataset, "PixelRepresentation") == 1
    rgb = samples > 1 or photometric == "PALETTE COLOR"
    # Simple gray files are read without parsing their header a second time.
    simple = on_disk and not rgb and bits in (8, 16) and 0 < bits_stored <= bits
    encapsulated = element.length == _UNDEFINED_LENGTH
    plain = syntax in (uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian) and not encapsulated
    one_codestream = syntax in JPEG_2000_AND_LS and encapsulated and count == 1
    series = tags.text(dataset, "SeriesInstanceUID")
    modality = tags.text(dataset, "Modality")
    series_key = series or str(path), tags.text(dataset, "StudyInstanceUID")
    if series_key not in patients:  # Cached for each series, to save time.
        patients[series_key] = privacy.Patient.of(dataset)
    patient = patients[series_key]
    image_type = set(tags.values(dataset, "ImageType"))
    kind = tags.text(dataset, "SOPClassUID")
    return File(
        source=source,
        stamp=stamp,
        series="/".join(series_key),
        instance=tags.text(dataset, "SOPInstanceUID") or str(path),
        label=_label(dataset, modality, patient.identifiers),
        modality=modality,
        identifiers=patient.identifiers,
        shape=(rows, columns),
        stored_shape=(rows, columns),
        rgb=rgb,
        palette=photometric == "PALETTE COLOR",
        inverted=presentation.is_inverted(dataset),
        scout=bool({"LOCALIZER", "SCOUT"} & image_type),
        signed=signed,
        bits_allocated=bits,
        bits_stored=bits_stored,
        high_bit=high_bit if bits_stored <= high_bit < bits else bits_stored - 1,
        stored_padding=values.stored_padding(dataset, signed),
        offset=element.value_tell if simple and plain else None,
        codestream=Codestream(syntax, element.value_tell) if simple and one_codestream else None,
        is_multi_frame=count > 1,
        has_overlay=not _OVERLAY_TAGS.isdisjoint(dataset.keys()),
        is_capture=kind.startswith(uid.SecondaryCaptureImageStorage) or "SCREEN SAVE" in image_type,
        has_burned_in_text=tags.text(dataset, "BurnedInAnnotation") == "YES",
        is_derived="DERIVED" in image_type,
        subject=patient.subject,
        visit=patient.visit,
        frame_of_reference=tags.text(dataset, "FrameOfReferenceUID"),
        is_animal=tags.text(dataset, "AnatomicalOrientationType") == "QUADRUPED",
        holds_labels=tags.text(dataset, "SegmentationType") in ("BINARY", "LABELMAP"),
    )


def _check_pixel_data_size(
    available: int, pixels: RawDataElement, syntax: str, size: int, count: int
) -> None:
    """Refuse a header that claims more pixels than the file can hold, before any allocation."""
    if pixels.length == _UNDEFINED_LENGTH:
        # Each encapsulated frame takes at least the 8 bytes of its item header.
        if not unpacking.is_plausible(size, available) or count * 8 > available:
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
    if count > _MAX_FRAMES:
        raise FileError(f"it has {count:,} frames; the limit is {_MAX_FRAMES:,}")
    if size > unpacking.ALWAYS_PLAUSIBLE_BYTES:
        require_memory(size)


def _label(dataset: Dataset, modality: str, identifiers: frozenset[str]) -> str:
    """Return the modality, series number and any description that does not identify the patient."""
    number = tags.numbers(dataset, "SeriesNumber")
    parts = (
        "".join(filter(str.isalnum, modality))[:16] or "DICOM",
        f"{number[0]:.0f}" if number else "",
        privacy.safe_label(tags.text(dataset, "SeriesDescription"), identifiers),
    )
    return " ".join(filter(None, parts))


def _frames(file: File, dataset: Dataset, count: int) -> list[Frame]:
    """Return the ``count`` frames of a file, or a frame for each tile if it is a mosaic."""
    shared = tags.values(dataset, "SharedFunctionalGroupsSequence")[:1]
    own = tags.values(dataset, "PerFrameFunctionalGroupsSequence")
    frames = []
    for index in range(count):
        frame_tags = tags.FrameTags(dataset, own[index : index + 1] + shared)
        frames.append(_describe_frame(file, dataset, index, count, frame_tags))
    if count > 1 or file.rgb:
        return frames
    tiles = mosaics.tiles_of(dataset, *file.shape)
    if tiles is None:
        return frames
    return _tile_frames(frames[0], tiles)


def _tile_frames(sheet: Frame, tiles: mosaics.Tiles) -> list[Frame]:
    """Return a frame for each slice of the mosaic ``sheet``."""
    file = replace(sheet.file, shape=tiles.shape, is_multi_frame=True, has_overlay=False)
    sheet = replace(sheet, file=file, notes=sheet.notes + tiles.notes)
    # Without an orientation, a position cannot order the slices.
    positions = tiles.positions if sheet.orientation else [()] * len(tiles.positions)
    return [
        replace(sheet, tile=tile, number=(sheet.number[0], tile), position=position)
        for tile, position in enumerate(positions)
    ]


def _describe_frame(
    file: File, dataset: Dataset, index: int, count: int, frame: tags.FrameTags
) -> Frame:
    measures = frame.within("PixelMeasuresSequence")
    spacing, lengths = _pixel_spacing(dataset, measures, file)
    aspect = tags.numbers(dataset, "PixelAspectRatio")
    orientation, position = _orientation_and_position(dataset, frame, index, count)
    meaning = values.meaning_of(dataset, frame, file)
    return Frame(
        file=file,
        index=index,
        number=(tags.number(dataset, "InstanceNumber"), index),
        labels=labels.labels_of(dataset, frame, index, file.modality),
        quantity=labels.quantity_of(dataset, frame, index, file),
        position=position,
        orientation=orientation,
        spacing=spacing,
        lengths=lengths,
        aspect=aspect[0] / aspect[1] if len(aspect) == 2 and min(aspect) > 0 else 1.0,
        thickness=abs(tags.number(measures, "SliceThickness")),
        step=abs(tags.number(measures, "SpacingBetweenSlices")),
        repetition_seconds=labels.repetition_seconds(dataset, frame),
        rescale=meaning.rescale,
        windows=meaning.windows,
        notes=(*meaning.notes, *unapplied.of_image(dataset, frame, file)),
    )


def _pixel_spacing(dataset: Dataset, measures: Dataset, file: File) -> tuple[Numbers, Lengths]:
    """Return the pixel spacing in mm, or (), and where it is measured (PS3.3 10.7)."""
    stated = tags.numbers(measures, "PixelSpacing")
    # The slices of a tomosynthesis have their sizes in the patient, in a functional group.
    is_radiograph = file.modality in _RADIOGRAPHS and measures is dataset
    at_detector: Numbers = ()
    if is_radiograph or not stated:
        at_detector = tags.numbers(dataset, "ImagerPixelSpacing")
        at_detector = at_detector or tags.numbers(dataset, "NominalScannedPixelSpacing")
    spacing = stated or at_detector
    if len(spacing) != 2 or min(spacing) <= 0:
        return (), "patient"
    if stated and not is_radiograph:
        return spacing, "patient"
    # A radiograph's Pixel Spacing is corrected if it says so, or differs from the detector's.
    if stated and (at_detector not in ((), stated) or "PixelSpacingCalibrationType" in dataset):
        return spacing, "estimated"
    factor = _magnification(dataset) if at_detector else 0
    if factor < 1:
        return spacing, "detector"
    return tuple(step / factor for step in spacing), "estimated"


def _magnification(dataset: Dataset) -> float:
    """Return the detector's distance from the X-ray source over the patient's; 0 if unknown."""
    if stated := tags.number(dataset, "EstimatedRadiographicMagnificationFactor"):
        return stated
    to_patient = tags.number(dataset, "DistanceSourceToPatient")
    return tags.number(dataset, "DistanceSourceToDetector") / to_patient if to_patient else 0


def _orientation_and_position(
    dataset: Dataset, frame: tags.FrameTags, index: int, count: int
) -> tuple[Numbers, Numbers]:
    """Return a frame's orientation and position. Either is empty if it is not known."""
    orientation_item = frame.within("PlaneOrientationSequence")
    position_item = frame.within("PlanePositionSequence")
    slice_number = labels.vector(dataset, "SliceVector", index)
    if slice_number and (detectors := tags.values(dataset, "DetectorInformationSequence")):
        # Nuclear medicine gives only the first slice's place, with its detector.
        orientation_item = position_item = (
            detectors[0] if "ImagePositionPatient" in detectors[0] else dataset
        )
    orientation = tags.numbers(orientation_item, "ImageOrientationPatient")
    if len(orientation) != 6 or not _is_orthonormal(orientation):
        return (), ()
    if len(position := tags.numbers(position_item, "ImagePositionPatient")) != 3:
        return orientation, ()
    if slice_number and (step := tags.number(dataset, "SpacingBetweenSlices")):
        depth = (slice_number[0] - 1) * step  # Nuclear medicine: its sign counts (C.8.4.15).
    elif count == 1 or (position_item is not dataset and not slice_number):
        return orientation, position
    elif len(offsets := tags.numbers(dataset, "GridFrameOffsetVector")) == count:
        depth = offsets[index] - offsets[0]  # A dose grid.
    else:
        return orientation, ()
    return orientation, tuple(position + np.cross(orientation[:3], orientation[3:]) * depth)


def _is_orthonormal(cosines: Numbers) -> bool:
    """Return whether the row and column direction cosines are perpendicular unit vectors."""
    row, column = cosines[:3], cosines[3:]
    dot = sum(one * other for one, other in zip(row, column, strict=True))
    return max(abs(math.hypot(*row) - 1), abs(math.hypot(*column) - 1), abs(dot)) < 0.05
