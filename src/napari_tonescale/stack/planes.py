"""Applying functions and spatial filters to an array, slice by slice."""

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


def map_slices(function: Curve, block: Array, axes: Axes) -> Array:
    """Apply ``function`` to each 2D slice of a block, on all cores. It may add a colour axis."""
    if len(axes) < 2:  # An image without rows is one slice with a single row.
        result = function(block.reshape(1, -1))
        return result.reshape(block.shape + result.shape[2:])
    last = (block.ndim - 2, block.ndim - 1)
    stacked = np.moveaxis(block, axes, last)
    slices = [stacked[index] for index in np.ndindex(stacked.shape[:-2])]
    results = list(threads.results_in_threads("Computing slices", function, slices))
    colour_shape = results[0].shape[2:]
    joined = results[0] if len(results) == 1 else np.stack(results)
    return np.moveaxis(joined.reshape(stacked.shape + colour_shape), last, axes)


def enhanced_dtype(dtype: np.dtype) -> np.dtype:
    """Return the smallest floating-point type, float32 or wider, that holds a type's values."""
    return np.result_type(dtype, np.float32)


def fill_invalid(plane: Array, valid: Array) -> Array:
    """Return a copy with invalid pixels set to the darkest valid value that is not an outlier.

    Padding lies in air, so this value adds the weakest edge.
    """
    values = plane[valid]
    if not values.size:
        return np.zeros_like(plane)
    span = outliers.inlier_span(values)
    result = plane.copy()
    result[~valid] = span.low if span else values.min()
    return result


def enhance_plane(plane: Array, steps: Sequence[EnhanceStep], padding: Padding) -> Array:
    """Filter one slice. Padding, NaN and infinity stay as they are and do not spread."""
    dtype = enhanced_dtype(plane.dtype)
    valid = is_image(plane, padding)
    if not valid.any():
        return plane.astype(dtype)
    all_valid = bool(valid.all())
    inputs = plane if all_valid else fill_invalid(plane, valid)
    del valid  # Lowers the peak memory for a large slice.
    if not steps[0].takes_any_type or len(steps) > 1:
        inputs = inputs.astype(dtype, copy=all_valid)  # A filter may work in place.
    if _needs_outliers_patched(steps):
        result = outliers.filter_ignoring_outliers(partial(_apply_steps, steps), inputs)
    else:
        result = _apply_steps(steps, inputs)
    del inputs
    if np.shape(result) != plane.shape:
        result = np.broadcast_to(result, plane.shape)
    result = np.require(result, dtype, "W")
    if not all_valid:
        for piece in blocks.blocks(plane.shape, (1, 1), blocks.SLICE_PIXELS):
            is_kept = ~is_image(plane[piece], padding)
            np.copyto(result[piece], plane[piece], where=is_kept, casting="unsafe")
    return result


def _needs_outliers_patched(steps: Sequence[EnhanceStep]) -> bool:
    """Whether outliers must be patched once for the whole chain of filters.

    Sharpening an outlier would give it a rim, and the next step might then fail to detect it.
    """
    return len(steps) > 1 and all(step.keeps_outliers for step in steps)


def _apply_steps(steps: Sequence[EnhanceStep], plane: Array) -> Array:
    for done, step in enumerate(steps):
        report("Enhancing", done, len(steps))
        plane = step(plane)
    return plane


def enhance_colours(channels: Array, steps: Sequence[EnhanceStep], padding: Padding) -> Array:
    """Filter the RGB channels of one slice together. A fourth channel is filtered by itself.

    Padding, NaN and infinity are treated as in `enhance_plane`.
    """
    result = channels.astype(enhanced_dtype(channels.dtype))
    colours = result[:3]
    valid = is_image(channels[:3], padding)
    filtered = colours.copy() if valid.all() else np.stack(list(map(fill_invalid, colours, valid)))
    is_outlier = np.zeros(colours.shape, bool)
    if _needs_outliers_patched(steps):
        for plane, channel_outliers in zip(filtered, is_outlier, strict=True):
            if (found := outliers.outlier_mask(plane)) is not None:
                channel_outliers[:] = found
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
        return map_slices(lambda plane: enhance_plane(plane, steps, padding), pixels, axes)
    result = np.empty(pixels.shape, enhanced_dtype(pixels.dtype))
    whole_axes = (pixels.ndim - 1, *axes)
    last = range(-len(whole_axes), 0)
    inputs = np.moveaxis(pixels, whole_axes, last)
    outputs = np.moveaxis(result, whole_axes, last)
    for index in np.ndindex(inputs.shape[: -len(whole_axes)]):
        # An image without rows is one slice with a single row.
        channels = inputs[index].reshape(pixels.shape[-1], -1, inputs.shape[-1])
        outputs[index] = enhance_colours(channels, steps, padding).reshape(inputs[index].shape)
    return result
