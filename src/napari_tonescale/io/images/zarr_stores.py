"""Opening Zarr arrays and OME-Zarr images, lazily."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.errors import FileError
from napari_tonescale.io.images import records, voxels
from napari_tonescale.io.images.plain_images import plain_scan
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.stack import blocks

_MM_PER_UNIT = {
    "meter": 1e3, "decimeter": 100, "centimeter": 10, "millimeter": 1, "micrometer": 1e-3,
    "nanometer": 1e-6, "angstrom": 1e-7, "picometer": 1e-9, "inch": 25.4,
}  # fmt: skip
_SECONDS_PER_UNIT = {
    "hour": 3600,
    "minute": 60,
    "second": 1,
    "millisecond": 1e-3,
    "microsecond": 1e-6,
}


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr array or group."""
    return any((path / mark).is_file() for mark in ("zarr.json", ".zarray", ".zgroup"))


def read_zarr(path: Path, name: str) -> Scan:
    """An OME-Zarr image with its levels; of any other group, the largest array."""
    import zarr

    with voxels.parsing("damaged or unreadable"):
        opened: Any = zarr.open(path, mode="r")
        if isinstance(opened, zarr.Group) and not _pyramids(opened):
            opened = _only_image(opened)
        record = opened.attrs.get(records.KEY, {})
        if isinstance(opened, zarr.Group):
            scan = _ome_scan(opened, name, record.get("rgb") is True)
        else:
            scan = plain_scan(blocks.as_dask(opened), name, record.get("rgb") is True)
        return records.with_meaning(records.with_geometry(scan, record), record)


def _pyramids(group: Any) -> list[dict[str, Any]]:
    return group.attrs.get("ome", group.attrs).get("multiscales", [])


def _only_image(group: Any) -> Any:
    sizes = {name: array.size for name, array in group.arrays()}
    names = sorted(name for name in sizes if sizes[name] == max(sizes.values()))
    names = names or sorted(name for name, inner in group.groups() if _pyramids(inner))
    if not names:
        raise FileError("this Zarr group holds no array")
    if len(names) > 1:
        raise FileError(f"this Zarr group holds {', '.join(names)[:200]}; open one of them")
    return group[names[0]]


def _ome_scan(group: Any, name: str, rgb: bool) -> Scan:
    pyramid = _pyramids(group)[0]
    arrays = [blocks.as_dask(group[level["path"]]) for level in pyramid["datasets"]]
    ndim = arrays[0].ndim
    axes = [{"name": a} if isinstance(a, str) else a for a in pyramid.get("axes", "tczyx"[-ndim:])]
    scale, origin = np.ones(ndim), np.zeros(ndim)
    for holder in (pyramid["datasets"][0], pyramid):
        for step in holder.get("coordinateTransformations", ()):
            factor = np.array(step.get("scale", 1))
            scale, origin = scale * factor, origin * factor + step.get("translation", 0)
    kinds = [
        axis.get("type") or {"t": "time", "c": "channel"}.get(axis["name"], "space")
        for axis in axes
    ]
    space = [i for i, kind in enumerate(kinds) if kind == "space"]
    colour = [kinds.index("channel")] if rgb else []
    others = [i for i in range(ndim) if i not in space + colour and arrays[0].shape[i] > 1]
    dropped = [i for i in range(ndim) if i not in others + space + colour]
    arrays = [
        array.transpose(*dropped, *others, *space, *colour)[(0,) * len(dropped)] for array in arrays
    ]
    mm = np.array([_MM_PER_UNIT.get(axes[i].get("unit", ""), np.nan) for i in space])
    calibrated = not np.isnan(mm).any()
    mm = mm if calibrated else np.ones(len(space))
    times = [
        scale[i] * _SECONDS_PER_UNIT[axes[i]["unit"]]
        for i in others
        if axes[i].get("unit") in _SECONDS_PER_UNIT
    ]
    return replace(
        plain_scan(arrays[0], name, rgb),
        spacing=(1.0,) * len(others) + tuple((scale[space] * mm).tolist()),
        origin=(0.0,) * len(others) + tuple((origin[space] * mm).tolist()),
        calibrated=calibrated,
        levels=tuple(arrays[1:]),
        time_step=float(times[0]) if times else 1.0,
        timed=bool(times),
    )
