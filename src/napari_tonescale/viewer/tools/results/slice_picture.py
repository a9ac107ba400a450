"""The slice in view as a picture of square pixels, turned and stretched as it is on the screen."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack import averaging
from napari_tonescale.stack.pipeline import own_columns
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.steps import LightStep
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.session import visibility

_MOST_PRINTED = 2**26
_LONGEST_SIDE = 8192
"""Stretching makes no side longer than this many pixels."""


class SquarePixels(NamedTuple):
    """Square pixels that cover a slice as it lies on the screen.

    Attributes
    ----------
    slice_shape, shape
        The rows and columns of the slice, and of the picture.
    to_screen
        A matrix from rows and columns of the slice to lengths down and across the screen.
    side
        The side of a square pixel. Lengths are in the viewer's unit.
    """

    slice_shape: tuple[int, ...]
    shape: tuple[int, ...]
    to_screen: Array
    side: float

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image) -> Self:
        """For the plane in view. A pixel is as small as the shorter side of the layer's."""
        axes = list(layers.slice_axes(viewer, layer))
        slice_shape = tuple(int(layer.level_shapes[0][axis]) for axis in axes)
        to_screen = visibility.steps_in_world(viewer, layer)[np.ix_(axes, axes)]
        vertical, horizontal = viewer.scene.camera.orientation2d
        if vertical == "up":
            to_screen[0] *= -1
        if horizontal == "left":
            to_screen[1] *= -1
        lengths = np.abs(to_screen) @ slice_shape
        finest = np.linalg.norm(to_screen, axis=0).min()
        side = max(finest, lengths.max() / max(_LONGEST_SIDE, *slice_shape))
        shape = tuple(max(1, round(length / side)) for length in lengths)
        return cls(slice_shape, shape, to_screen, float(side))

    def with_width(self, width: int) -> Self:
        """The same picture in this many pixels across."""
        height = max(1, round(width * self.shape[0] / self.shape[1]))
        if height * width > _MOST_PRINTED:
            raise ParameterError(
                f"{width} × {height} dots are too many; lower the width or the dpi"
            )
        return self._replace(shape=(height, width), side=self.side * self.shape[1] / width)

    @property
    def is_upright(self) -> bool:
        """Whether the slice's edges run along the screen's."""
        return np.count_nonzero(np.abs(self.to_screen) > 1e-6 * self.side) == 2

    @property
    def resamples(self) -> bool:
        """Whether it does more than mirror and transpose the slice."""
        return not self.is_upright or sorted(self.shape) != sorted(self.slice_shape)

    @property
    def is_smaller(self) -> bool:
        """Whether a square pixel covers more than one of the slice's."""
        return bool(self.side > 1.001 * np.linalg.norm(self.to_screen, axis=0).min())

    def resampled(self, levels: Array, light: averaging.Light) -> Array:
        """Like `take`, for levels from 0 to 1, with their mean light where it `is_smaller`."""
        if not self.is_smaller:
            return self.take(levels)
        corners = np.array(list(product(*((0, size) for size in self.slice_shape))))
        outline = corners @ self.to_screen.T
        per_unit = self.shape / np.ptp(outline, axis=0)
        origin = -outline.min(axis=0) * per_unit
        colours = np.nan_to_num(np.atleast_3d(levels))
        sheet = averaging.sheet_of(colours, origin, self.to_screen.T * per_unit)
        by_area = averaging.axes_to_average(sheet.shape, sheet.steps, has_dots=False)
        rows, columns = map(range, self.shape)
        means = averaging.averaged([sheet], rows, columns, light, by_area)
        return means.reshape(*self.shape, *levels.shape[2:]).astype(np.float64)

    def take(self, plane: Array) -> Array:
        """The nearest value of the slice for each square pixel, and 0 beside the slice."""
        corners = np.array(list(product(*((0, size) for size in self.slice_shape))))
        outline = corners @ self.to_screen.T
        starts = outline.min(axis=0)
        steps = np.ptp(outline, axis=0) / self.shape
        down = starts[0] + steps[0] * (np.arange(self.shape[0])[:, None] + 0.5)
        across = starts[1] + steps[1] * (np.arange(self.shape[1]) + 0.5)
        indices = []
        is_outside = np.zeros(self.shape, bool)
        for weights, size in zip(np.linalg.inv(self.to_screen), self.slice_shape, strict=True):
            index = np.floor(weights[0] * down + weights[1] * across).astype(np.int32)
            is_outside |= (index < 0) | (index >= size)
            indices.append(np.clip(index, 0, size - 1))
        picture: Array = plane[tuple(indices)]
        picture[is_outside] = 0
        return picture


def toned(plane: Array, program: Program, pixels: SquarePixels) -> Array:
    """A slice of recorded values through a program, as square pixels.

    Halftones and fine grays come after the stretching, which would spoil their patterns.
    """
    pipeline = replace(program.pipeline, axes=(0, 1))
    levels = program.before_devices(plane)
    if program.recipe.differs_by_channel:
        levels = own_columns(levels, slice(None))
    levels = pipeline.through_devices(pixels.resampled(levels, _light_of(program)))
    return pipeline.rounded(levels, (slice(None),) * plane.ndim)


def _light_of(program: Program) -> averaging.Light:
    """A halftone says itself what light its levels stand for."""
    recipe = program.recipe
    first = next(iter(recipe.devices), None)
    if isinstance(first, LightStep):
        return averaging.Light(partial(first.to_light, profile=recipe.profile))
    return averaging.light_on(recipe.profile)


def with_opacity(picture: Array, opacity: Array, pixels: SquarePixels) -> Array:
    """A gray or RGB picture as RGBA, given the slice's opacity from 0 to 1."""
    opacity = rounded(pixels.resampled(opacity, averaging.Light(np.asarray)), picture.dtype)
    colours = picture.reshape(*opacity.shape, -1)
    return np.dstack([np.broadcast_to(colours, (*opacity.shape, 3)), opacity])


def notes_on(pixels: SquarePixels, program: Program, is_print: bool = False) -> list[str]:
    """Where the picture is not simply the screen's."""
    notes = []
    size = f"{pixels.shape[1]} × {pixels.shape[0]}"
    if pixels.is_smaller:
        notes.append(f"Within {size} pixels, some detail is left out: each shows a mean light.")
    if pixels.resamples and program.recipe.devices and not is_print:
        notes.append(
            f"The slice was first resampled to {size} square pixels, "
            "so its dots are not those on the screen."
        )
    return notes
