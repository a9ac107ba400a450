"""Putting a scan on another grid."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.errors import ParameterError
from napari_tonescale.io.images.scan import Scan, require_memory
from napari_tonescale.progress import tracked
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.volume.resampling import Grid, resampled, upright_around

_NOTE = "Resampled: these values are interpolated, and were not recorded."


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
    steps = None if spacing is None else np.ravel(np.asarray(spacing, float))
    if steps is not None and (
        len(steps) not in (1, 3) or not np.all(np.isfinite(steps) & (steps > 0))
    ):
        raise ParameterError(f"spacing must be one or three lengths above 0, not {spacing!r}")
    target = (
        grid_of(like)
        if like
        else upright_around(source, steps if steps is None else np.resize(steps, 3))
    )
    corners = source.to_indices(
        target.to_mm(*np.ix_(*([0, n - 1] for n in target.shape[::-1])))
    ).reshape(3, -1)
    if np.any(
        (corners.max(axis=1) < -0.5) | (corners.min(axis=1) > np.subtract(source.shape, 0.5))
    ):
        raise ParameterError("the two do not overlap in the patient")
    data = np.asarray(scan.data)
    data = np.moveaxis(data, -1, 0) if scan.rgb else data
    ahead = data.shape[: -min(len(scan.spacing), 3)]
    require_memory(math.prod(ahead + target.shape) * data.itemsize)
    out = np.empty(ahead + target.shape, data.dtype)
    for index in tracked("Resampling", list(np.ndindex(ahead))):
        volume = data[index].reshape(source.shape)
        valid = is_image(volume, scan.padding)
        fill = scan.padding[0] if scan.padding else volume[valid].min() if valid.any() else 0
        out[index] = resampled(volume, None if valid.all() else valid, source, target, fill)
    own = (
        (*(1.0,) * 3, *like.spacing)[-3:]
        if like
        else np.abs(np.diag(target.affine))[2::-1].tolist()
    )
    return replace(
        scan,
        data=np.moveaxis(out, 0, -1) if scan.rgb else out,
        name=f"{scan.name} [resampled]",
        spacing=(*scan.spacing[:-3], *own),
        affine=target.affine,
        axis_codes=like.axis_codes if like else None,
        positions=like.positions if like else (),
        notes=(_NOTE,),
        overlay=None,
        levels=(),
        path=None,
    )


def grid_of(scan: Scan) -> Grid:
    """Where each of a scan's voxels truly lies."""
    if scan.affine is None or not scan.is_oriented:
        raise ParameterError(f"{scan.name} has no place in the patient")
    shape = (1, *scan.data.shape[: len(scan.spacing)])[-3:]
    steps = np.arange(shape[0], dtype=float)
    if len(scan.positions) == shape[0] > 1:
        normal = np.cross(scan.affine[:3, 0], scan.affine[:3, 1])
        advance = abs(scan.affine[:3, 2] @ normal) / np.linalg.norm(normal)
        steps = np.abs(np.subtract(scan.positions, scan.positions[0])) / advance
    return Grid(shape, scan.affine, steps)
