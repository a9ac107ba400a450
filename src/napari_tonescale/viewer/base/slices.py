"""Taking the slice in view out of a layer's array."""

from typing import NamedTuple, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.blocks import Block
from napari_tonescale.stack.planes import Axes
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers


class SliceInView(NamedTuple):
    """Which slice of a layer was on screen. It stays valid on another thread as the view moves on.

    Slices come out as they are seen: rows down the screen, columns across it, then any colour.

    Attributes
    ----------
    key
        The slice's index in the layer's array.
    axes
        The layer's axes that run down and across the screen.
    """

    key: tuple[int | slice, ...]
    axes: Axes

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image, level: int = 0) -> Self:
        """The slice that is in view now; the nearest one if the sliders stand beyond the layer."""
        point = layers.to_data(viewer, layer, viewer.dims.point)
        point = np.rint(point / layer.downsample_factors[level][: layer.ndim]).astype(int)
        axes = layers.slice_axes(viewer, layer)
        key: list[int | slice] = []
        for axis in range(layer.ndim):
            if axis in axes:
                key.append(slice(None))
            else:
                last = layer.level_shapes[level][axis] - 1
                key.append(int(np.clip(point[axis], 0, last)))
        return cls(tuple(key), axes)

    @property
    def block(self) -> Block:
        """The slice as a block, which keeps every axis of the array. Programs work on those."""
        return tuple(at if isinstance(at, slice) else slice(at, at + 1) for at in self.key)

    def read(self, array: AnyArray, program: Program | None = None) -> Array:
        """This slice of the layer's array; with a ``program``, of that program's result."""
        pixels = np.asarray(array[self.block])
        if program is not None:
            pixels = program(pixels, self.block)
        return self.as_seen(pixels)

    def as_seen(self, block: Array) -> Array:
        """The pixels of `block`, with only the screen's axes and any colour."""
        pixels = np.moveaxis(block, self.axes, (0, 1))
        return pixels.squeeze(tuple(range(2, len(self.key))))
