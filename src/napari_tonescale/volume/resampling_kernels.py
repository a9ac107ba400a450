"""The numba kernels of `resampling`: trilinear interpolation that skips invalid voxels.

Each voxel has a weight w of 1 if it is valid and 0 if not. The result is a normalized
convolution: ``lerp(w * value) / lerp(w)``.

Indices are unsigned, which spares numba's check for negative ones.
"""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_HALF_VOXEL = 0.5 + 1e-6
"""How far a volume reaches beyond its outermost voxels' centres, with room for rounding."""
_Weighted = tuple[float, float]
"""A value times its weight, and that weight."""


@kernel
def interpolate_slice(
    volume: Array,
    steps: Array,
    to_source: Array,
    padding: tuple[float, float],
    is_integer: bool,
    out: Array,
) -> None:
    """Interpolate ``volume`` at each pixel of ``out`` whose nearest voxel is valid.

    ``to_source`` maps a pixel's (column, row, 1) to the volume's (x, y, step). ``steps`` has
    the step of each slice, and one more at either end.
    """
    depth, height, width = volume.shape
    slopes = 1 / np.diff(steps)
    x_per_column, y_per_column, step_per_column = to_source[:, 0]
    # Under a gantry tilt, and between upright grids, a row of the result follows the volume's rows.
    drift = (abs(y_per_column) + abs(step_per_column)) * out.shape[1]
    follows_rows = drift < 1e-9
    blended = np.empty((3, width))
    gap = 0
    for row in range(out.shape[0]):
        first_x = to_source[0, 1] * row + to_source[0, 2]
        first_y = to_source[1, 1] * row + to_source[1, 2]
        first_step = to_source[2, 1] * row + to_source[2, 2]
        if follows_rows:
            gap, z = _locate(first_step, steps, slopes, gap)
            if _is_inside(first_y, height) and _is_inside(z, depth):
                _blend_rows(volume, z, first_y, padding, blended)
                _interpolate_row(blended, first_x, x_per_column, is_integer, out[row])
            continue
        for column in range(out.shape[1]):
            x = first_x + x_per_column * column
            y = first_y + y_per_column * column
            step = first_step + step_per_column * column
            gap, z = _locate(step, steps, slopes, gap)
            if not (_is_inside(x, width) and _is_inside(y, height) and _is_inside(z, depth)):
                continue
            near_z, far_z, z_weight = _neighbours(z, depth)
            near_y, far_y, y_weight = _neighbours(y, height)
            near_x, far_x, x_weight = _neighbours(x, width)
            if not _is_valid(volume[near_z, near_y, near_x], padding):
                continue
            # Along x on the four edges of the cell, then along y, then along z.
            first = _lerp(
                _weighted(volume[near_z, near_y, near_x], padding),
                _weighted(volume[near_z, near_y, far_x], padding),
                x_weight,
            )
            second = _lerp(
                _weighted(volume[near_z, far_y, near_x], padding),
                _weighted(volume[near_z, far_y, far_x], padding),
                x_weight,
            )
            third = _lerp(
                _weighted(volume[far_z, near_y, near_x], padding),
                _weighted(volume[far_z, near_y, far_x], padding),
                x_weight,
            )
            fourth = _lerp(
                _weighted(volume[far_z, far_y, near_x], padding),
                _weighted(volume[far_z, far_y, far_x], padding),
                x_weight,
            )
            near_slice = _lerp(first, second, y_weight)
            far_slice = _lerp(third, fourth, y_weight)
            total, total_weight = _lerp(near_slice, far_slice, z_weight)
            value = total / total_weight
            out[row, column] = np.rint(value) if is_integer else value


@kernel
def _blend_rows(
    volume: Array, z: float, y: float, padding: tuple[float, float], out: Array
) -> None:
    """Interpolate a whole row between its four neighbours, in SIMD lanes.

    ``out`` gets three rows: the weighted values, their weights, and 1 where the nearest is valid.
    """
    near_z, far_z, z_weight = _neighbours(z, volume.shape[0])
    near_y, far_y, y_weight = _neighbours(y, volume.shape[1])
    for x in range(volume.shape[2]):
        nearest = _weighted(volume[near_z, near_y, x], padding)
        near_slice = _lerp(nearest, _weighted(volume[near_z, far_y, x], padding), y_weight)
        far_slice = _lerp(
            _weighted(volume[far_z, near_y, x], padding),
            _weighted(volume[far_z, far_y, x], padding),
            y_weight,
        )
        out[0, x], out[1, x] = _lerp(near_slice, far_slice, z_weight)
        out[2, x] = nearest[1]


@kernel
def _interpolate_row(
    blended: Array, first_x: float, x_per_column: float, is_integer: bool, out: Array
) -> None:
    """Interpolate along a row from `_blend_rows`."""
    width = blended.shape[1]
    for column in range(len(out)):
        x = first_x + x_per_column * column
        if not _is_inside(x, width):
            continue
        near, far, far_weight = _neighbours(x, width)
        if not blended[2, near]:
            continue
        total, total_weight = _lerp(
            (blended[0, near], blended[1, near]), (blended[0, far], blended[1, far]), far_weight
        )
        value = total / total_weight
        out[column] = np.rint(value) if is_integer else value


@kernel
def _locate(step: float, steps: Array, slopes: Array, gap: int) -> tuple[int, float]:
    """Return the gap between slices that ``step`` lies in, and its fractional slice index.

    Neighbouring pixels lie in the same gap or nearly, so the search walks from the last ``gap``.
    """
    while gap > 0 and step < steps[uint64(gap)]:
        gap -= 1
    while gap < len(slopes) - 1 and step >= steps[uint64(gap + 1)]:
        gap += 1
    return gap, gap - 1 + (step - steps[uint64(gap)]) * slopes[uint64(gap)]


@kernel
def _is_inside(position: float, length: int) -> bool:
    return -_HALF_VOXEL <= position <= length - 1 + _HALF_VOXEL


@kernel
def _is_valid(voxel: float, padding: tuple[float, float]) -> bool:
    return np.isfinite(voxel) and not padding[0] <= voxel <= padding[1]


@kernel
def _neighbours(position: float, length: int) -> tuple[int, int, float]:
    """Return the nearest index, the other one beside ``position``, and the latter's weight."""
    nearest = np.rint(position)
    offset = position - nearest
    near = int(nearest)
    far = near + 1 if offset > 0 else near - 1
    # Beyond the outermost centres, both are the outermost voxel.
    last = length - 1
    return uint64(min(max(near, 0), last)), uint64(min(max(far, 0), last)), abs(offset)


@kernel
def _weighted(voxel: float, padding: tuple[float, float]) -> _Weighted:
    """Return ``(voxel, 1)`` for a valid voxel, and ``(0, 0)`` for any other."""
    if _is_valid(voxel, padding):
        return np.float64(voxel), 1.0
    return 0.0, 0.0


@kernel
def _lerp(near: _Weighted, far: _Weighted, far_weight: float) -> _Weighted:
    """Interpolate both the value and its weight linearly."""
    near_weight = 1 - far_weight
    return near_weight * near[0] + far_weight * far[0], near_weight * near[1] + far_weight * far[1]
