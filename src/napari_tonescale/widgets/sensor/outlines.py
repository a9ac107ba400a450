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

_METADATA_KEY = "tonescale patches on"
_WIDTHS_ACROSS_IMAGE = 300


def add_layer(viewer: ViewerModel, image: Image, corners: Sequence[Array]) -> Vectors:
    """Add a layer of outlines over ``image``, without changing the selection, and return it.

    Each outline is given by four corners, in the image's indices.
    """
    longest_side = max(image.level_shapes[0][axis] for axis in layers.slice_axes(viewer, image))
    layer = Vectors(
        _side_vectors(corners, image.ndim),
        name="patches",
        vector_style="line",
        edge_color="#e07b00",
        edge_width=longest_side / _WIDTHS_ACROSS_IMAGE,
        opacity=1,
        metadata={_METADATA_KEY: str(image.unique_id)},
        **layers.placement(image),
    )
    layers.add_keeping_selection(viewer, layer)
    return layer


def is_ours(layer: Layer | None) -> bool:
    """Return whether ``layer`` was made by `add_layer`."""
    return isinstance(layer, Vectors) and _METADATA_KEY in layer.metadata


def is_on_image(layer: Layer, image: Image) -> bool:
    """Return whether ``layer`` was made by `add_layer` for ``image``."""
    return layer.metadata.get(_METADATA_KEY) == str(image.unique_id)


def rectangles(layer: Layer) -> list[Array]:
    """Return the corners of each outline, in the order that they were drawn."""
    return list(layer.data[:, 0].reshape(-1, 4, layer.ndim))


def set_rectangles(layer: Layer, corners: Sequence[Array]) -> None:
    """Replace the outlines of ``layer`` with rectangles that have these ``corners``."""
    layer.data = _side_vectors(corners, layer.ndim)


def _side_vectors(corners: Sequence[Array], ndim: int) -> Array:
    """Return the rectangles' sides as napari's vectors: (start, direction) for each."""
    starts = np.reshape(corners, (-1, 4, ndim))
    directions = np.roll(starts, -1, axis=1) - starts
    return np.stack([starts, directions], axis=2).reshape(-1, 2, ndim)
