"""The image that a writer is given, and iterating over it in slabs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.io.images import records
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels import blocks


@dataclass(frozen=True)
class ImageToWrite:
    """The pixels to write. ``mark`` names the batch job; the scan ``like`` lends its geometry.

    ``applied`` is the saved form of the stack that made the pixels; None for recorded values.
    """

    data: AnyArray
    rgb: bool = False
    bilevel: bool = False
    like: Scan | None = None
    mark: str = ""
    applied: records.Record | None = None

    def record(self, **more: object) -> records.Record:
        """Return the record to store in the file, with the ``more`` entries added."""
        return records.record_of(
            self.like, self.applied, software=self.software, dtype=self.dtype.name, **more
        )

    @property
    def software(self) -> str:
        """Our name and the job's mark, for the format's own field."""
        return records.SOFTWARE + self.mark

    @property
    def dtype(self) -> np.dtype:
        """The type of the pixels, in this machine's byte order."""
        return np.dtype(self.data.dtype).newbyteorder("=")

    @property
    def slices(self) -> tuple[int, ...]:
        """The shape of the axes ahead of rows and columns."""
        return self.data.shape[: -2 - self.rgb]

    @property
    def is_one_bit(self) -> bool:
        """Whether each pixel is written as one bit, where the format can do that."""
        return not self.rgb and (self.bilevel or self.dtype.kind == "b")

    def planes(self) -> Iterator[Array]:
        """Yield each slice in turn, as booleans if `is_one_bit`."""
        plane_axes = 2 + self.rgb
        for slab in slabs(self.data, plane_axes, self.dtype):
            for plane in slab.reshape(-1, *slab.shape[-plane_axes:]):
                yield plane > 0 if self.is_one_bit else plane


def slabs(data: AnyArray, whole_axes: int, dtype: np.dtype) -> Iterator[Array]:
    """Yield consecutive blocks of ``data`` in C order, with the last ``whole_axes`` axes uncut."""
    cut_axes = data.ndim - whole_axes
    unit = (1,) * cut_axes + data.shape[cut_axes:]
    for slab in tracked("Writing", blocks.blocks(data.shape, unit, blocks.SLAB_PIXELS)):
        yield np.ascontiguousarray(data[slab], dtype)
