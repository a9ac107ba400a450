"""A series' position in the patient, and its departures from a regular grid."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.dicom.assembling import places
from napari_tonescale.io.images.dicom.parsing.frames import Frame
from napari_tonescale.io.images.voxels import LPS_TO_RAS
from napari_tonescale.notes import Note

_SPACING_TOLERANCE = 0.02
_MIN_TILT_DEGREES = 0.1
_UNORDERED_NOTE = Note(
    "The images have no common slice direction", "they are in order of instance number."
)


class Geometry(NamedTuple):
    """A volume's geometry, with fields as in `Scan`. ``spacing`` is for z, y and x."""

    spacing: tuple[float, float, float]
    affine: Array | None = None
    positions: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()


def measure(slices: list[Frame]) -> Geometry:
    """Return the geometry of one volume's sorted slices."""
    first = slices[0]
    if first.spacing:
        row_step, column_step = first.spacing
        step = first.step or first.thickness or 1.0
    else:  # Pixels are not in mm, so the slices' step must not be either.
        row_step = first.aspect
        column_step = step = 1.0
    notes: list[str] = []
    if not first.position or not places.are_parallel(first, slices[-1]):
        if len({frame.file for frame in slices}) > 1:
            notes.append(_UNORDERED_NOTE)
        return Geometry((step, row_step, column_step), notes=tuple(notes))

    depths = places.depths(slices)
    if len(slices) == 1:
        advance = places.normal(first) * step
    else:
        step = _slice_step(depths, notes)
        # With a tilted gantry, the slices do not advance along their normal.
        travel = np.subtract(slices[-1].position, first.position)
        advance = travel / (depths[-1] - depths[0]) * step
        # cos(tilt) = the step along the normal / the length of the step between slice corners.
        tilt = np.degrees(np.arccos(min(1.0, step / float(np.linalg.norm(advance)))))
        if tilt >= _MIN_TILT_DEGREES:
            notes.append(
                Note(
                    f"Gantry tilt of {tilt:.1f}°",
                    "slices are as acquired, so 3D and side views are sheared.",
                )
            )
    affine = np.eye(4)
    affine[:3, 0] = np.multiply(first.orientation[:3], column_step)
    affine[:3, 1] = np.multiply(first.orientation[3:], row_step)
    affine[:3, 2] = advance
    affine[:3, 3] = first.position
    spacing = step, row_step, column_step
    return Geometry(spacing, LPS_TO_RAS @ affine, tuple(depths.tolist()), tuple(notes))


def _slice_step(depths: Array, notes: list[str]) -> float:
    """Return the distance at which the slices are drawn, and add a note if they are uneven."""
    steps = np.diff(depths)
    if np.ptp(steps) <= _SPACING_TOLERANCE * steps.mean():
        return float(steps.mean())
    # The lower median, which is a step that occurs.
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    notes.append(_describe_steps(steps, usual))
    return usual


def _describe_steps(steps: Array, usual: float) -> str:
    """Return a note on uneven ``steps``: missing slices if all are multiples of ``usual``."""
    multiples = steps / usual
    if multiples.min() > 0.5 and np.allclose(
        multiples, np.rint(multiples), atol=2 * _SPACING_TOLERANCE
    ):
        missing = int(np.rint(multiples).sum()) - len(steps)
        if missing:
            cause = f"{missing} slice{'s are' if missing > 1 else ' is'} missing"
            return Note(cause, f"the rest are drawn {usual:.3g} mm apart, with no gap.")
    return Note(
        f"Uneven slice spacing ({steps.min():.3g} to {steps.max():.3g} mm)",
        f"all are drawn {usual:.3g} mm apart, so distances across slices are not true.",
    )


def time_step(volumes: list[list[Frame]]) -> float | None:
    """Return the seconds between volumes, or None unless they are evenly spaced in time."""
    firsts = [volume[0].labels for volume in volumes]
    if len(volumes) < 2 or len({(labels.echo, labels.contrast) for labels in firsts}) > 1:
        return None
    repetition = volumes[0][0].repetition_seconds
    trigger_ms = [_first_or_nan(labels.phase_ms) for labels in firsts]
    clock_seconds = [_first_or_nan(labels.seconds) for labels in firsts]
    for steps in (np.diff(trigger_ms) / 1000, np.diff(clock_seconds)):
        if np.any(steps > 0):
            if not np.ptp(steps) <= 0.05 * steps.mean():  # Written so that NaN counts as uneven.
                return None
            # Time stamps jitter; the repetition time is exact.
            is_repetition = abs(steps.mean() - repetition) <= 0.05 * repetition
            return repetition if is_repetition else float(steps.mean())
    # With no times at all, consecutive time points are one repetition apart.
    time_points = [labels.time_point[-1] for labels in firsts if labels.time_point]
    if repetition and np.all(np.diff(time_points) == 1):
        return repetition
    return None


def _first_or_nan(numbers: tuple[float, ...]) -> float:
    return numbers[0] if numbers else np.nan
