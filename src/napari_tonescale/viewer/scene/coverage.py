"""Whether a layer is opaque, and how much of another layer it covers."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.arrays import Array
from napari_tonescale.stack.opacity import has_transparent_pixels
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.plan import Picture
from napari_tonescale.viewer.scene import layers

COVERING_BLENDS = ("opaque", "translucent", "translucent_no_depth")
"""The blending modes in which an opaque pixel hides what lies below."""
REPRODUCIBLE_BLENDS = (*COVERING_BLENDS, "additive")
"""The blending modes that we can reproduce on the CPU."""
NEARLY_ALL, ALL = 0.9, 1 - 1e-6
"""Fractions of a layer's area, for `hides`."""
_SAMPLE_GRID = np.mgrid[0:1:11j, 0:1:11j].reshape(2, -1).T
"""11 × 11 points of the unit square, one to a row."""
_transparency_cache: WeakKeyDictionary[Layer, tuple[ref[Array], bool]] = WeakKeyDictionary()


def is_opaque(layer: Layer, pictures: Sequence[Picture]) -> bool:
    """Return whether a layer that shows ``pictures`` is opaque over its whole slice."""
    if not isinstance(layer, Image):
        return False
    if layer.blending == "opaque":
        return True
    if layer.opacity < 1 or layer.blending not in COVERING_BLENDS:
        return False
    if any(picture.stack.recipe.is_translucent for picture in pictures):
        return False
    if layer.rgb:
        return not _slice_has_transparency(layer)
    colormap = layer.colormap
    out_of_range = [
        colour for colour in (colormap.low_color, colormap.high_color) if colour is not None
    ]
    if np.vstack([colormap.colors, *out_of_range])[:, 3].min() < 1:
        return False
    return colormap.nan_color[3] == 1 or not _slice_has_transparency(layer)


def _slice_has_transparency(layer: Image) -> bool:
    """Return whether the drawn slice has NaN or partial alpha; True if it cannot be read.

    The result is cached for each slice, since every frame asks.
    """
    pixels = napari_private.drawn_slice(layer)
    if pixels is None:
        return True
    cached = _transparency_cache.get(layer)
    if cached is None or cached[0]() is not pixels:
        cached = _transparency_cache[layer] = ref(pixels), has_transparent_pixels(pixels, layer.rgb)
    return cached[1]


def hides(
    viewer: ViewerModel, upper: Layer, pictures: Sequence[Picture], layer: Layer, fraction: float
) -> bool:
    """Return whether ``upper`` is opaque and covers at least ``fraction`` of ``layer``.

    ``pictures`` are those that ``upper`` shows.
    """
    return is_opaque(upper, pictures) and _covered_fraction(viewer, upper, layer) >= fraction


def _covered_fraction(viewer: ViewerModel, upper: Layer, layer: Layer) -> float:
    """Return the fraction of ``layer`` that ``upper`` overlaps, along the displayed axes."""
    displayed = list(viewer.dims.displayed)
    low, high = bounds(viewer, layer)[:, displayed]
    upper_low, upper_high = bounds(viewer, upper)[:, displayed]
    # The intersection of the bounding boxes, which is exact for axis-aligned layers.
    overlap = np.minimum(high, upper_high) - np.maximum(low, upper_low)
    is_bounded = np.isfinite(high)
    fraction = float(np.prod(np.maximum(overlap, 0)[is_bounded] / (high - low)[is_bounded]))
    are_2d = len(displayed) == 2 and np.isfinite([high, upper_high]).all()
    if not (fraction > 0 and are_2d and isinstance(layer, Image) and _is_rotated_or_sheared(upper)):
        return fraction
    # A rotated layer fills only part of its bounding box. So map sample points of the lower slice
    # into the upper one's indices, and count those that fall inside. Pixel i spans i ± 0.5.
    to_world, upper_to_world = (slice_to_world(viewer, one) for one in (layer, upper))
    points = (_SAMPLE_GRID * _slice_shape(viewer, layer) - 0.5) @ to_world[:, :2].T + to_world[:, 2]
    in_upper = (points - upper_to_world[:, 2]) @ np.linalg.pinv(upper_to_world[:, :2]).T + 0.5
    is_inside = (in_upper > -1e-6) & (in_upper < _slice_shape(viewer, upper) + 1e-6)
    return float(is_inside.all(axis=1).mean())


def _is_rotated_or_sheared(layer: Layer) -> bool:
    # A matrix that only scales, flips or swaps axes has one non-zero entry in each row.
    matrices = (layer.rotate, layer.affine.linear_matrix)
    return layer.shear.any() or any(np.count_nonzero(one) > len(one) for one in matrices)


def _slice_shape(viewer: ViewerModel, layer: Image) -> Array:
    return np.take(layer.data.shape, layers.slice_axes(viewer, layer))


def slice_to_world(viewer: ViewerModel, layer: Layer) -> Array:
    """Return the 2 × 3 affine from a slice's row and column to the world's displayed axes."""
    axes = list(layers.slice_axes(viewer, layer))
    origin = layers.to_world(viewer, layer, np.zeros(layer.ndim))[axes]
    return np.column_stack([world_jacobian(viewer, layer)[np.ix_(axes, axes)], origin])


def world_jacobian(viewer: ViewerModel, layer: Image) -> np.ndarray:
    """Return the Jacobian of `layers.to_world`: column i is one pixel's move along axis i."""
    origin = layers.to_world(viewer, layer, np.zeros(layer.ndim))
    ends = [layers.to_world(viewer, layer, step) for step in np.eye(layer.ndim)]
    return np.transpose(np.subtract(ends, origin))


def bounds(viewer: ViewerModel, layer: Layer) -> np.ndarray:
    """Return a layer's bounding box in the world: a low and a high row, over the viewer's axes."""
    extent = layer.extent
    edges = extent.world + [[-0.5], [0.5]] * extent.step  # The extent is of pixel centres.
    edges = edges * layers.world_per_unit(viewer, layer)
    # A layer is seen everywhere along the axes that it lacks.
    unbounded = np.tile([[-np.inf], [np.inf]], viewer.dims.ndim - layer.ndim)
    return np.hstack([unbounded, edges])
