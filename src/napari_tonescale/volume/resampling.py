"""Linear resampling of slices that may be tilted, oblique or unevenly spaced."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.progress import tracked

_EDGE = 0.5 + 1e-6


class Grid(NamedTuple):
    """``shape`` is (z, y, x), and ``affine`` leads from (x, y, z) to mm.

    ``steps`` says how far each slice lies along the z axis; on an even grid, that is its index.
    """

    shape: tuple[int, ...]
    affine: Array
    steps: Array

    def to_mm(self, x: Array, y: Array, z: Array | int) -> Array:
        """The places of voxels, along a new first axis."""
        indices = np.stack(np.broadcast_arrays(x, y, self.steps[z], 1))
        return np.tensordot(self.affine[:3], indices, 1)

    def to_indices(self, places: Array) -> Array:
        """The (z, y, x) of places in mm. The outermost slices reach half a step outwards."""
        inverse = np.linalg.inv(self.affine)
        x, y, z = (np.tensordot(row[:3], places, 1) + row[3] for row in inverse[:3])
        gaps = np.diff(self.steps) if len(self.steps) > 1 else [1]
        beyond = [self.steps[0] - gaps[0], *self.steps, self.steps[-1] + gaps[-1]]
        return np.stack([np.interp(z, beyond, np.arange(len(beyond)) - 1), y, x])


def upright_around(grid: Grid, spacing: Array | None = None) -> Grid:
    """An even axial grid, in the radiological convention, that holds all of another.

    By default each of its axes is as fine as the finest step along the nearest axis of the other.
    ``spacing`` is for (z, y, x).
    """
    from scipy.optimize import linear_sum_assignment

    lengths = np.linalg.norm(grid.affine[:3, :3], axis=0)
    if spacing is None:
        _, nearest = linear_sum_assignment(-np.abs(grid.affine[:3, :3] / lengths))
        finest = np.diff(grid.steps).min() if len(grid.steps) > 1 else 1
        # Two slices that nearly coincide must not make the grid huge.
        lengths[2] = min(lengths[2], max(lengths[2] * finest, lengths[:2].min()))
        spacing = lengths[nearest][::-1]
    corners = grid.to_mm(*np.ix_(*([0, size - 1] for size in grid.shape[::-1]))).reshape(3, -1)
    counts = np.ceil(np.ptp(corners, axis=1) / spacing[::-1] - 1e-3).astype(int) + 1
    affine = np.diag([*(spacing[::-1] * [-1, -1, 1]), 1])
    middle = (corners.min(axis=1) + corners.max(axis=1)) / 2
    affine[:3, 3] = middle - affine[:3, :3] @ (counts - 1) / 2
    return Grid(tuple(counts[::-1].tolist()), affine, np.arange(counts[2], dtype=float))


def resampled(volume: Array, valid: Array | None, source: Grid, target: Grid, fill: float) -> Array:
    """A (z, y, x) volume on another grid, in its own type.

    Only ``valid`` voxels are mixed. Where the nearest is not one, or there is none, ``fill`` is.
    """
    from scipy.ndimage import map_coordinates

    def sampled(values: Array, at: Array) -> Array:
        return map_coordinates(values, at, np.float64, 1, mode="nearest")

    out = np.full(target.shape, fill, volume.dtype)
    known = volume if valid is None else np.where(valid, volume, 0)
    y, x = np.ogrid[: target.shape[1], : target.shape[2]]
    last = np.reshape(source.shape, (3, 1, 1)) - 1
    for z in tracked("Resampling", range(target.shape[0])):
        at = source.to_indices(target.to_mm(x, y, z))
        inside = np.all((at >= -_EDGE) & (at <= last + _EDGE), axis=0)
        if valid is not None:
            inside[inside] = valid[tuple(np.clip(np.rint(at), 0, last).astype(np.intp)[:, inside])]
        values = sampled(known, at[:, inside])
        if valid is not None:
            values /= sampled(valid.view(np.uint8), at[:, inside])
        out[z][inside] = values if volume.dtype.kind == "f" else np.rint(values)
    return out
