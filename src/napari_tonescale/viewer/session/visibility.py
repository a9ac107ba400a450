"""Queries on what is visible: grid cells, overlap, occlusion, and the pixel under the cursor."""

from collections.abc import Iterable
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.components.grid import GridCanvas
from napari.layers import Image, Layer
from numpy.typing import ArrayLike

from napari_tonescale.arrays import grouped
from napari_tonescale.viewer.scene import coverage, layers
from napari_tonescale.viewer.session.controller import controller_of

_ROUNDINGS = 2
"""A corner's position is rounded in the layer's transform, and again in the camera's."""


def cell_of(viewer: ViewerModel, layer: Layer) -> tuple[int, int]:
    """Return the row and column of a layer's grid cell. Without a grid, all layers share one."""
    return viewer.canvas.grid.position(viewer.layers.index(layer), viewer.layers)


def by_cell(viewer: ViewerModel, members: Iterable[Any]) -> list[list[Any]]:
    """Group layers by their grid cell, and return the groups in row-major order."""
    cells = grouped(members, _cells(viewer).__getitem__)
    return [cells[cell] for cell in sorted(cells)]


def _cells(viewer: ViewerModel) -> dict[Layer, tuple[int, int]]:
    """Return the grid cell of every layer."""
    grid = viewer.canvas.grid
    all_layers = list(viewer.layers)
    are_visible = tuple(layer.visible for layer in all_layers)
    positions = _grid_positions(grid.enabled, tuple(grid.shape), grid.stride, are_visible)
    return dict(zip(all_layers, positions, strict=True))


@lru_cache(maxsize=4)
def _grid_positions(
    enabled: bool, shape: tuple[int, ...], stride: int, are_visible: tuple[bool, ...]
) -> list[tuple[int, int]]:
    """Return the grid cell for each layer index, cached by the grid's settings.

    napari scans all layers for each position, which is quadratic. It reads only ``visible``, so
    those flags are a complete cache key.
    """
    grid = GridCanvas(enabled=enabled, shape=shape, stride=stride)
    stand_ins = [SimpleNamespace(visible=is_visible) for is_visible in are_visible]
    return [grid.position(index, stand_ins) for index in range(len(stand_ins))]


def neighbours(viewer: ViewerModel, layer: Image) -> tuple[list[Layer], list[Layer]]:
    """Return the visible layers that overlap ``layer`` on screen: those below, and those above."""
    index = viewer.layers.index(layer)
    cells = _cells(viewer)

    def overlapping(others: list[Layer]) -> list[Layer]:
        return [
            other
            for other in others
            if other.visible
            and other.opacity > 0
            and cells[other] == cells[layer]
            and overlap(viewer, layer, other)
        ]

    all_layers = list(viewer.layers)
    return overlapping(all_layers[:index]), overlapping(all_layers[index + 1 :])


def is_opaque(viewer: ViewerModel, layer: Layer) -> bool:
    """Whether a layer hides what lies below it, over its whole slice."""
    return coverage.is_opaque(layer, controller_of(viewer).pictures_of(layer))


def covers(
    viewer: ViewerModel, upper: Layer, layer: Layer, share: float = coverage.NEARLY_ALL
) -> bool:
    """Whether ``upper`` is opaque over at least the fraction ``share`` of ``layer``'s area."""
    return coverage.hides(viewer, upper, controller_of(viewer).pictures_of(upper), layer, share)


def not_hidden_by(viewer: ViewerModel, upper: Image, below: list[Layer]) -> list[Layer]:
    """Return the visible layers in ``below``, except images that ``upper`` covers completely."""
    shown = [layer for layer in below if layer.visible]
    if not (upper.visible and is_in_slice(viewer, upper)):
        return shown
    return [
        layer
        for layer in shown
        if not (isinstance(layer, Image) and covers(viewer, upper, layer, coverage.ALL))
    ]


def images_in_view(viewer: ViewerModel) -> list[Image]:
    """Return the images that are visible, uncovered and have a slice here, lowest first."""
    shown = [
        layer
        for layer in viewer.layers
        if isinstance(layer, Image)
        and layer.visible
        and layer.opacity > 0
        and is_in_slice(viewer, layer)
    ]
    cells = _cells(viewer)
    return [
        layer
        for index, layer in enumerate(shown)
        if not any(
            cells[upper] == cells[layer] and covers(viewer, upper, layer)
            for upper in shown[index + 1 :]
        )
    ]


def is_in_slice(viewer: ViewerModel, layer: Image) -> bool:
    """Whether the layer has data at the sliders' position, or within their thick slice."""
    hidden = _hidden_axes(viewer, layer)
    shifts: list[ArrayLike] = [0]
    if layer.projection_mode != "none":
        shifts = [np.negative(viewer.dims.margin_left), viewer.dims.margin_right]
    ends = np.rint([layers.slice_index(viewer, layer, shift)[hidden] for shift in shifts])
    sizes = np.array(layer.data.shape)[hidden]
    return bool(np.all((ends.max(axis=0) >= 0) & (ends.min(axis=0) < sizes)))


def is_turned_out_of_plane(viewer: ViewerModel, layer: Image) -> bool:
    """Whether the layer's affine tilts its slices out of the screen's plane."""
    to_world = coverage.world_jacobian(viewer, layer)
    along_screen = to_world[:, list(layers.slice_axes(viewer, layer))]
    # In an untilted slice, a step along a row or column has no component along a hidden axis.
    return bool(np.abs(along_screen[_hidden_axes(viewer, layer)]).sum() > 1e-6 * to_world.max())


def float32_error(viewer: ViewerModel, layer: Image) -> float:
    """Return how far the GPU's float32 rounding can misplace a layer, in image pixels.

    The bound is roundings × ε × (largest world coordinate) / (smallest pixel spacing), so it
    matters only far from the origin.
    """
    displayed = list(viewer.dims.displayed)
    edges = np.abs(coverage.bounds(viewer, layer)[:, displayed])
    farthest = edges[np.isfinite(edges)].max(initial=0)
    spacings = np.linalg.norm(coverage.world_jacobian(viewer, layer), axis=0)
    shortest = spacings[list(layers.slice_axes(viewer, layer))].min()
    return float(_ROUNDINGS * np.finfo(np.float32).eps * farthest / shortest)


def mixes_with_background(viewer: ViewerModel, layer: Image, ours: list[Image]) -> bool:
    """Whether the layer's blending mode mixes it with the canvas's background colour.

    napari does not blend the lowest visible layer of a cell that way. Layers in ``ours`` do not
    count as lying below this one.
    """
    is_black = not np.any(np.asarray(viewer.canvas.background_color)[:3])
    if layer.blending in coverage.COVERING_BLENDS or (layer.blending == "additive" and is_black):
        return False
    lower = list(viewer.layers)[: viewer.layers.index(layer)]
    cell = cell_of(viewer, layer)
    return any(one.visible and one not in ours and cell_of(viewer, one) == cell for one in lower)


def is_thick_slice(viewer: ViewerModel, layer: Image) -> bool:
    """Whether napari projects several of the layer's slices into the one in view."""
    margins = np.add(viewer.dims.margin_left, viewer.dims.margin_right)[-layer.ndim :]
    return layer.projection_mode != "none" and bool(np.any(margins[_hidden_axes(viewer, layer)]))


def index_at_cursor(viewer: ViewerModel, layer: Image) -> tuple[int, ...] | None:
    """Return the index of the layer's pixel under the cursor, or None outside the layer."""
    # napari draws a slice with only the in-plane block A of the affine, so the index is A⁻¹ (cursor
    # - origin). The layer's full inverse would differ for a tilted volume.
    axes = list(layers.slice_axes(viewer, layer))
    cursor = np.pad(viewer.cursor.position, (layer.ndim, 0))[-layer.ndim :]
    offset = cursor - layers.to_world(viewer, layer, np.zeros(layer.ndim))
    fractional_index = layers.slice_index(viewer, layer)
    fractional_index[axes] = (
        np.linalg.pinv(coverage.world_jacobian(viewer, layer)[np.ix_(axes, axes)]) @ offset[axes]
    )
    index = np.rint(fractional_index).astype(int)
    inside = np.all((index >= 0) & (index < layer.data.shape[: layer.ndim]))
    return tuple(index.tolist()) if inside else None


def canvas_fraction_at(viewer: ViewerModel, position: ArrayLike) -> float:
    """Return a world point's horizontal position on the canvas: 0 at the left, 1 at the right."""
    camera = viewer.scene.camera
    across = np.asarray(position)[viewer.dims.displayed[-1] - viewer.dims.ndim]
    direction = 1 if camera.orientation2d[-1] == "right" else -1
    offset = direction * (across - camera.center[-1]) * camera.zoom
    return float(0.5 + offset / viewer.canvas.size[1])


def image_at_cursor(viewer: ViewerModel, ours: list[Image]) -> Image | None:
    """Return the topmost image under the cursor that is in ``ours`` or is opaque."""
    cursor_cell = viewer.cursor.viewbox if viewer.canvas.grid.enabled else None
    for layer in reversed(viewer.layers):
        if not (isinstance(layer, Image) and layer.visible and layer.opacity > 0):
            continue
        is_in_cell = cursor_cell is None or cursor_cell == cell_of(viewer, layer)
        if (
            is_in_cell
            and index_at_cursor(viewer, layer)
            and (layer in ours or is_opaque(viewer, layer))
        ):
            return layer
    return None


def _hidden_axes(viewer: ViewerModel, layer: Image) -> list[int]:
    """Return the layer's axes that are not displayed, as indices into its own shape."""
    offset = viewer.dims.ndim - layer.ndim
    return [axis - offset for axis in viewer.dims.not_displayed if axis >= offset]


def overlap(viewer: ViewerModel, layer: Layer, other: Layer) -> bool:
    """Whether the bounding boxes of two layers intersect in the slice in view."""
    if isinstance(other, Image) and not is_in_slice(viewer, other):
        return False
    displayed = list(viewer.dims.displayed)
    low, high = coverage.bounds(viewer, layer)[:, displayed]
    other_low, other_high = coverage.bounds(viewer, other)[:, displayed]
    # An empty layer's bounds are NaN, so it overlaps nothing.
    return bool(np.all((low < other_high) & (other_low < high)))
