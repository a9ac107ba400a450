"""The parts of a DICOM header that are kept for each file and each frame."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pydicom import uid

from napari_tonescale.arrays import Array
from napari_tonescale.io.files.stamps import FileStamp
from napari_tonescale.io.images.dicom.parsing.packed import PackedFile
from napari_tonescale.io.images.meaning import Lengths
from napari_tonescale.stack.statistics.counting import Padding
from napari_tonescale.stack.steps import Step

Numbers = tuple[float, ...]
JPEG_2000_AND_LS = (*uid.JPEG2000TransferSyntaxes, *uid.JPEGLSTransferSyntaxes)
"""The transfer syntaxes that a `Codestream` can have."""


class Codestream(NamedTuple):
    """The offset of a file's one compressed gray frame, which spares parsing its header again."""

    syntax: str
    offset: int


@dataclass(frozen=True, eq=False)
class File:
    """A file with pixels. ``offset`` is where they start if NumPy can read them as they are.

    ``shape`` is that of one image, and ``stored_shape`` that of a mosaic's whole sheet. ``subject``
    identifies the patient, and ``visit`` is the study's date, time and UID.
    """

    source: Path | PackedFile
    stamp: FileStamp
    series: str
    instance: str
    label: str
    modality: str
    identifiers: frozenset[str] = field(repr=False)
    shape: tuple[int, int]
    stored_shape: tuple[int, int]
    rgb: bool
    palette: bool
    inverted: bool
    scout: bool
    signed: bool
    bits_allocated: int
    bits_stored: int
    high_bit: int
    stored_padding: Padding
    offset: int | None
    codestream: Codestream | None
    is_multi_frame: bool
    has_overlay: bool
    is_capture: bool = False
    has_burned_in_text: bool = False
    is_derived: bool = False
    subject: tuple[str, ...] = field(default=(), repr=False)
    visit: tuple[str, ...] = field(default=(), repr=False)
    frame_of_reference: str = field(default="", repr=False)
    is_animal: bool = False
    holds_labels: bool = False

    @property
    def path(self) -> Path:
        """The file on disk, which may be an archive."""
        return self.source if isinstance(self.source, Path) else self.source.path


class Rescale(NamedTuple):
    """The map from stored values to modality values: a lookup ``table``, or else a line.

    ``table`` is the first stored value that is mapped, and the entries from there on.
    """

    slope: float = 1.0
    intercept: float = 0.0
    table: tuple[int, Array] | None = None
    unit: str = ""
    mapped: tuple[float, float] | None = None
    """The stored values that a real-world mapping is for, if it leaves any out."""


class Labels(NamedTuple):
    """The attributes that tell apart frames at one position, such as time point and echo."""

    dimensions: Numbers = ()
    time_point: Numbers = ()
    echo: Numbers = ()
    contrast: Numbers = ()
    diffusion: Numbers = ()
    phase_ms: Numbers = ()
    acquisition: Numbers = ()
    seconds: Numbers = ()


@dataclass(frozen=True, eq=False)
class Frame:
    """One image of a file: stored frame ``index``, or a ``tile`` of it.

    An index of None stands for an empty slice that a segmentation does not store. ``quantity``
    names what the values mean, as far as that can differ within a series. ``offered`` are
    the windows of presentation states. ``copy`` counts edited copies that kept the original's UIDs.
    """

    file: File
    index: int | None
    number: tuple[float, float]
    labels: Labels
    quantity: tuple[str, ...]
    position: Numbers
    orientation: Numbers
    spacing: Numbers
    aspect: float
    thickness: float
    step: float
    repetition_seconds: float
    rescale: Rescale
    windows: list[tuple[str, Step]]
    offered: tuple[tuple[str, Step], ...] = ()
    tile: int | None = None
    copy: int = 0
    notes: tuple[str, ...] = ()
    lengths: Lengths = "patient"
