"""Opening Zarr arrays and OME-Zarr images, lazily."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import entries
from napari_tonescale.io.files.stamps import FileStamp, StampedArray
from napari_tonescale.io.images import records, units, unpacking, voxels
from napari_tonescale.io.images.scan import (
    Scan,
    channels_note,
    plain_scan,
    require_memory,
    with_time_step,
)
from napari_tonescale.notes import Note
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Invert, Step, Window

_MAX_PIXELS = 2**42


def is_zarr(path: Path) -> bool:
    """Return whether ``path`` is the folder of a Zarr array or group."""
    return _header_of(path) is not None


def _header_of(folder: Path) -> Path | None:
    headers = (folder / name for name in ("zarr.json", ".zarray", ".zgroup"))
    return next(filter(Path.is_file, headers), None)


def read_zarr(path: Path, name: str) -> Scan:
    """Open a Zarr array, an OME-Zarr image with its levels, or another group's largest array."""
    import zarr

    with voxels.parsing("damaged or unreadable"):
        opened: Any = zarr.open(path, mode="r")
        if isinstance(opened, zarr.Group) and not _pyramids(opened):
            opened = _only_image(opened, path)
        record = opened.attrs.get(records.KEY, {})
        if isinstance(opened, zarr.Group):
            scan = _ome_scan(opened, path, name, record.get("rgb") is True)
        else:
            scan = plain_scan(_as_lazy(opened, path), name, record.get("rgb") is True)
        return records.with_meaning(records.with_geometry(scan, record), record)


def _ome_attributes(group: Any) -> Any:
    """Return a group's OME-Zarr attributes, which are under the key "ome" from version 0.5 on."""
    return group.attrs.get("ome", group.attrs)


def _pyramids(group: Any) -> list[dict[str, Any]]:
    return _ome_attributes(group).get("multiscales", [])


def _as_lazy(array: Any, store: Path) -> AnyArray:
    """Return a Zarr array as a dask array that raises once its ``store`` has changed."""
    # A store need not hold its chunks, so only their number and their size can be checked.
    chunk_bytes = math.prod(array.chunks) * array.dtype.itemsize
    is_oversized = chunk_bytes > max(unpacking.ALWAYS_PLAUSIBLE_BYTES, 8 * array.nbytes)
    if is_oversized or array.size > _MAX_PIXELS:
        raise FileError(f"it claims the shape {array.shape} in chunks of {array.chunks}")
    require_memory(chunk_bytes)
    # Rewriting a store rewrites its header, so stamp that. Lost chunks would read as fill values.
    header = _header_of(store / array.path)
    assert header is not None
    stamp = FileStamp.of(header)
    return lazy.as_dask(
        StampedArray(array.__getitem__, array.shape, array.dtype, array.chunks, stamp, store)
    )


def _only_image(group: Any, path: Path) -> Any:
    """Return a group's largest array, or else its pyramid. Raise if there is not exactly one."""
    import zarr

    if plate := _ome_attributes(group).get("plate"):
        wells = [str(well.get("path")) for well in plate.get("wells", ())]
        raise FileError(f"this is a plate; open one of its wells: {', '.join(wells)[:200]}")
    # zarr's own listing warns of every other file, such as Finder's.
    members = {entry.name: group[entry.name] for entry in entries(path) if is_zarr(entry)}
    sizes = {name: one.size for name, one in members.items() if isinstance(one, zarr.Array)}
    if sizes:
        names = [name for name, size in sizes.items() if size == max(sizes.values())]
    else:
        names = [name for name, inner in members.items() if _pyramids(inner)]
    if not members:
        raise FileError("this Zarr group holds no array")
    if len(names) != 1:
        listed = ", ".join(names or members)[:200]
        raise FileError(f"this Zarr group holds {listed}; open one of them")
    return group[names[0]]


def _ome_scan(group: Any, store: Path, name: str, rgb: bool) -> Scan:
    """Return a group's first pyramid as a scan, with the axes time, channel, space and colour."""
    pyramid, *other_pyramids = _pyramids(group)
    arrays = [_as_lazy(group[level["path"]], store) for level in pyramid["datasets"]]
    ndim = arrays[0].ndim
    axes = _axes(pyramid, ndim)
    notes: list[str] = []
    scale, origin = _scale_and_origin(pyramid, ndim, notes)

    kinds = [_kind_of(axis) for axis in axes]
    space = [i for i, kind in enumerate(kinds) if kind == "space"]
    colour = [kinds.index("channel")] if rgb else []
    others = [i for i in range(ndim) if i not in space + colour and arrays[0].shape[i] > 1]
    others.sort(key=lambda i: {"time": 0, "channel": 2}.get(kinds[i], 1))
    dropped = [i for i in range(ndim) if i not in others + space + colour]
    arrays = [array.transpose(*dropped, *others, *space, *colour) for array in arrays]
    arrays = [array[(0,) * len(dropped)] for array in arrays]
    leading = len(others)
    if others and len(space) == 2:  # Without a z axis, times or channels would pass for slices.
        arrays = [array[(slice(None),) * leading + (None,)] for array in arrays]
        leading += 1
    for at, axis in enumerate(others):
        if kinds[axis] == "channel":
            notes.append(channels_note(arrays[0].shape[at], at))
    if other_pyramids:
        notes.append(
            Note("Other images", f"{len(other_pyramids)} more in this store are left out.")
        )
    if "labels" in group:
        notes.append(Note("Labels are left out", "open them from the store's folder “labels”."))

    mm = np.array([units.millimetres_per(axes[i].get("unit")) or np.nan for i in space])
    calibrated = not np.isnan(mm).any()
    if not calibrated:
        mm = np.ones(len(space))
    scan = plain_scan(arrays[0], name, rgb)
    scan = replace(
        scan,
        spacing=(1.0,) * leading + tuple((scale[space] * mm).tolist()),
        origin=(0.0,) * leading + tuple((origin[space] * mm).tolist()),
        calibrated=calibrated,
        levels=tuple(array[..., :3] if rgb else array for array in arrays[1:]),
        notes=(*scan.notes, *notes),
    )
    if not rgb:
        scan = _with_omero_windows(
            scan, _ome_attributes(group).get("omero", {}).get("channels", [])
        )
    times = (units.in_seconds(float(scale[i]), axes[i].get("unit")) for i in others)
    return with_time_step(scan, next(filter(None, times), None))


def _with_omero_windows(scan: Scan, channels: list[dict[str, Any]]) -> Scan:
    """Return ``scan`` with the windows of the ``omero`` attribute's ``channels``.

    All channels are shown with the first one's window.
    """
    windows: dict[str, Step] = {}
    for number, channel in enumerate(channels, 1):
        ends = [channel.get("window", {}).get(key) for key in ("start", "end")]
        if all(isinstance(end, int | float) for end in ends) and 0 < ends[1] - ends[0] < math.inf:
            label = f"Channel {number} {str(channel.get('label') or '')[:32]}"
            windows[label.strip()] = Window.from_range(*ends)
    steps = [next(iter(windows.values()), scan.stack[0])]
    if channels and channels[0].get("inverted") is True:
        steps.append(Invert())
    notes = scan.notes
    if len(set(windows.values())) > 1:
        notes += (Note("One window for all channels", "the others' windows are presets."),)
    if len(channels) == 1 and str(channels[0].get("color", "FFFFFF")).upper() != "FFFFFF":
        notes += (Note("The channel's colour is not applied", "its values open as gray."),)
    return replace(scan, stack=Stack(steps), windows=windows, notes=notes)


def _axes(pyramid: dict[str, Any], ndim: int) -> list[dict[str, Any]]:
    """Return a pyramid's axes as dicts, for any version of OME-Zarr.

    Version 0.6 has them in a coordinate system, 0.3 has only their names, and 0.2 nothing.
    """
    axes = pyramid.get("axes", "tczyx"[-ndim:])
    if systems := pyramid.get("coordinateSystems"):
        steps = pyramid["datasets"][0].get("coordinateTransformations") or [{}]
        output = steps[-1].get("output")
        wanted = output.get("name") if isinstance(output, dict) else output
        axes = next((one for one in systems if one.get("name") == wanted), systems[0])["axes"]
    return [{"name": axis} if isinstance(axis, str) else axis for axis in axes]


def _kind_of(axis: dict[str, Any]) -> str:
    return axis.get("type") or {"t": "time", "c": "channel"}.get(axis["name"], "space")


def _scale_and_origin(pyramid: dict[str, Any], ndim: int, notes: list[str]) -> tuple[Array, Array]:
    """Return the scale and origin of a pyramid's finest level.

    The level's own transformations are applied first, and then those of the whole pyramid.
    """
    steps = list(_flattened(pyramid["datasets"][0].get("coordinateTransformations", ())))
    further = list(_flattened(pyramid.get("coordinateTransformations", ())))
    # From version 0.6 on, these lead to other coordinate systems than that of the axes.
    unapplied = further if "coordinateSystems" in pyramid else []
    scale = np.ones(ndim)
    origin = np.zeros(ndim)
    for step in steps if unapplied else steps + further:
        if "scale" not in step and "translation" not in step:
            unapplied.append(step)
        factor = np.array(step.get("scale", 1))
        scale = scale * factor
        origin = origin * factor + step.get("translation", 0)
    if unapplied:
        kind = f"{unapplied[0].get('type')!r:.30}"
        notes.append(
            Note("A transformation is not applied", f"the store also has one of type {kind}.")
        )
    return scale, origin


def _flattened(steps: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield the transformations with nested sequences expanded, and without identities."""
    for step in steps:
        if step.get("type") == "sequence":
            yield from _flattened(step["transformations"])
        elif step.get("type") != "identity":
            yield step
