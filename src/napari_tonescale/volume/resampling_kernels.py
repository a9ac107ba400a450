"""The loop of `resampling`.

Indices are unsigned, which spares numba's check for negative ones.
"""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

_REACH = 0.5 + 1e-6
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
    """Interpolate ``volume`` at each pixel of ``out``. Those with no valid voxel stay as they are.

    ``to_source`` leads from a pixel's (column, row, 1) to the volume's (x, y, step). ``steps`` has
    the step of each slice, and one more at either end.
    """
    depth, height, width = volume.shape
    slopes = 1 / np.diff(steps)
    x_per_column, y_per_column, step_per_column = to_source[:, 0]
    gap = 0
    for row in range(out.shape[0]):
        first_x = to_source[0, 1] * row + to_source[0, 2]
        first_y = to_source[1, 1] * row + to_source[1, 2]
        first_step = to_source[2, 1] * row + to_source[2, 2]
        for column in range(out.shape[1]):
            x = first_x + x_per_column * column
            y = first_y + y_per_column * column
            step = first_step + step_per_column * column
            # Neighbouring pixels lie between the same slices or nearly, so walk from the last gap.
            while gap > 0 and step < steps[uint64(gap)]:
                gap -= 1
            while gap < depth and step >= steps[uint64(gap + 1)]:
                gap += 1
            z = gap - 1 + (step - steps[uint64(gap)]) * slopes[uint64(gap)]
            if not (_is_inside(x, width) and _is_inside(y, height) and _is_inside(z, depth)):
                continue
            near_z, far_z, z_share = _neighbours(z, depth)
            near_y, far_y, y_share = _neighbours(y, height)
            near_x, far_x, x_share = _neighbours(x, width)
            if not _is_valid(volume[near_z, near_y, near_x], padding):
                continue
            # Along x on the four edges of the cell, then along y, then along z.
            first = _mix(
                _weighted(volume[near_z, near_y, near_x], padding),
                _weighted(volume[near_z, near_y, far_x], padding),
                x_share,
            )
            second = _mix(
                _weighted(volume[near_z, far_y, near_x], padding),
                _weighted(volume[near_z, far_y, far_x], padding),
                x_share,
            )
            third = _mix(
                _weighted(volume[far_z, near_y, near_x], padding),
                _weighted(volume[far_z, near_y, far_x], padding),
                x_share,
            )
            fourth = _mix(
                _weighted(volume[far_z, far_y, near_x], padding),
                _weighted(volume[far_z, far_y, far_x], padding),
                x_share,
            )
            near_slice = _mix(first, second, y_share)
            far_slice = _mix(third, fourth, y_share)
            total, total_weight = _mix(near_slice, far_slice, z_share)
            value = total / total_weight
            out[row, column] = np.rint(value) if is_integer else value


@kernel
def _is_inside(place: float, length: int) -> bool:
    return -_REACH <= place <= length - 1 + _REACH


@kernel
def _is_valid(voxel: float, padding: tuple[float, float]) -> bool:
    return np.isfinite(voxel) and not padding[0] <= voxel <= padding[1]


@kernel
def _neighbours(place: float, length: int) -> tuple[int, int, float]:
    """The nearest index, the one on the other side of ``place``, and the weight of the latter."""
    nearest = np.rint(place)
    offset = place - nearest
    near = int(nearest)
    far = near + 1 if offset > 0 else near - 1
    # Beyond the outermost centres, both are the outermost voxel.
    last = length - 1
    return uint64(min(max(near, 0), last)), uint64(min(max(far, 0), last)), abs(offset)


@kernel
def _weighted(voxel: float, padding: tuple[float, float]) -> _Weighted:
    """A valid voxel weighs 1, and any other nothing."""
    if _is_valid(voxel, padding):
        return np.float64(voxel), 1.0
    return 0.0, 0.0


@kernel
def _mix(near: _Weighted, far: _Weighted, far_share: float) -> _Weighted:
    """Interpolate both the value and its weight."""
    near_share = 1 - far_share
    return near_share * near[0] + far_share * far[0], near_share * near[1] + far_share * far[1]
