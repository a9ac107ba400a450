"""The slice of a layer that is in view, its transform to the world, and the camera."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.pixels.blocks import Axes, Block
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.scene import layers


class SliceInView(NamedTuple):
    """A snapshot of which slice of a layer is in view. It can be used later, on any thread.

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
        """Return the slice now in view; the nearest one if the sliders are beyond the layer."""
        point = layers.slice_index(viewer, layer)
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
        """The slice as a `Block`, which keeps every axis of the array, as programs need."""
        return tuple(at if isinstance(at, slice) else slice(at, at + 1) for at in self.key)

    def read(self, array: AnyArray, program: Program | None = None) -> Array:
        """Return this slice of ``array``, run through ``program`` if one is given."""
        pixels = np.asarray(array[self.block])
        if program is not None:
            pixels = program(pixels, self.block)
        return self.as_seen(pixels)

    def as_seen(self, block: Array) -> Array:
        """Return the pixels of a `block` as the screen's rows and columns, then any colour axis."""
        pixels = np.moveaxis(block, self.axes, (0, 1))
        return pixels.squeeze(tuple(range(2, len(self.key))))


@dataclass(frozen=True, eq=False)
class SliceInWorld:
    """The transform that puts a new layer exactly on a slice. It can be used on any thread.

    The new layer is 2D if possible. If the slice is across other axes than the last two, or is
    tilted out of them, the layer keeps all the source's axes and is one pixel thick.

    Attributes
    ----------
    axes
        The new layer's axes that run down and across the screen.
    scale, translate, rotate, shear, affine, units, axis_labels
        As napari's layers take them. The shear and the affine are full matrices.
    next_unit
        The viewer's unit for the axis ahead of these, which an added axis must share.
    """

    axes: Axes
    scale: Array
    translate: Array
    rotate: Array
    shear: Array
    affine: Array
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]
    next_unit: Any

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image) -> Self:
        """Return the transform of the slice of ``layer`` that is now in view."""
        in_view = SliceInView.of(viewer, layer)
        first_pixel = [0 if isinstance(at, slice) else at for at in in_view.key]
        shear = _shear_matrix(layer)
        translate = layer.translate + layer.rotate @ shear @ (layer.scale * first_pixel)
        affine = layer.affine.affine_matrix.copy()

        # The number of leading axes that the new layer can do without.
        dropped = layer.ndim - 2
        matrices = layer.rotate, shear, affine[:-1, :-1]
        if min(in_view.axes) < dropped or any(map(_tilts_last_two_axes, matrices)):
            dropped = 0
        kept = slice(dropped, None)
        units_ahead = (viewer.layers.units or layer.units)[: dropped - layer.ndim]
        return cls(
            axes=tuple(axis - dropped for axis in in_view.axes),
            scale=np.array(layer.scale[kept]),
            translate=translate[kept],
            rotate=np.array(layer.rotate[kept, kept]),
            shear=shear[kept, kept],
            affine=affine[kept, kept],
            units=tuple(layer.units[kept]),
            axis_labels=tuple(layer.axis_labels[kept]),
            next_unit=units_ahead[-1] if units_ahead else "pixel",
        )

    def image(self, pixels: Array, **settings: Any) -> Image:
        """Return a layer on this slice. ``pixels`` has the screen's rows, columns, any colour."""
        return Image(self._in_layer_axes(pixels), rgb=pixels.ndim > 2, **self.settings, **settings)

    def series(self, frames: Array, label: str, **settings: Any) -> Image:
        """Return a layer of gray ``frames`` on this slice, with a new slider named ``label``."""
        return Image(
            np.stack([self._in_layer_axes(frame) for frame in frames]),
            rgb=False,
            scale=(1, *self.scale),
            translate=(0, *self.translate),
            rotate=_with_first_axis(self.rotate),
            shear=_with_first_axis(self.shear),
            affine=_with_first_axis(self.affine),
            units=(self.next_unit, *self.units),
            axis_labels=(label, *self.axis_labels),
            **settings,
        )

    def points(self, rows_and_columns: Array) -> Array:
        """Convert rows and columns of the slice to the indices of a layer with `settings`."""
        indices = np.zeros((len(rows_and_columns), len(self.scale)))
        indices[:, self.axes] = rows_and_columns
        return indices

    def with_pixel_size(self, size: float) -> Self:
        """Return the transform for pixels ``size`` times as large, from the same outer corner."""
        sizes = np.ones(len(self.scale))
        sizes[list(self.axes)] = size
        # `translate` is the first pixel's centre, which moves by (size - 1) / 2 old pixels.
        shift = self.rotate @ self.shear @ (self.scale * (sizes - 1) / 2)
        return replace(self, scale=self.scale * sizes, translate=self.translate + shift)

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that put a new layer on this slice."""
        return {name: getattr(self, name) for name in layers.PLACEMENT}

    def _in_layer_axes(self, pixels: Array) -> Array:
        """Return pixels in the new layer's axes; the inverse of `SliceInView.as_seen`."""
        singleton_axes = tuple(range(2, len(self.scale)))
        return np.moveaxis(np.expand_dims(pixels, singleton_axes), (0, 1), self.axes)


def _shear_matrix(layer: Image) -> Array:
    """Return a layer's shear as a full matrix.

    napari gives an upper triangular shear as only the entries above its diagonal.
    """
    if layer.shear.ndim == 2:
        return np.array(layer.shear)
    matrix = np.eye(layer.ndim)
    matrix[np.triu_indices(layer.ndim, 1)] = layer.shear
    return matrix


def _tilts_last_two_axes(matrix: Array) -> bool:
    """Return whether a matrix mixes the last two axes with any of the others."""
    return not (np.allclose(matrix[:-2, -2:], 0) and np.allclose(matrix[-2:, :-2], 0))


def _with_first_axis(matrix: Array) -> Array:
    """Return the matrix with one more leading axis, which it leaves unchanged."""
    larger = np.eye(len(matrix) + 1)
    larger[1:, 1:] = matrix
    return larger


class SavedCamera:
    """A snapshot of a viewer's camera: its centre, zoom and angles."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._ndisplay = viewer, viewer.dims.ndisplay
        camera = viewer.scene.camera
        self._view = {"center": camera.center, "zoom": camera.zoom, "angles": camera.angles}

    def restore(self) -> None:
        """Put the camera back, unless the viewer has switched between 2D and 3D."""
        if self._viewer.dims.ndisplay == self._ndisplay:  # In 3D, a 2D camera would lose the slice.
            self._viewer.scene.camera.update(self._view)


def fit_to(viewer: ViewerModel, shown: Sequence[Layer]) -> None:
    """Zoom and centre the camera on the ``shown`` layers; on all layers if there are none.

    napari's ``fit_to_view`` fails for layers that have fewer axes than the viewer.
    """
    if not shown or max(layer.ndim for layer in shown) == viewer.dims.ndim:
        viewer.fit_to_view(layers=shown or None)
        return
    displayed = np.subtract(viewer.dims.displayed, viewer.dims.ndim)
    if viewer.dims.ndisplay == 3 or displayed.min() < -min(layer.ndim for layer in shown):
        viewer.fit_to_view()
        return
    extent = viewer.layers.get_extent(shown)
    low, high = extent.world[:, displayed]
    cell = np.divide(viewer.canvas.size, viewer.canvas.grid.actual_shape(viewer.layers))
    viewer.scene.camera.center = (0, *(low + high) / 2)
    viewer.scene.camera.zoom = 0.95 * min(cell / (high - low + extent.step[displayed]))
