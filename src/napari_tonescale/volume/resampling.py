"""Linear resampling of slices that may be tilted, oblique or unevenly spaced."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array

_NO_PADDING = (np.inf, -np.inf)
"""A range that holds no value."""


class Grid(NamedTuple):
    """A volume's voxel positions. ``shape`` is (z, y, x); ``affine`` maps (x, y, step) to mm.

    ``steps`` says how far each slice lies along the z axis; on an even grid, that is its index.
    """

    shape: tuple[int, ...]
    affine: Array
    steps: Array

    def to_mm(self, x: Array, y: Array, z: Array | int) -> Array:
        """Return the positions in mm of voxels, with the coordinates along a new first axis."""
        indices = np.stack(np.broadcast_arrays(x, y, self.steps[z], 1))
        return np.tensordot(self.affine[:3], indices, 1)

    def corners(self) -> Array:
        """Return the positions in mm of the eight corner voxels, as a (3, 8) array."""
        depth, height, width = self.shape
        x, y, z = np.ix_([0, width - 1], [0, height - 1], [0, depth - 1])
        return self.to_mm(x, y, z).reshape(3, -1)

    def extended_steps(self) -> Array:
        """Return ``steps`` extrapolated by one at either end, since end slices have a thickness."""
        gaps = np.diff(self.steps) if len(self.steps) > 1 else [1]
        return np.array([self.steps[0] - gaps[0], *self.steps, self.steps[-1] + gaps[-1]], float)

    def to_indices(self, positions: Array) -> Array:
        """Return the fractional (z, y, x) indices of (3, N) positions in mm."""
        inverse = np.linalg.inv(self.affine)
        x, y, step = inverse[:3, :3] @ positions + inverse[:3, 3:]
        z = np.interp(step, self.extended_steps(), np.arange(-1, len(self.steps) + 1))
        return np.stack([z, y, x])

    def holds(self, other: "Grid") -> bool:
        """Return whether every voxel centre of ``other`` lies within this grid's voxels."""
        corners = self.to_indices(other.corners()).T
        return bool(np.all((corners > -0.499) & (corners < np.subtract(self.shape, 0.501))))

    def overlaps(self, other: "Grid") -> bool:
        """Return whether the bounding box of ``other``, along this grid's axes, meets this grid."""
        corners = self.to_indices(other.corners())
        ends_before = corners.max(axis=1) < -0.5
        starts_after = corners.min(axis=1) > np.subtract(self.shape, 0.5)
        return not np.any(ends_before | starts_after)


def axial_grid_around(grid: Grid, spacing: Array | None = None) -> Grid:
    """Return an evenly spaced axial grid, in the radiological convention, that contains ``grid``.

    By default each of its axes is as fine as the finest step along the nearest axis of ``grid``.
    ``spacing`` is for (z, y, x).
    """
    xyz_spacing = _finest_spacing(grid) if spacing is None else spacing[::-1]
    corners = grid.corners()
    # The tolerance keeps a rounding error from adding a slice.
    counts = np.ceil(np.ptp(corners, axis=1) / xyz_spacing - 1e-3).astype(int) + 1
    # The affine maps to RAS, whereas columns run to the patient's left and rows to the back.
    affine = np.diag([*(xyz_spacing * [-1, -1, 1]), 1])
    middle = (corners.min(axis=1) + corners.max(axis=1)) / 2
    affine[:3, 3] = middle - affine[:3, :3] @ (counts - 1) / 2
    return Grid(tuple(counts[::-1].tolist()), affine, np.arange(counts[2], dtype=float))


def _finest_spacing(grid: Grid) -> Array:
    """Return the grid's finest spacing along its axes nearest to the patient's x, y and z."""
    from scipy.optimize import linear_sum_assignment

    lengths = np.linalg.norm(grid.affine[:3, :3], axis=0)
    cosines = np.abs(grid.affine[:3, :3] / lengths)
    # A one-to-one assignment, since at 45° two patient axes could have the same nearest axis.
    _, nearest_axes = linear_sum_assignment(-cosines)
    if len(grid.steps) > 1:
        finest = lengths[2] * np.diff(grid.steps).min()
        # Two slices that nearly coincide must not make the grid huge.
        finest = max(finest, lengths[:2].min())
        lengths[2] = min(lengths[2], finest)
    return lengths[nearest_axes]


class Resampler:
    """Computes the slices of a (z, y, x) volume on another grid. Threads may share one.

    Positions outside the volume get ``fill``, as do those whose nearest voxel is padding or NaN.
    Such voxels never mix into their neighbours.
    """

    def __init__(
        self,
        volume: Array,
        padding: tuple[float, float] | None,
        source: Grid,
        target: Grid,
        fill: float = np.nan,
    ) -> None:
        self._volume = volume.astype(_kernel_dtype(volume.dtype), copy=False)
        self._source = source
        self._target = target
        self._to_source = (np.linalg.inv(source.affine) @ target.affine)[:3]
        self._fill = fill
        # In the data's own precision, or a float32 voxel might miss the value it was set to.
        precision = volume.dtype if volume.dtype.kind == "f" else np.dtype(float)
        self._padding = tuple(np.array(padding or _NO_PADDING, precision).tolist())

    def write_slice(self, z: int, out: Array) -> None:
        """Interpolate slice ``z`` of the target grid linearly into ``out``."""
        from napari_tonescale.volume import resampling_kernels

        per_column, per_row, per_step, origin = self._to_source.T
        first_pixel = origin + per_step * self._target.steps[z]
        to_source = np.column_stack([per_column, per_row, first_pixel])
        plane = np.full(out.shape, self._fill, _kernel_dtype(out.dtype))
        steps = self._source.extended_steps()
        resampling_kernels.interpolate_slice(
            self._volume, steps, to_source, self._padding, out.dtype.kind != "f", plane
        )
        out[...] = plane

    def write_nearest(self, z: int, out: Array) -> None:
        """Fill ``out`` with slice ``z`` of the target grid by nearest neighbour, as labels need."""
        y, x = np.indices(out.shape).reshape(2, -1)
        # Rounding errors must not pick the side of a tie.
        positions = self._source.to_indices(self._target.to_mm(x, y, z)).round(6)
        last = np.subtract(self._source.shape, 1)[:, None]
        is_inside = np.all((positions >= -0.5) & (positions <= last + 0.5), axis=0)
        nearest = self._volume[tuple(np.floor(positions + 0.5).astype(np.intp).clip(0, last))]
        out[...] = np.where(is_inside, nearest, self._fill).reshape(out.shape)


def _kernel_dtype(dtype: np.dtype) -> np.dtype:
    """Return the nearest dtype that numba supports: native byte order, no half or long floats."""
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")
