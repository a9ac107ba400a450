"""Resampling a scan onto another grid."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.io.images.meaning import LABELS, fusion_obstacle
from napari_tonescale.io.images.scan import Scan, require_memory, space_notes
from napari_tonescale.notes import Note, warn
from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels import threads
from napari_tonescale.stack.statistics.counting import Padding
from napari_tonescale.volume.resampling import Grid, Resampler, axial_grid_around

_NOTES = {
    "measurement": Note("Resampled", "these values are interpolated, and were not recorded."),
    "labels": Note("Resampled", "each voxel has the label of the nearest recorded one."),
    "vectors": Note("Resampled", "each component is interpolated, and none is turned."),
}
_AIR_HU = -1024.0
_SAMPLED_ROWS = 2048


def resample(
    scan: Scan, like: Scan | None = None, spacing: ArrayLike | None = None, labels: bool = False
) -> Scan:
    """Put a tilted, uneven or oblique series on an even upright grid, or on another scan's.

    Parameters
    ----------
    scan : Scan
        A volume, or several in time, whose place in the patient is known.
    like : Scan, optional
        The scan whose grid the result gets; by default an axial grid that holds all of ``scan``.
    spacing : float or (float, float, float), optional
        The steps of that axial grid along z, y and x, in mm; by default the scan's finest.
    labels : bool, default: False
        Whether the values are labels, for a file whose header does not say so.

    Returns
    -------
    Scan
        Values are interpolated linearly between the slices' true positions, and labels take the
        nearest. Padding and NaN are not mixed in. Where nothing was measured, the result has the
        scan's padding; or else a CT gets padding just below air, labels and colours get 0, and
        any other scan NaN. Only then do integers become floats.

    Raises
    ------
    ParameterError
        If either scan's place is unknown, or the two do not overlap.

    Warns
    -----
    TonescaleWarning
        If the two are of different subjects, visits, frames of reference or NIfTI spaces.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> data = np.array([0, 10, 30]).reshape(3, 1, 1)
    >>> scan = ts.Scan(data, ts.Stack(), "uneven", (1, 1, 1), affine=np.eye(4), positions=(0, 1, 3))
    >>> ts.resample(scan).data.ravel().tolist()
    [0, 10, 20, 30]
    """
    source = grid_of(scan)
    if like is not None and spacing is not None:
        raise ParameterError("give a scan to be like, or a spacing, and not both")
    if like is None:
        target = axial_grid_around(source, validated_spacing(spacing))
        target_spacing = tuple(np.abs(np.diag(target.affine))[2::-1].tolist())
    else:
        target = grid_of(like)
        # A single slice has no spacing along z.
        target_spacing = (1.0, 1.0, 1.0, *like.spacing)[-3:]
    if not source.overlaps(target):
        raise ParameterError("the two do not overlap in the patient")
    if labels:
        scan = replace(scan, value_kind=LABELS)
    data = np.asarray(scan.data)
    fill, padding = _fill_and_padding(scan, data)
    return replace(
        scan,
        data=_resampled_data(scan, data, source, target, fill),
        padding=padding,
        value_kind=replace(scan.value_kind, is_interpolated=True),
        name=f"{scan.name} [resampled]",
        spacing=(*scan.spacing[:-3], *target_spacing),
        affine=target.affine,
        axis_codes=like.axis_codes if like else None,
        positions=like.positions if like else (),
        notes=tuple(_notes(scan, data, like)),
        overlay=None,
        levels=(),
        path=None,
    )


def validated_spacing(spacing: ArrayLike | None) -> Array | None:
    """Return one or three positive lengths as three, or raise `ParameterError`. None stays None."""
    if spacing is None:
        return None
    lengths = np.ravel(np.asarray(spacing, float))
    if len(lengths) not in (1, 3) or not np.all(np.isfinite(lengths) & (lengths > 0)):
        raise ParameterError(f"spacing must be one or three lengths above 0, not {spacing!r}")
    return np.resize(lengths, 3)


def _fill_and_padding(scan: Scan, data: Array) -> tuple[float, Padding]:
    """Return the fill value for voxels where nothing was measured, and the result's padding."""
    if scan.padding is not None:
        return scan.padding[0], scan.padding
    if scan.rgb or scan.applied or scan.value_kind.name == "labels" or data.dtype == bool:
        return 0, None  # Black, or the background.
    if scan.unit == "HU" and data.dtype.kind in "if":
        # This value looks like air, also in other programs, and is below every real voxel.
        below = min(float(np.floor(np.nanmin(data))), _AIR_HU) - 1
        if data.dtype.kind == "f" or below >= np.iinfo(data.dtype).min:
            return below, (below, below)
    return np.nan, None


def _resampled_data(scan: Scan, data: Array, source: Grid, target: Grid, fill: float) -> Array:
    """Resample the volume of each time and colour channel by itself."""
    if scan.rgb:
        data = np.moveaxis(data, -1, 0)
    spatial_axes = min(len(scan.spacing), 3)
    leading_shape = data.shape[:-spatial_axes]
    dtype = data.dtype
    if np.isnan(fill) and dtype.kind != "f":
        if source.holds(target):
            fill = 0  # No place is left without a value.
        else:
            dtype = np.result_type(dtype, np.float32)
    require_memory(math.prod(leading_shape + target.shape) * dtype.itemsize)
    out = np.empty(leading_shape + target.shape, dtype)
    for index in tracked("Resampling", list(np.ndindex(leading_shape))):
        resampler = Resampler(data[index].reshape(source.shape), scan.padding, source, target, fill)
        is_labels = scan.value_kind.name == "labels"
        _write_volume(resampler.write_nearest if is_labels else resampler.write_slice, out[index])
    return np.moveaxis(out, 0, -1) if scan.rgb else out


def _write_volume(write_slice: Callable[[int, Array], None], out: Array) -> None:
    """Call ``write_slice`` for each slice of ``out``, in a thread pool."""
    threads.each_in_threads("Resampling", lambda z: write_slice(z, out[z]), range(len(out)))


def _notes(scan: Scan, data: Array, like: Scan | None) -> list[Note]:
    """Return the notes of the resampled scan, and warn of what may make it wrong."""
    kind = scan.value_kind.name
    doubts = []
    if like is not None and (reason := fusion_obstacle(scan.space, like.space)):
        doubts.append(Note("Resampled across spaces", f"the two scans are {reason}."))
    if kind == "measurement" and not (scan.modality or scan.rgb) and _looks_like_labels(data):
        detail = "its file does not say so, so they were blended. In Python, pass labels=True."
        doubts.append(Note("These values look like labels", detail))
    for doubt in doubts:
        warn(f"{scan.name}: {doubt}", stacklevel=3)
    return [_NOTES.get(kind, _NOTES["measurement"]), *doubts, *space_notes(scan)]


def _looks_like_labels(data: Array) -> bool:
    """Return whether ``data`` is flat regions of whole numbers, with two or more besides 0."""
    rows = data.reshape(-1, data.shape[-1])
    rows = rows[:: max(len(rows) // _SAMPLED_ROWS, 1)]
    # Flat means that over 70 % of the pairs of nonzero neighbours in a row are equal.
    is_inner = (rows[:, 1:] != 0) & (rows[:, :-1] != 0)
    is_flat = (rows[:, 1:] == rows[:, :-1])[is_inner]
    values = np.unique(rows[rows != 0])
    return len(values) > 1 and is_flat.sum() > 0.7 * is_flat.size and not np.any(values % 1)


def grid_of(scan: Scan) -> Grid:
    """Return the grid of a scan's true voxel positions, with any tilt and uneven spacing."""
    if scan.affine is None or not scan.is_oriented:
        raise ParameterError(f"{scan.name} has no place in the patient")
    # A single slice counts as a volume of depth 1.
    shape = (1, *scan.data.shape[: len(scan.spacing)])[-3:]
    return grid_from(shape, scan.affine, scan.positions)


def grid_from(shape: tuple[int, ...], affine: Array, positions: tuple[float, ...]) -> Grid:
    """Return the grid for a scan's (z, y, x) shape, its affine and its slices' positions."""
    steps = np.arange(shape[0], dtype=float)
    if len(positions) == shape[0] > 1:
        # Positions are measured along the slices' normal, which a tilted z axis does not follow.
        normal = np.cross(affine[:3, 0], affine[:3, 1])
        advance = abs(affine[:3, 2] @ normal) / np.linalg.norm(normal)
        steps = np.abs(np.subtract(positions, positions[0])) / advance
    return Grid(shape, affine, steps)
