"""The layer that shows the rectangles drawn on patches.

It is a Vectors layer with four vectors to a rectangle, since napari compiles for seconds before it
shows its first Shapes layer.
"""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Vectors

from napari_tonescale.arrays import Array
from napari_tonescale.viewer.scene import layers

_MARK = "tonescale patches on"
_WIDTHS_ACROSS_IMAGE = 300


def add_layer(viewer: ViewerModel, image: Image, corners: Sequence[Array]) -> Vectors:
    """Add outlines over an image, each given by four corners in its indices. It stays selected."""
    longest_side = max(image.level_shapes[0][axis] for axis in layers.slice_axes(viewer, image))
    layer = Vectors(
        _sides(corners, image.ndim),
        name="patches",
        vector_style="line",
        edge_color="#e07b00",
        edge_width=longest_side / _WIDTHS_ACROSS_IMAGE,
        opacity=1,
        metadata={_MARK: str(image.unique_id)},
        **layers.placement(image),
    )
    layers.add_quietly(viewer, layer)
    return layer


def is_ours(layer: Layer | None) -> bool:
    """Whether `add_layer` made it."""
    return isinstance(layer, Vectors) and _MARK in layer.metadata


def lie_on(layer: Layer, image: Image) -> bool:
    """Whether `add_layer` made it for this image."""
    return layer.metadata.get(_MARK) == str(image.unique_id)


def rectangles(layer: Layer) -> list[Array]:
    """The corners of each outline, in the order that they were drawn."""
    return list(layer.data[:, 0].reshape(-1, 4, layer.ndim))


def set_rectangles(layer: Layer, corners: Sequence[Array]) -> None:
    """Show these outlines in place of the present ones."""
    layer.data = _sides(corners, layer.ndim)


def _sides(corners: Sequence[Array], ndim: int) -> Array:
    starts = np.reshape(corners, (-1, 4, ndim))
    directions = np.roll(starts, -1, axis=1) - starts
    return np.stack([starts, directions], axis=2).reshape(-1, 2, ndim)
