"""Working on an array slice by slice."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves import outliers
from napari_tonescale.progress import report, tracked
from napari_tonescale.stack.pixels import blocks, threads
from napari_tonescale.stack.pixels.blocks import Axes
from napari_tonescale.stack.statistics.counting import Padding, is_image
from napari_tonescale.stack.steps import EnhanceStep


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
    """With the darkest valid value, outliers aside, in place of the others: padding lies in air."""
    values = plane[valid]
    if not values.size:
        return np.zeros_like(plane)
    span = outliers.usual_span(values)
    result = plane.copy()
    result[~valid] = span.low if span else values.min()
    return result


def enhance_plane(plane: Array, steps: Sequence[EnhanceStep], padding: Padding) -> Array:
    """Filter one slice. Padding, NaN and infinity stay as they are and do not spread."""
    dtype = enhanced_dtype(plane.dtype)
    valid = is_image(plane, padding)
    if not valid.any():
        return plane.astype(dtype)
    is_whole = bool(valid.all())
    given = plane if is_whole else filled(plane, valid)
    del valid  # Beside a large slice's copies, even this counts.
    if not steps[0].takes_any_type or len(steps) > 1:
        given = given.astype(dtype, copy=is_whole)  # A filter may work in place.
    if _is_run_around_outliers(steps):
        result = outliers.filtered_around(partial(_through, steps), given)
    else:
        result = _through(steps, given)
    del given
    if np.shape(result) != plane.shape:
        result = np.broadcast_to(result, plane.shape)
    result = np.require(result, dtype, "W")
    if not is_whole:
        for piece in blocks.blocks(plane.shape, (1, 1), blocks.SLICE_PIXELS):
            is_kept = ~is_image(plane[piece], padding)
            np.copyto(result[piece], plane[piece], where=is_kept, casting="unsafe")
    return result


def _is_run_around_outliers(steps: Sequence[EnhanceStep]) -> bool:
    """Sharpening an outlier would give it a rim, and the next step might not know it any more."""
    return len(steps) > 1 and all(step.keeps_outliers for step in steps)


def _through(steps: Sequence[EnhanceStep], plane: Array) -> Array:
    for done, step in enumerate(steps):
        report("Enhancing", done, len(steps))
        plane = step(plane)
    return plane


def enhance_colours(channels: Array, steps: Sequence[EnhanceStep], padding: Padding) -> Array:
    """`enhance_plane` for red, green and blue together. A fourth channel is filtered by itself."""
    result = channels.astype(enhanced_dtype(channels.dtype))
    colours = result[:3]
    valid = is_image(channels[:3], padding)
    filtered = colours.copy() if valid.all() else np.stack(list(map(filled, colours, valid)))
    is_outlier = np.zeros(colours.shape, bool)
    if _is_run_around_outliers(steps):
        for plane, own in zip(filtered, is_outlier, strict=True):
            if (found := outliers.outliers_in(plane)) is not None:
                own[:] = found
                plane[:] = outliers.patched(plane, found)
    for step in tracked("Enhancing", steps):
        filtered = step.on_colours(filtered)
    np.copyto(colours, filtered, where=valid & ~is_outlier, casting="same_kind")
    if len(channels) > 3:
        result[3] = enhance_plane(channels[3], steps, padding)
    return result


def mix_channels(steps: Sequence[EnhanceStep], rgb: bool) -> bool:
    """Whether these steps need all channels of a slice at once."""
    return rgb and any(step.mixes_channels for step in steps)


def enhance_block(
    pixels: Array, steps: Sequence[EnhanceStep], padding: Padding, axes: Axes, rgb: bool = False
) -> Array:
    """Filter every slice of a block. With ``rgb``, its last axis is colour."""
    if not mix_channels(steps, rgb):
        return for_each(lambda plane: enhance_plane(plane, steps, padding), pixels, axes)
    result = np.empty(pixels.shape, enhanced_dtype(pixels.dtype))
    spanned = (pixels.ndim - 1, *axes)
    last = range(-len(spanned), 0)
    given = np.moveaxis(pixels, spanned, last)
    made = np.moveaxis(result, spanned, last)
    for index in np.ndindex(given.shape[: -len(spanned)]):
        # An image without rows is one slice with a single row.
        channels = given[index].reshape(pixels.shape[-1], -1, given.shape[-1])
        made[index] = enhance_colours(channels, steps, padding).reshape(given[index].shape)
    return result
