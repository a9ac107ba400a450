"""Working on an array slice by slice."""

from collections.abc import Sequence

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.progress import report
from napari_tonescale.stack import threads
from napari_tonescale.stack.statistics.counting import Padding, is_image
from napari_tonescale.stack.steps import EnhanceStep

Axes = tuple[int, ...]
"""The axes that a slice spans: rows, then columns."""


def for_each(work: Curve, block: Array, axes: Axes) -> Array:
    """Put each 2D slice of a block through ``work``, on all cores. It may add a colour axis."""
    if len(axes) < 2:  # An image without rows is one slice with a single row.
        result = work(block.reshape(1, -1))
        return result.reshape(block.shape + result.shape[2:])
    last = (block.ndim - 2, block.ndim - 1)
    stacked = np.moveaxis(block, axes, last)
    slices = [stacked[index] for index in np.ndindex(stacked.shape[:-2])]
    results = list(threads.results_in_threads("Computing slices", work, slices))
    colours = results[0].shape[2:]
    joined = results[0] if len(results) == 1 else np.stack(results)
    return np.moveaxis(joined.reshape(stacked.shape + colours), last, axes)


def enhanced_dtype(dtype: np.dtype) -> np.dtype:
    """The smallest floating-point type that holds every recorded value."""
    return np.result_type(dtype, np.float32)


def filled(plane: Array, valid: Array) -> Array:
    """With the darkest valid value in place of the others: padding lies in air."""
    return np.where(valid, plane, plane[valid].min() if valid.any() else 0)


def enhance_plane(plane: Array, steps: Sequence[EnhanceStep], padding: Padding) -> Array:
    """Filter one slice. Padding, NaN and infinity stay as they are and do not spread."""
    if not steps:
        return plane
    valid = is_image(plane, padding)
    result = plane.astype(enhanced_dtype(plane.dtype))  # A copy: a filter may work in place.
    if not valid.any():
        return result
    is_whole = valid.all()
    filtered = result if is_whole else filled(result, valid)
    for done, step in enumerate(steps):
        report("Enhancing", done, len(steps))
        filtered = step(filtered)
    if is_whole and np.shape(filtered) == plane.shape:
        return np.asarray(filtered, result.dtype)
    np.copyto(result, filtered, where=valid, casting="same_kind")
    return result


def enhance_block(
    pixels: Array, steps: Sequence[EnhanceStep], padding: Padding, axes: Axes
) -> Array:
    """Filter every slice of a block."""
    return for_each(lambda plane: enhance_plane(plane, steps, padding), pixels, axes)
