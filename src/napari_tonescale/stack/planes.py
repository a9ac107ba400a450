"""Working on an array slice by slice."""

from collections.abc import Callable, Sequence

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.progress import report
from napari_tonescale.stack import threads
from napari_tonescale.stack.statistics.counting import Padding, is_image
from napari_tonescale.stack.steps import EnhanceStep

Axes = tuple[int, ...]
"""The axes that a slice spans: rows, then columns."""


def fill_planes(
    work: Callable[[Array, Array], object], pixels: Array, out: Array, axes: Axes
) -> None:
    """Call ``work`` with each 2D slice of ``pixels`` and its view of ``out``, on all cores."""
    if pixels.ndim < 2:
        row = (None,) * (2 - pixels.ndim)
        work(pixels[row], out[row])
        return
    last = (pixels.ndim - 2, pixels.ndim - 1)
    pixels, out = np.moveaxis(pixels, axes, last), np.moveaxis(out, axes, last)
    indices = list(np.ndindex(pixels.shape[:-2]))
    threads.each_in_threads("Computing slices", lambda at: work(pixels[at], out[at]), indices)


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
    result = plane.astype(enhanced_dtype(plane.dtype))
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
    out = np.empty(pixels.shape, enhanced_dtype(pixels.dtype))
    fill_planes(
        lambda plane, target: np.copyto(target, enhance_plane(plane, steps, padding)),
        pixels,
        out,
        axes,
    )
    return out
