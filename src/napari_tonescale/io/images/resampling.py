"""Putting a scan on another grid."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.io.images.scan import Scan, require_memory
from napari_tonescale.notes import Note
from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels import threads
from napari_tonescale.volume.resampling import Grid, Resampler, upright_around

_NOTE = Note("Resampled", "these values are interpolated, and were not recorded.")


def resample(scan: Scan, like: Scan | None = None, spacing: ArrayLike | None = None) -> Scan:
    """Put a tilted, uneven or oblique series on an even upright grid, or on another scan's.

    Parameters
    ----------
    scan : Scan
        A volume, or several in time, whose place in the patient is known.
    like : Scan, optional
        The scan whose grid the result gets; by default an axial grid that holds all of ``scan``.
    spacing : float or (float, float, float), optional
        The steps of that axial grid along z, y and x, in mm; by default the scan's finest.

    Returns
    -------
    Scan
        Values are interpolated linearly between the slices' true positions, and keep their type.
        Padding is not mixed in. Outside the scan they are its padding, or else its least value.

    Raises
    ------
    ParameterError
        If either scan's place is unknown, or the two do not overlap.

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
        target = upright_around(source, checked_spacing(spacing))
        target_spacing = tuple(np.abs(np.diag(target.affine))[2::-1].tolist())
    else:
        target = grid_of(like)
        # A single slice has no spacing along z.
        target_spacing = (1.0, 1.0, 1.0, *like.spacing)[-3:]
    if not source.overlaps(target):
        raise ParameterError("the two do not overlap in the patient")
    return replace(
        scan,
        data=_resampled_data(scan, source, target),
        name=f"{scan.name} [resampled]",
        spacing=(*scan.spacing[:-3], *target_spacing),
        affine=target.affine,
        axis_codes=like.axis_codes if like else None,
        positions=like.positions if like else (),
        notes=(_NOTE,),
        overlay=None,
        levels=(),
        path=None,
    )


def checked_spacing(spacing: ArrayLike | None) -> Array | None:
    """One or three lengths as three."""
    if spacing is None:
        return None
    lengths = np.ravel(np.asarray(spacing, float))
    if len(lengths) not in (1, 3) or not np.all(np.isfinite(lengths) & (lengths > 0)):
        raise ParameterError(f"spacing must be one or three lengths above 0, not {spacing!r}")
    return np.resize(lengths, 3)


def _resampled_data(scan: Scan, source: Grid, target: Grid) -> Array:
    """Resample the volume of each time and colour channel by itself."""
    data = np.asarray(scan.data)
    if scan.rgb:
        data = np.moveaxis(data, -1, 0)
    spatial_axes = min(len(scan.spacing), 3)
    leading_shape = data.shape[:-spatial_axes]
    require_memory(math.prod(leading_shape + target.shape) * data.itemsize)
    out = np.empty(leading_shape + target.shape, data.dtype)
    for index in tracked("Resampling", list(np.ndindex(leading_shape))):
        volume = data[index].reshape(source.shape)
        _write_volume(Resampler(volume, scan.padding, source, target), out[index])
    if scan.rgb:
        return np.moveaxis(out, 0, -1)
    return out


def _write_volume(resampler: Resampler, out: Array) -> None:
    """Share the slices of ``out`` among the cores."""
    threads.each_in_threads(
        "Resampling", lambda z: resampler.write_slice(z, out[z]), range(len(out))
    )


def grid_of(scan: Scan) -> Grid:
    """Where each of a scan's voxels truly lies."""
    if scan.affine is None or not scan.is_oriented:
        raise ParameterError(f"{scan.name} has no place in the patient")
    # A single slice counts as a volume of depth 1.
    shape = (1, *scan.data.shape[: len(scan.spacing)])[-3:]
    steps = np.arange(shape[0], dtype=float)
    if len(scan.positions) == shape[0] > 1:
        # Positions are measured along the slices' normal, which a tilted z axis does not follow.
        normal = np.cross(scan.affine[:3, 0], scan.affine[:3, 1])
        advance = abs(scan.affine[:3, 2] @ normal) / np.linalg.norm(normal)
        steps = np.abs(np.subtract(scan.positions, scan.positions[0])) / advance
    return Grid(shape, scan.affine, steps)
