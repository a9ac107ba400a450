"""`Scan`, the result of reading an image, and the helpers that readers build one with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import psutil

from napari_tonescale.arrays import AnyArray, Array, require_real
from napari_tonescale.errors import FileError
from napari_tonescale.io.images.meaning import Lengths, Space, ValueKind
from napari_tonescale.notes import Note, as_note
from napari_tonescale.stack.pixels import blocks, lazy
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics import counting
from napari_tonescale.stack.steps import Autoscale, Step, Window

Role = Literal["anatomy", "scout", "paperwork"]
CONVENTION = Note(
    "Radiological convention", "the patient's right is on the left, anterior is up.", "convention"
)

_LENGTH_NOTES = {
    "detector": Note(
        "Lengths are at the detector",
        "the patient is magnified by an unknown factor, so things measure too large.",
        "convention",
    ),
    "estimated": Note(
        "Lengths are estimated",
        "they allow for the magnification that the file states, which holds at one depth only.",
        "convention",
    ),
}
_ANIMAL_NOTE = Note(
    "An animal",
    "the letters are those of its trunk: LE left, RT right, D dorsal, V ventral, CR cranial and "
    "CD caudal.",
    "convention",
)


@dataclass(frozen=True, eq=False)
class Scan:
    """One series, as `read_image` returns it.

    Attributes
    ----------
    data : ndarray or lazy array
        Modality values as (y, x), (z, y, x) or (t, z, y, x); colour adds a last axis of three.
        Channels take the place of t, or follow it where a file has both.
    stack : Stack
        How the file asks to be shown.
    name : str
        A name for its layer or its output.
    spacing : tuple of float
        For each axis but colour; in mm for z, y and x if ``calibrated``.
    calibrated : bool
        Whether the file gives its pixel size.
    rgb : bool
        Whether the last axis is colour.
    modality, unit : str
        Such as ``"CT"`` and ``"HU"``; empty if unknown.
    windows : mapping of str to Step
        Every window and VOI LUT in the file, by name.
    affine : (4, 4) ndarray or None
        From (x, y, z) indices to the patient's right, anterior and superior, in mm.
    axis_codes : tuple of str or None
        Where a NIfTI file's own axes pointed, so that an export can match it voxel for voxel.
    space_code : int
        NIfTI's code for the space of ``affine``: 0 unknown, 1 the scanner's, 4 MNI.
    positions : tuple of float
        Each slice's place along the slice normal, in mm.
    padding : (float, float) or None
        The least and the greatest value that marks pixels as outside the image.
    time_step : float
        Seconds between time points, if ``timed``.
    notes : tuple of str
        What a viewer should be told: tilt, uneven spacing, the left-right convention.
    timed : bool
        Whether the file gives its time step.
    overlay : ndarray or None
        The number of the DICOM overlay plane that covers each pixel, or 0.
    levels : tuple of lazy arrays
        The coarser levels of an OME-Zarr pyramid.
    origin : tuple of float
        Where an image with no ``affine`` starts, in the units of ``spacing``; empty for 0.
    applied : dict or None
        For an export of ours, the stack that made its pixels, as `Stack.to_dict` gives it.
    path : pathlib.Path or None
        The file or store that it was read from, unless it is DICOM.
    files : tuple of pathlib.Path
        Every file or store that it was read from. None of them is ever written over.
    role : {"anatomy", "scout", "paperwork"}
        Paperwork is a report or a screen capture, which may show the patient's details.
    subject, visit : str
        Codes that are equal for the scans of one patient, and of one study, until Python ends.
        They are empty unless it is DICOM.
    fitted_window : Step or None
        A usable window, if that of ``stack`` gives a blank picture. A note then says so.
    frame_of_reference : str
        A code like ``subject``, for DICOM's Frame of Reference. Positions compare only within one.
    lengths : {"patient", "estimated", "detector"}
        Whether ``spacing`` is the patient's. A radiograph's is that at the detector, or is
        estimated from the magnification that the file states.
    is_animal : bool
        Whether the axes point to an animal's right, belly and head.
    value_kind : ValueKind
        Its ``name`` is ``"measurement"``, ``"statistic"``, ``"labels"`` or ``"vectors"``.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import napari_tonescale as ts
    >>> (scan,) = ts.read_image(files("pydicom") / "data" / "test_files" / "CT_small.dcm")
    >>> scan.modality, scan.spacing
    ('CT', (0.661468, 0.661468))
    >>> pixels = scan.stack.apply(scan.data, padding=scan.padding)
    >>> int(pixels.min()), int(pixels.max())
    (0, 255)
    """

    data: AnyArray = field(repr=False)
    stack: Stack
    name: str
    spacing: tuple[float, ...]
    calibrated: bool = False
    rgb: bool = False
    modality: str = ""
    unit: str = ""
    windows: Mapping[str, Step] = field(default_factory=dict)
    affine: Array | None = field(default=None, repr=False)
    axis_codes: tuple[str, ...] | None = None
    space_code: int = 1
    positions: tuple[float, ...] = field(default=(), repr=False)
    padding: counting.Padding = None
    time_step: float = 1.0
    notes: tuple[str, ...] = ()
    timed: bool = False
    overlay: Array | None = field(default=None, repr=False)
    levels: tuple[AnyArray, ...] = field(default=(), repr=False)
    origin: tuple[float, ...] = ()
    applied: dict[str, Any] | None = field(default=None, repr=False)
    path: Path | None = field(default=None, repr=False)
    files: tuple[Path, ...] = field(default=(), repr=False)
    role: Role = "anatomy"
    subject: str = field(default="", repr=False)
    visit: str = field(default="", repr=False)
    fitted_window: Step | None = field(default=None, repr=False)
    frame_of_reference: str = field(default="", repr=False)
    lengths: Lengths = field(default="patient", repr=False)
    is_animal: bool = field(default=False, repr=False)
    value_kind: ValueKind = field(default=ValueKind(), repr=False)

    @property
    def space(self) -> Space:
        """The scan's subject and visit, and what its coordinates refer to."""
        return Space(**{one.name: getattr(self, one.name) for one in fields(Space)})

    @property
    def is_oriented(self) -> bool:
        """Whether the patient's orientation is known."""
        return self.affine is not None and self.space_code > 0

    @property
    def warnings(self) -> list[str]:
        """The notes that report a problem, and not only a convention."""
        return [note for note in self.notes if as_note(note).kind != "convention"]


def space_notes(scan: Scan) -> tuple[Note, ...]:
    """Return notes for a scan whose lengths are not true to the patient, or that is an animal's."""
    notes = [_LENGTH_NOTES[scan.lengths]] if scan.lengths in _LENGTH_NOTES else []
    return (*notes, _ANIMAL_NOTE) if scan.is_animal else tuple(notes)


def are_uneven(positions: Sequence[float]) -> bool:
    """Return whether the gaps between slice ``positions`` vary by over 2 % of their mean."""
    steps = np.abs(np.diff(positions))
    return bool(len(steps) > 1 and np.ptp(steps) > 0.02 * steps.mean())


def plain_scan(data: AnyArray, name: str, rgb: bool) -> Scan:
    """Return a scan of ``data`` with no geometry. An alpha channel is left out."""
    require_real(data)
    axis_count = data.ndim - 1 if rgb else data.ndim
    if axis_count < 2 or not data.size:
        raise FileError(f"an image needs rows and columns, but its shape is {data.shape}")
    notes: tuple[str, ...] = ()
    if rgb and data.shape[-1] > 3:
        notes = transparency_notes(data[..., 3])
        data = data[..., :3]
    if data.dtype == np.uint8:
        window: Step = Window.from_range(0, 255)
    elif data.dtype == bool:
        window = Window.from_range(0, 1)
    else:
        window = whole_range(data)
    return Scan(data, Stack([window]), name, (1.0,) * axis_count, rgb=rgb, notes=notes)


def transparency_notes(alpha: AnyArray) -> tuple[Note, ...]:
    """Return a note if dropping the ``alpha`` channel changes the picture, or may change it."""
    opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1
    if not lazy.is_lazy(alpha) and np.all(alpha >= opaque):
        return ()
    return (Note("Transparency is left out", "clear pixels show the colour stored under them."),)


def channels_note(count: int, axis: int) -> Note:
    """Return the note that an image's ``count`` channels lie along ``axis``, on a slider."""
    return Note(f"{count} channels", f"they lie along axis {axis}, and open as gray.")


def unused_leading_axes(shape: tuple[int, ...]) -> int:
    """Return how many axes of (t, z, y, x) a scan drops: a t of length 1, and then such a z."""
    if shape[0] > 1:
        return 0
    if shape[1] > 1:
        return 1
    return 2


def with_time_step(scan: Scan, seconds: float | None) -> Scan:
    """Return ``scan`` with a time step of ``seconds``. None means unknown, and 1 stands in."""
    return replace(scan, time_step=seconds or 1.0, timed=bool(seconds))


def whole_range(data: AnyArray, padding: counting.Padding = None) -> Step:
    """Return a window over all values of ``data`` but its padding, for a file that names none."""
    if data.dtype == np.uint8 and lazy.is_lazy(data):
        return Window.from_range(0, 255)
    if lazy.is_lazy(data):  # Finding its range here would read all of it.
        return Autoscale()
    low, high = np.inf, -np.inf
    for piece in blocks.blocks(data.shape, lazy.stored_chunks(data), blocks.SLICE_PIXELS):
        values = data[piece]
        if padding is not None or data.dtype.kind == "f":
            values = values[counting.is_image(values, padding)]
        if values.size:
            low = min(low, float(values.min()))
            high = max(high, float(values.max()))
    return Window.from_range(low, high) if low <= high else Window.from_range(0, 1)


def require_memory(size: int) -> None:
    """Raise `FileError` if ``size`` bytes, yet to be allocated, exceed this computer's memory."""
    if size > (memory := psutil.virtual_memory().total):
        raise FileError(
            f"the header claims {size / 1e9:,.1f} GB of pixels; "
            f"this computer has {memory / 1e9:.1f} GB of memory"
        )
