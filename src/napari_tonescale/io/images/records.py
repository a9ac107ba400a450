"""The record of an export: its geometry and stack, as JSON in the format's own metadata."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from napari_tonescale.io.files import entries
from napari_tonescale.io.images import units
from napari_tonescale.io.images.meaning import Lengths, ValueKind
from napari_tonescale.io.images.scan import Scan, space_notes, with_time_step
from napari_tonescale.model import FORMAT_VERSIONS
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import STEP_TYPES, ColourScale, FineGrays, Step, Window

KEY = "tonescale"
SOFTWARE = "tonescale "
"""How our name starts in a file. The mark of a batch job follows it."""
TIFF_TAG = 65000
NIFTI_COMMENT = 6
_SOURCE_FOR_A_DISPLAY = "source_for_a_display"
Record = dict[str, Any]


def record_of(scan: Scan | None, applied: Record | None, **more: object) -> Record:
    """Return the record of a scan's geometry and the ``applied`` stack. It names no patient."""
    record: Record = {"format": "tonescale-export", "version": FORMAT_VERSIONS["export"], **more}
    if scan and (scan.calibrated or set(scan.spacing) != {1}):
        record |= {"spacing": list(scan.spacing), "calibrated": scan.calibrated}
    if scan and scan.affine is not None:
        record |= {"affine": scan.affine.tolist(), "space": scan.space_code}
        record |= {"positions": list(scan.positions)}
    if scan and scan.timed:
        record["time_step"] = scan.time_step
    if scan and applied is None:
        record |= {"modality": scan.modality, "unit": scan.unit, "padding": scan.padding}
    if scan and applied is None and scan.value_kind != ValueKind():
        record["value_kind"] = asdict(scan.value_kind)
    # The codes of a subject, a visit and a frame of reference stay in memory.
    if scan and (scan.lengths != "patient" or scan.is_animal):
        record |= {"lengths": scan.lengths, "is_animal": scan.is_animal}
    return record | {"stack": applied}


def parsed(text: object) -> Record:
    """Return the record that ``text`` holds as JSON, or {} if another program wrote the text."""
    try:
        found = json.loads(text.rstrip(b"\0") if isinstance(text, bytes) else str(text))
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) and found.get("format") == "tonescale-export" else {}


def record_in(path: Path) -> Record:
    """Return the record of the export at ``path``, or {} for any other file or folder."""
    import tifffile
    from PIL.PngImagePlugin import PngImageFile

    try:
        if (path / "zarr.json").is_file():
            attributes = json.loads((path / "zarr.json").read_bytes()).get("attributes", {})
            return parsed(json.dumps(attributes.get(KEY)))
        if path.name.lower().endswith((".nii", ".nii.gz")):
            import nibabel

            return record_in_header(nibabel.load(path).header)
        if path.is_dir():
            path = min(entries(path, "*.png"))
        if path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as file:
                return parsed(file.pages.first.tags.valueof(TIFF_TAG))
        with PngImageFile(path) as picture:
            return parsed(picture.info.get(KEY))
    except Exception:  # Another reader opened it, and a parser can raise anything.
        return {}


def record_in_header(header: Any) -> Record:
    """Return the record among a NIfTI header's extensions, or {}."""
    comments = (one.get_content() for one in header.extensions if one.get_code() == NIFTI_COMMENT)
    return next(filter(None, map(parsed, comments)), {})


def applied(stack: Stack, to_driving_levels: bool) -> Record:
    """Return ``stack`` in the form that a record keeps.

    ``to_driving_levels`` says that the stack's input was already linearized or halftoned.
    """
    return stack.to_dict() | ({_SOURCE_FOR_A_DISPLAY: True} if to_driving_levels else {})


def has_driving_levels(applied: Record | None) -> bool:
    """Return whether a recorded stack gave driving levels, which must not be linearized again."""
    applied = applied or {}
    if applied.get(_SOURCE_FOR_A_DISPLAY):
        return True
    for step in reversed(applied.get("steps", ())):
        if not step.get("enabled", True):
            continue
        step_type = STEP_TYPES.get(step.get("kind"))
        if step_type is ColourScale:  # A JND curve ahead of it is the scale's, not the display's.
            return False
        # A step that only another script defines may be a halftone.
        if step_type is None or step_type.fits_a_device:
            return True
    return False


def with_geometry(scan: Scan, record: Record) -> Scan:
    """Return ``scan`` with the recorded geometry. A slice of a volume gets only its pixel size."""
    spacing, count = tuple(map(float, record.get("spacing", ()))), len(scan.spacing)
    if len(spacing) >= count:
        scan = replace(scan, spacing=spacing[-count:], calibrated=record.get("calibrated", True))
    if "affine" in record and len(spacing) <= count:
        affine = np.array(record["affine"], float).reshape(4, 4)
        positions = tuple(map(float, record.get("positions", ())))
        scan = replace(scan, affine=affine, positions=positions, space_code=record.get("space", 1))
    if "time_step" in record:
        scan = with_time_step(scan, units.in_seconds(record["time_step"], "s"))
    return scan


def with_meaning(scan: Scan, record: Record) -> Scan:
    """Return ``scan`` with what ``record`` says of its values and lengths.

    An export that a stack was applied to is shown level for level. An export of the original values
    gets its unit, modality and padding back.
    """
    if not record:
        return scan
    if record.get("lengths") in get_args(Lengths):
        scan = replace(scan, lengths=record["lengths"], is_animal=record.get("is_animal") is True)
        scan = replace(scan, notes=(*scan.notes, *space_notes(scan)))
    if kind := record.get("value_kind"):
        parameters = tuple(map(float, kind["parameters"]))
        recorded = ValueKind(int(kind["intent"]), parameters, int(kind["components"]))
        # Another program may have changed a NIfTI's own intent, and kept our record.
        own = scan.value_kind if scan.axis_codes else recorded
        scan = replace(
            scan, value_kind=replace(own, is_interpolated=kind["is_interpolated"] is True)
        )
    applied = record.get("stack")
    if not isinstance(applied, dict):
        ends = record.get("padding")
        return replace(
            scan,
            unit=str(record.get("unit", "")),
            modality=str(record.get("modality", "")),
            padding=(ends[0], ends[1]) if ends else None,
        )
    dtype = np.dtype(record.get("dtype", scan.data.dtype))  # Reading may have narrowed it.
    white = 1
    if dtype.kind in "ui" and scan.data.dtype != bool:
        white = np.iinfo(dtype).max
    steps: list[Step] = [Window.from_range(0, white)]
    enabled_kinds = [step.get("kind") for step in applied.get("steps", ()) if step.get("enabled")]
    if "fine-grays" in enabled_kinds and dtype.itemsize > 1:  # The file has kept the fractions.
        steps.append(FineGrays())
    return replace(scan, stack=Stack(steps), applied=applied)
