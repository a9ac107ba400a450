"""Whether a layer is opaque, and how much of another layer it lies over."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.arrays import Array
from napari_tonescale.stack.opacity import has_clear_pixels
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.plan import Picture
from napari_tonescale.viewer.scene import layers

COVERING = ("opaque", "translucent", "translucent_no_depth")
"""The kinds of blending in which an opaque pixel hides what lies below."""
PLAIN_BLENDS = (*COVERING, "additive")
"""The kinds whose result we can compute."""
NEARLY_ALL, ALL = 0.9, 1 - 1e-6
"""Shares of a layer's area, for `hides`."""
_LATTICE = np.mgrid[0:1:11j, 0:1:11j].reshape(2, -1).T
_judged_slices: WeakKeyDictionary[Layer, tuple[ref[Array], bool]] = WeakKeyDictionary()


def is_opaque(layer: Layer, pictures: Sequence[Picture]) -> bool:
    """Whether a layer that shows these pictures hides what lies below it, all over its slice."""
    if not isinstance(layer, Image):
        return False
    if layer.blending == "opaque":
        return True
    if layer.opacity < 1 or layer.blending not in COVERING:
        return False
    if any(picture.stack.recipe.is_translucent for picture in pictures):
        return False
    if layer.rgb:
        return not _has_clear_pixels(layer)
    colormap = layer.colormap
    ends = [colour for colour in (colormap.low_color, colormap.high_color) if colour is not None]
    if np.vstack([colormap.colors, *ends])[:, 3].min() < 1:
        return False
    return colormap.nan_color[3] == 1 or not _has_clear_pixels(layer)


def _has_clear_pixels(layer: Image) -> bool:
    """Each slice is searched once, since every frame asks."""
    pixels = napari_private.drawn_slice(layer)
    if pixels is None:
        return True
    known = _judged_slices.get(layer)
    if known is None or known[0]() is not pixels:
        known = _judged_slices[layer] = ref(pixels), has_clear_pixels(pixels, layer.rgb)
    return known[1]


def hides(
    viewer: ViewerModel, upper: Layer, pictures: Sequence[Picture], layer: Layer, share: float
) -> bool:
    """Whether ``upper``, which shows these pictures, is opaque over a share of a layer's area."""
    return is_opaque(upper, pictures) and _covered_share(viewer, upper, layer) >= share


def _covered_share(viewer: ViewerModel, upper: Layer, layer: Layer) -> float:
    displayed = list(viewer.dims.displayed)
    low, high = bounds(viewer, layer)[:, displayed]
    upper_low, upper_high = bounds(viewer, upper)[:, displayed]
    overlap = np.minimum(high, upper_high) - np.maximum(low, upper_low)
    is_bounded = np.isfinite(high)
    share = float(np.prod(np.maximum(overlap, 0)[is_bounded] / (high - low)[is_bounded]))
    are_slices = len(displayed) == 2 and np.isfinite([high, upper_high]).all()
    if not (share > 0 and are_slices and isinstance(layer, Image) and _is_turned(upper)):
        return share
    # A turned layer fills only a part of its bounding box, so a lattice of points is tried.
    to_world, upper_to_world = (slice_to_world(viewer, one) for one in (layer, upper))
    points = (_LATTICE * _slice_shape(viewer, layer) - 0.5) @ to_world[:, :2].T + to_world[:, 2]
    in_upper = (points - upper_to_world[:, 2]) @ np.linalg.pinv(upper_to_world[:, :2]).T + 0.5
    is_inside = (in_upper > -1e-6) & (in_upper < _slice_shape(viewer, upper) + 1e-6)
    return float(is_inside.all(axis=1).mean())


def _is_turned(layer: Layer) -> bool:
    matrices = (layer.rotate, layer.affine.linear_matrix)
    return layer.shear.any() or any(np.count_nonzero(one) > len(one) for one in matrices)


def _slice_shape(viewer: ViewerModel, layer: Image) -> Array:
    return np.take(layer.data.shape, layers.slice_axes(viewer, layer))


def slice_to_world(viewer: ViewerModel, layer: Layer) -> Array:
    """Return the 2 × 3 matrix from a slice's row and column to the world's displayed axes."""
    axes = list(layers.slice_axes(viewer, layer))
    origin = layers.to_world(viewer, layer, np.zeros(layer.ndim))[axes]
    return np.column_stack([steps_in_world(viewer, layer)[np.ix_(axes, axes)], origin])


def steps_in_world(viewer: ViewerModel, layer: Image) -> np.ndarray:
    """A column for each of the layer's axes: the move in the world for one of its pixels."""
    origin = layers.to_world(viewer, layer, np.zeros(layer.ndim))
    ends = [layers.to_world(viewer, layer, step) for step in np.eye(layer.ndim)]
    return np.transpose(np.subtract(ends, origin))


def bounds(viewer: ViewerModel, layer: Layer) -> np.ndarray:
    """A layer's low and high edge, as two rows, along each of the viewer's axes."""
    extent = layer.extent
    edges = extent.world + [[-0.5], [0.5]] * extent.step  # The extent is of pixel centres.
    edges = edges * layers.world_per_unit(viewer, layer)
    # A layer is seen everywhere along the axes that it lacks.
    unbounded = np.tile([[-np.inf], [np.inf]], viewer.dims.ndim - layer.ndim)
    return np.hstack([unbounded, edges])
