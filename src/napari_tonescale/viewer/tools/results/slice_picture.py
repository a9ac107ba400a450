"""The slice in view as a picture of square pixels, turned and stretched as it is on the screen."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack import averaging
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.steps import LightStep
from napari_tonescale.viewer.scene import coverage, layers

_MAX_PRINT_DOTS = 2**26
_MAX_SIDE = 8192
"""Stretching makes no side longer than this many pixels."""


class SquarePixels(NamedTuple):
    """A grid of square pixels that covers a slice as it lies on the screen.

    Attributes
    ----------
    slice_shape, shape
        The rows and columns of the slice, and of the picture.
    to_screen
        The 2 × 2 matrix from a slice's row and column to distances down and across the screen.
    side
        The side of a square pixel. Lengths are in the viewer's unit.
    """

    slice_shape: tuple[int, ...]
    shape: tuple[int, ...]
    to_screen: Array
    side: float

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image) -> Self:
        """Return the grid for the plane in view, at the layer's finer pixel spacing."""
        axes = list(layers.slice_axes(viewer, layer))
        slice_shape = tuple(int(layer.level_shapes[0][axis]) for axis in axes)
        to_screen = to_screen_matrix(viewer, layer)[:, :2]
        # The height and width of the transformed slice's bounding box.
        lengths = np.abs(to_screen) @ slice_shape
        finest = np.linalg.norm(to_screen, axis=0).min()
        side = max(finest, lengths.max() / max(_MAX_SIDE, *slice_shape))
        shape = tuple(max(1, round(length / side)) for length in lengths)
        return cls(slice_shape, shape, to_screen, float(side))

    def with_width(self, width: int) -> Self:
        """Return the grid for the same picture, ``width`` pixels across."""
        height = max(1, round(width * self.shape[0] / self.shape[1]))
        if height * width > _MAX_PRINT_DOTS:
            raise ParameterError(
                f"{width} × {height} dots are too many; lower the width or the dpi"
            )
        return self._replace(shape=(height, width), side=self.side * self.shape[1] / width)

    @property
    def is_upright(self) -> bool:
        """Whether the slice's edges are parallel to the screen's."""
        return np.count_nonzero(np.abs(self.to_screen) > 1e-6 * self.side) == 2

    @property
    def resamples(self) -> bool:
        """Whether the picture is more than a mirrored or transposed copy of the slice."""
        return not self.is_upright or sorted(self.shape) != sorted(self.slice_shape)

    @property
    def downsamples(self) -> bool:
        """Whether a square pixel is larger than the slice's finer spacing."""
        return bool(self.side > 1.001 * np.linalg.norm(self.to_screen, axis=0).min())

    def resampled(self, levels: Array, light: averaging.Light) -> Array:
        """Resample levels from 0 to 1: by mean luminance if `downsamples`, or else by `take`."""
        if not self.downsamples:
            return self.take(levels)
        placed = averaging.place_slice(np.nan_to_num(np.atleast_3d(levels)), *self._placement)
        means = averaging.drawn([placed], self.shape, light)
        return means.reshape(*self.shape, *levels.shape[2:]).astype(np.float64)

    def take(self, plane: Array) -> Array:
        """Resample a slice by nearest neighbour. Pixels outside it are 0."""
        rows, columns = map(np.arange, self.shape)
        return averaging.nearest(plane, *self._placement, rows, columns)

    @property
    def _placement(self) -> tuple[Array, Array]:
        """The affine from the slice to the picture: its origin, and the row and column steps."""
        corners = averaging.outline(self.slice_shape, np.zeros(2), self.to_screen.T)
        per_unit = self.shape / np.ptp(corners, axis=0)
        return -corners.min(axis=0) * per_unit, self.to_screen.T * per_unit


def to_screen_matrix(viewer: ViewerModel, layer: Layer) -> Array:
    """Return the 2 × 3 affine from a slice's row and column to down and across the screen."""
    return screen_signs(viewer)[:, None] * coverage.slice_to_world(viewer, layer)


def screen_signs(viewer: ViewerModel) -> Array:
    """Return the signs that turn the two displayed axes into down and across."""
    vertical, horizontal = viewer.scene.camera.orientation2d
    return np.array([-1 if vertical == "up" else 1, -1 if horizontal == "left" else 1])


def toned(plane: Array, program: Program, pixels: SquarePixels) -> Array:
    """Run a slice of recorded values through a program, and return it as square pixels.

    Halftones and fine grays come after the resampling, which would spoil their patterns.
    """
    levels = pixels.resampled(program.before_devices(plane), _light_of(program))
    return replace(program.pipeline, axes=(0, 1)).finished(levels, (slice(None),) * plane.ndim)


def _light_of(program: Program) -> averaging.Light:
    """Return the curve from levels to luminance: a halftone's own, or else the display's."""
    recipe = program.recipe
    first = next(iter(recipe.devices), None)
    if isinstance(first, LightStep):
        return averaging.Light(partial(first.to_light, profile=recipe.profile))
    return averaging.display_response(recipe.profile)


def with_opacity(picture: Array, opacity: Array, pixels: SquarePixels) -> Array:
    """Return a gray or RGB picture as RGBA, given the slice's opacity from 0 to 1."""
    # Opacity is linear already, so it is averaged through the identity.
    opacity = rounded(pixels.resampled(opacity, averaging.Light(np.asarray)), picture.dtype)
    colours = picture.reshape(*opacity.shape, -1)
    return np.dstack([np.broadcast_to(colours, (*opacity.shape, 3)), opacity])


def notes_on(pixels: SquarePixels, program: Program, is_print: bool = False) -> list[str]:
    """Return notes on how the picture differs from the one on the screen."""
    notes = []
    size = f"{pixels.shape[1]} × {pixels.shape[0]}"
    if pixels.downsamples:
        notes.append(f"Within {size} pixels, some detail is left out: each shows a mean light.")
    if pixels.resamples and program.recipe.devices and not is_print:
        notes.append(
            f"The slice was first resampled to {size} square pixels, "
            "so its dots are not those on the screen."
        )
    return notes
