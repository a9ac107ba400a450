"""Writing a plain Zarr array, or an OME-Zarr image."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_tonescale.arrays import AnyArray
from napari_tonescale.errors import FileError
from napari_tonescale.io.images import records
from napari_tonescale.io.images.writers.picture import ImageToWrite
from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels import blocks, lazy


class _Axis(NamedTuple):
    name: str
    kind: str
    unit: str | None = None
    scale: float = 1.0
    translation: float = 0.0

    def metadata(self) -> dict[str, str]:
        description = {"name": self.name, "type": self.kind}
        if self.unit:
            description["unit"] = self.unit
        return description


def write_array(path: Path, picture: ImageToWrite) -> list[str]:
    """Write a Zarr 3 array, whose geometry only our own record holds."""
    record = picture.record(rgb=picture.rgb, chunks=_chunk_count(picture.data))
    _write_chunks(path, picture.data, picture.dtype, attributes={records.KEY: record})
    return []


def write_ome(path: Path, picture: ImageToWrite) -> list[str]:
    """Write OME-Zarr 0.5, with one level."""
    import zarr

    from napari_tonescale.io.images.writers.draft_store import DraftStore

    if picture.data.ndim > 5:
        raise FileError("OME-Zarr holds at most five axes, of which colour is one; use TIFF")
    axes = _axes(picture)
    data = picture.data
    if picture.rgb:
        data = np.moveaxis(data, -1, [axis.name for axis in axes].index("c"))
    transformations = [
        {"type": "scale", "scale": [axis.scale for axis in axes]},
        {"type": "translation", "translation": [axis.translation for axis in axes]},
    ]
    pyramid = {
        "axes": [axis.metadata() for axis in axes],
        "datasets": [{"path": "0", "coordinateTransformations": transformations}],
    }
    record = picture.record(rgb=picture.rgb, chunks=_chunk_count(data))
    attributes = {records.KEY: record, "ome": {"version": "0.5", "multiscales": [pyramid]}}
    zarr.create_group(DraftStore(path), attributes=attributes)
    _write_chunks(path / "0", data, picture.dtype, dimension_names=[axis.name for axis in axes])
    return []


def _axes(picture: ImageToWrite) -> list[_Axis]:
    """Return the image's axes in the order that OME-Zarr requires: time, channel, space."""
    scan = picture.like
    gray_axes = picture.data.ndim - picture.rgb
    axes = []
    if gray_axes > 3 and scan and scan.timed:
        axes.append(_Axis("t", "time", "second", scan.time_step))
    elif gray_axes > 3:
        axes.append(_Axis("t", "time"))
    if picture.rgb or gray_axes == 5:
        axes.append(_Axis("c", "channel"))
    unit = "millimeter" if scan and scan.calibrated else None
    for index in range(-min(gray_axes, 3), 0):
        scale = scan.spacing[index] if scan else 1.0
        translation = scan.origin[index] if scan and scan.origin else 0.0
        axes.append(_Axis("zyx"[index], "space", unit, scale, translation))
    return axes


def _chunk_shape(data: AnyArray) -> tuple[int, ...]:
    if lazy.is_dask(data):
        return data.chunksize
    return blocks.block_shape(data.shape, (1,) * data.ndim, 2**20)


def _chunk_count(data: AnyArray) -> int:
    return math.prod(
        -(-size // step) for size, step in zip(data.shape, _chunk_shape(data), strict=True)
    )


def _write_chunks(path: Path, data: AnyArray, dtype: np.dtype, **options: Any) -> None:
    """Write ``data`` as a Zarr array at ``path``, a slab at a time."""
    import zarr

    from napari_tonescale.io.images.writers.draft_store import DraftStore

    chunks = _chunk_shape(data)
    # Black chunks are written too, so that a lost one can be told from them.
    config: Any = {"write_empty_chunks": True}
    store = zarr.create_array(
        DraftStore(path), shape=data.shape, chunks=chunks, dtype=dtype, config=config, **options
    )
    if lazy.is_dask(data):
        data = data.rechunk(chunks)  # One task to a chunk, so that no lock is needed.
    for slab in tracked("Writing", blocks.blocks(data.shape, chunks, blocks.SLAB_PIXELS)):
        if lazy.is_dask(data):
            data[slab].astype(dtype).store(store, regions=slab, lock=False)
        else:
            store[slab] = np.asarray(data[slab], dtype)
