"""Mapping stored values to what they measure (PS3.3 C.11.1, C.8.8.3 and C.7.6.16.2.11)."""

import math
import re
from typing import NamedTuple

from pydicom import uid
from pydicom.dataset import Dataset

from napari_tonescale.io.images.dicom.parsing import presentation, privacy, tags
from napari_tonescale.io.images.dicom.parsing.frames import File, Rescale
from napari_tonescale.notes import Note
from napari_tonescale.stack.statistics.counting import Padding
from napari_tonescale.stack.steps import Step

# Their Modality LUT leads back to X-ray intensity, and is not for display (C.8.7.1.1.2).
_ANGIOGRAPHY = (uid.XRayAngiographicImageStorage, uid.XRayRadiofluoroscopicImageStorage)
_UNITS = {
    "BQML": "Bq/ml", "GML": "g/ml", "CNTS": "counts", "GY": "Gy", "RELATIVE": "relative",
    "MGML": "mg/ml", "PCT": "%", "[hnsf'U]": "HU",
}  # fmt: skip
_UNSPECIFIED = "US"
_COMPUTED_MAP = re.compile(r"^MAT_|DENSITY|ATOMIC|PERF|IODINE|^(R?CB[FV]|MTT|TTP|QUANTITY)$")
"""Terms of Image Type for what is computed from attenuation (C.8.2.1.1.1 and C.8.16.1)."""


class Meaning(NamedTuple):
    """A frame's rescaling, its windows in the rescaled values, and what was left out."""

    rescale: Rescale
    windows: list[tuple[str, Step]]
    notes: tuple[str, ...] = ()


def meaning_of(dataset: Dataset, frame: tags.FrameTags, file: File) -> Meaning:
    """Return a frame's rescaling, windows and notes.

    The Modality LUT or the slope and intercept come first. If they change nothing, the dose scaling
    or the real-world value mapping is used.
    """
    rescale, notes = _modality_rescale(dataset, frame, file)
    lowest = min(rescale.slope * end + rescale.intercept for end in _stored_range(file))
    # A VOI LUT's first value is signed if the rescaled values can be negative (C.11.2.1.1).
    signed = rescale.table is None and lowest < 0
    windows = presentation.stored_windows(frame.within("FrameVOILUTSequence"), signed, dataset)
    if (real := _real_world_rescale(dataset, frame, file, notes)) is None:
        return Meaning(rescale, windows, tuple(notes))
    # If the mapping has no unit, only a stated one may stand in, and not an implied HU.
    stated = _unit(_stated_unit(dataset, frame, file), file)
    if rescale.table is None and (rescale.slope, rescale.intercept) == (1, 0):
        moved = presentation.rescaled_windows(windows, real.slope, real.intercept)
        if len(moved) < len(windows):
            notes.append(Note("A window is not applied", "it cannot follow the real-world values."))
        if real.mapped:
            detail = "stored values outside {:g} to {:g} have no value.".format(*real.mapped)
            notes.append(Note("Only a range of values is mapped", detail, "convention"))
        return Meaning(real._replace(unit=real.unit or stated), moved, tuple(notes))
    pairs = ((real.slope, rescale.slope), (real.intercept, rescale.intercept))
    if all(math.isclose(*pair, rel_tol=1e-3, abs_tol=1e-9) for pair in pairs):
        rescale = rescale._replace(unit=real.unit or stated)
    else:
        line = f"{real.slope:g} × value + {real.intercept:g} {real.unit}".rstrip()
        notes.append(
            Note("A second scale is not applied", f"the file also maps stored values to {line}.")
        )
    return Meaning(rescale, windows, tuple(notes))


def stored_padding(dataset: Dataset, signed: bool) -> Padding:
    """Return the least and the greatest stored value that marks padding, or None."""
    for kind in ("", "Float", "DoubleFloat"):
        if ends := tags.numbers(dataset, f"{kind}PixelPaddingValue"):
            ends += tags.numbers(dataset, f"{kind}PixelPaddingRangeLimit")
            if "PixelData" in dataset:  # Writers mix up the signed and the unsigned representation.
                ends = tuple(_as_16_bits(end, signed) for end in ends)
            return min(ends), max(ends)
    return None


def _as_16_bits(value: float, signed: bool) -> float:
    """Return ``value`` wrapped into the range of int16 if ``signed``, or else of uint16."""
    if signed:
        return (value + 32768) % 65536 - 32768
    return value % 65536


def _modality_rescale(
    dataset: Dataset, frame: tags.FrameTags, file: File
) -> tuple[Rescale, list[str]]:
    """Return a frame's Modality LUT, slope, intercept and unit, and any notes."""
    item = frame.within("PixelValueTransformationSequence")
    table = None
    notes: list[str] = []
    tables = tags.values(item, "ModalityLUTSequence")
    if (
        tables
        and not tags.values(tables[0], "LUTData")
        and not tags.values(tables[0], "LUTDescriptor")
    ):
        notes.append(
            Note("Empty Modality LUT", "the file's table has no values, and is not applied.")
        )
    elif tables and tags.text(dataset, "SOPClassUID") not in _ANGIOGRAPHY:
        table = tags.lookup_table(tables[0], file.signed, dataset)[:2]
    slope = tags.required_number(item, "RescaleSlope", 1.0) or 1.0
    intercept = tags.required_number(item, "RescaleIntercept", 0.0)
    rescale = Rescale(slope, intercept, table)
    named = _stated_unit(dataset, frame, file)
    if not named and _implies_hounsfield_units(dataset, frame, file, rescale):
        named = "HU"
    return rescale._replace(unit=_unit(named, file)), notes


def _stated_unit(dataset: Dataset, frame: tags.FrameTags, file: File) -> str:
    named = tags.text(frame.within("PixelValueTransformationSequence"), "RescaleType")
    if file.modality == "PT":
        named = tags.text(dataset, "Units") or named
    return "" if named == _UNSPECIFIED else named


def _implies_hounsfield_units(
    dataset: Dataset, frame: tags.FrameTags, file: File, rescale: Rescale
) -> bool:
    """Return whether a frame that states no unit is in HU.

    Only an original single-energy CT must be (C.8.2.1). A reformatted one may be.
    """
    if file.modality != "CT" or file.rgb or file.scout or file.is_capture:
        return False
    if tags.text(dataset, "MultienergyCTAcquisition") == "YES":
        return False
    terms = tags.values(frame.within("CTImageFrameTypeSequence"), "FrameType")
    terms = terms or tags.values(dataset, "ImageType")
    if any(_COMPUTED_MAP.search(term) for term in terms):
        return False
    if "DERIVED" not in terms:
        return True
    has_type = bool(tags.text(frame.within("PixelValueTransformationSequence"), "RescaleType"))
    can_hold_air = file.signed or rescale.intercept <= -1000
    is_mapped = bool(frame.items("RealWorldValueMappingSequence"))
    return rescale.slope == 1 and can_hold_air and not has_type and not is_mapped


def _real_world_rescale(
    dataset: Dataset, frame: tags.FrameTags, file: File, notes: list[str]
) -> Rescale | None:
    """Return the dose scaling or the linear real-world value mapping, or None."""
    if dose := tags.required_number(dataset, "DoseGridScaling", 0):
        return Rescale(dose, unit=_unit(tags.text(dataset, "DoseUnits"), file))
    if not (mappings := frame.items("RealWorldValueMappingSequence")):
        return None
    slope = tags.number(mappings[0], "RealWorldValueSlope")
    if len(mappings) > 1 or not slope:
        notes.append(
            Note("Real-world values are not applied", "the file has a table or several mappings.")
        )
        return None
    codes = tags.values(mappings[0], "MeasurementUnitsCodeSequence")
    named = tags.text(codes[0], "CodeValue") if codes else ""
    intercept = tags.number(mappings[0], "RealWorldValueIntercept")
    unit = _unit("" if named == "1" else named, file)
    return Rescale(slope, intercept, unit=unit, mapped=_mapped_range(mappings[0], dataset, file))


def _mapped_range(mapping: Dataset, dataset: Dataset, file: File) -> tuple[float, float] | None:
    """Return the stored values that have a real-world value; None if all that can occur do."""
    ends = [f"RealWorldValue{end}ValueMapped" for end in ("First", "Last")]
    if "PixelData" not in dataset:  # The pixels are floats.
        floats = [value for end in ends for value in tags.numbers(mapping, f"DoubleFloat{end}")]
        return (floats[0], floats[1]) if len(floats) == 2 else None
    stated = [value for end in ends for value in tags.numbers(mapping, end)]
    if len(stated) != 2:
        return None
    first, last = (_as_16_bits(value, file.signed) for value in stated)
    least, greatest = _stored_range(file)
    leaves_some_out = first < last and (first > least or last < greatest)
    return (first, last) if leaves_some_out and file.bits_stored <= 16 else None


def _stored_range(file: File) -> tuple[int, int]:
    """Return the least and the greatest value that the file's stored bits can hold."""
    top = 2**file.bits_stored
    return (-top // 2, top // 2 - 1) if file.signed else (0, top - 1)


def _unit(named: str, file: File) -> str:
    """Return the usual spelling of a DICOM unit, or "" if the text identifies the patient."""
    if named in ("", "HU"):
        return named
    return _UNITS.get(named) or privacy.safe_label(named, file.identifiers)[:16]
