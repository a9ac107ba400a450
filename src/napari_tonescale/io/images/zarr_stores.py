"""Opening Zarr arrays and OME-Zarr images, lazily."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import entries
from napari_tonescale.io.images import records, units, voxels
from napari_tonescale.io.images.scan import Scan, plain_scan, with_time_step
from napari_tonescale.stack import lazy


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr array or group."""
    return any((path / mark).is_file() for mark in ("zarr.json", ".zarray", ".zgroup"))


def read_zarr(path: Path, name: str) -> Scan:
    """An OME-Zarr image with its levels; of any other group, the largest array."""
    import zarr

    with voxels.parsing("damaged or unreadable"):
        opened: Any = zarr.open(path, mode="r")
        if isinstance(opened, zarr.Group) and not _pyramids(opened):
            opened = _only_image(opened, path)
        record = opened.attrs.get(records.KEY, {})
        if isinstance(opened, zarr.Group):
            scan = _ome_scan(opened, name, record.get("rgb") is True)
        else:
            scan = plain_scan(lazy.as_dask(opened), name, record.get("rgb") is True)
        return records.with_meaning(records.with_geometry(scan, record), record)


def _pyramids(group: Any) -> list[dict[str, Any]]:
    return group.attrs.get("ome", group.attrs).get("multiscales", [])


def _only_image(group: Any, path: Path) -> Any:
    """A group's largest array, or else its pyramid. Raises if there is not exactly one."""
    import zarr

    # zarr's own listing warns of every other file, such as Finder's.
    members = {entry.name: group[entry.name] for entry in entries(path) if is_zarr(entry)}
    sizes = {name: one.size for name, one in members.items() if isinstance(one, zarr.Array)}
    if sizes:
        names = [name for name, size in sizes.items() if size == max(sizes.values())]
    else:
        names = [name for name, inner in members.items() if _pyramids(inner)]
    if not names:
        raise FileError("this Zarr group holds no array")
    if len(names) > 1:
        raise FileError(f"this Zarr group holds {', '.join(names)[:200]}; open one of them")
    return group[names[0]]


def _ome_scan(group: Any, name: str, rgb: bool) -> Scan:
    """The first pyramid, with its axes in a scan's order: time and channel, space, colour."""
    pyramid = _pyramids(group)[0]
    arrays = [lazy.as_dask(group[level["path"]]) for level in pyramid["datasets"]]
    ndim = arrays[0].ndim
    axes = _axes(pyramid, ndim)
    scale, origin = _scale_and_origin(pyramid, ndim)

    kinds = [_kind_of(axis) for axis in axes]
    space = [i for i, kind in enumerate(kinds) if kind == "space"]
    colour = [kinds.index("channel")] if rgb else []
    others = [i for i in range(ndim) if i not in space + colour and arrays[0].shape[i] > 1]
    dropped = [i for i in range(ndim) if i not in others + space + colour]
    arrays = [array.transpose(*dropped, *others, *space, *colour) for array in arrays]
    arrays = [array[(0,) * len(dropped)] for array in arrays]

    mm = np.array([units.millimetres_per(axes[i].get("unit")) or np.nan for i in space])
    calibrated = not np.isnan(mm).any()
    if not calibrated:
        mm = np.ones(len(space))
    scan = replace(
        plain_scan(arrays[0], name, rgb),
        spacing=(1.0,) * len(others) + tuple((scale[space] * mm).tolist()),
        origin=(0.0,) * len(others) + tuple((origin[space] * mm).tolist()),
        calibrated=calibrated,
        levels=tuple(arrays[1:]),
    )
    times = (units.in_seconds(float(scale[i]), axes[i].get("unit")) for i in others)
    return with_time_step(scan, next(filter(None, times), None))


def _axes(pyramid: dict[str, Any], ndim: int) -> list[dict[str, Any]]:
    """OME-Zarr 0.3 gives only the axes' names, and earlier versions not even those."""
    axes = pyramid.get("axes", "tczyx"[-ndim:])
    return [{"name": axis} if isinstance(axis, str) else axis for axis in axes]


def _kind_of(axis: dict[str, Any]) -> str:
    return axis.get("type") or {"t": "time", "c": "channel"}.get(axis["name"], "space")


def _scale_and_origin(pyramid: dict[str, Any], ndim: int) -> tuple[Array, Array]:
    """The finest level's own transformations, followed by those of the whole pyramid."""
    scale = np.ones(ndim)
    origin = np.zeros(ndim)
    for holder in (pyramid["datasets"][0], pyramid):
        for step in holder.get("coordinateTransformations", ()):
            factor = np.array(step.get("scale", 1))
            scale = scale * factor
            origin = origin * factor + step.get("translation", 0)
    return scale, origin
