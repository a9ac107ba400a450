"""Which layers are seen: their grid cells, their overlaps, and what is under the cursor."""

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
"""A corner's place is rounded in the layer's transform, and again in the camera's."""


def cell_of(viewer: ViewerModel, layer: Layer) -> tuple[int, int]:
    """The layer's place in the grid; without a grid, all share one."""
    return viewer.canvas.grid.position(viewer.layers.index(layer), viewer.layers)


def by_cell(viewer: ViewerModel, some: Iterable[Any]) -> list[list[Any]]:
    """Return the layers that share each cell of the grid, row by row."""
    cells = grouped(some, _cells(viewer).__getitem__)
    return [cells[cell] for cell in sorted(cells)]


def _cells(viewer: ViewerModel) -> dict[Layer, tuple[int, int]]:
    """`cell_of` for every layer."""
    grid = viewer.canvas.grid
    every = list(viewer.layers)
    are_visible = tuple(layer.visible for layer in every)
    places = _places(grid.enabled, tuple(grid.shape), grid.stride, are_visible)
    return dict(zip(every, places, strict=True))


@lru_cache(maxsize=4)
def _places(
    enabled: bool, shape: tuple[int, ...], stride: int, are_visible: tuple[bool, ...]
) -> list[tuple[int, int]]:
    """napari goes through all layers for the place of each, and asks only which are visible."""
    grid = GridCanvas(enabled=enabled, shape=shape, stride=stride)
    stand_ins = [SimpleNamespace(visible=is_visible) for is_visible in are_visible]
    return [grid.position(index, stand_ins) for index in range(len(stand_ins))]


def neighbours(viewer: ViewerModel, layer: Image) -> tuple[list[Layer], list[Layer]]:
    """The visible layers that share pixels of the screen with this one: below it, and above it."""
    place = viewer.layers.index(layer)
    cells = _cells(viewer)

    def sharing(others: list[Layer]) -> list[Layer]:
        return [
            other
            for other in others
            if other.visible
            and other.opacity > 0
            and cells[other] == cells[layer]
            and overlap(viewer, layer, other)
        ]

    every = list(viewer.layers)
    return sharing(every[:place]), sharing(every[place + 1 :])


def is_opaque(viewer: ViewerModel, layer: Layer) -> bool:
    """Whether a layer hides what lies below it, all over its slice."""
    return coverage.is_opaque(layer, controller_of(viewer).pictures_of(layer))


def covers(
    viewer: ViewerModel, upper: Layer, layer: Layer, share: float = coverage.NEARLY_ALL
) -> bool:
    """Whether a layer that lies above another hides nearly all of it, or another share."""
    return coverage.hides(viewer, upper, controller_of(viewer).pictures_of(upper), layer, share)


def not_hidden_by(viewer: ViewerModel, upper: Image, below: list[Layer]) -> list[Layer]:
    """Return the visible ones of some layers, without the images that lie wholly under another."""
    shown = [layer for layer in below if layer.visible]
    if not (upper.visible and is_in_slice(viewer, upper)):
        return shown
    return [
        layer
        for layer in shown
        if not (isinstance(layer, Image) and covers(viewer, upper, layer, coverage.ALL))
    ]


def images_in_view(viewer: ViewerModel) -> list[Image]:
    """The images that are not hidden, covered or off their slices; lowest first."""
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
    """Whether the sliders stand where the layer has a slice, or their thick slice reaches one."""
    hidden = _hidden_axes(viewer, layer)
    shifts: list[ArrayLike] = [0]
    if layer.projection_mode != "none":
        shifts = [np.negative(viewer.dims.margin_left), viewer.dims.margin_right]
    ends = np.rint([layers.slice_index(viewer, layer, shift)[hidden] for shift in shifts])
    counts = np.array(layer.data.shape)[hidden]
    return bool(np.all((ends.max(axis=0) >= 0) & (ends.min(axis=0) < counts)))


def is_turned_out_of_plane(viewer: ViewerModel, layer: Image) -> bool:
    """Whether the layer's slices do not lie parallel to the screen."""
    to_world = coverage.steps_in_world(viewer, layer)
    along_screen = to_world[:, list(layers.slice_axes(viewer, layer))]
    return bool(np.abs(along_screen[_hidden_axes(viewer, layer)]).sum() > 1e-6 * to_world.max())


def slip(viewer: ViewerModel, layer: Image) -> float:
    """By how many of its pixels the GPU's float32 may misplace a layer far from the origin."""
    displayed = list(viewer.dims.displayed)
    edges = np.abs(coverage.bounds(viewer, layer)[:, displayed])
    farthest = edges[np.isfinite(edges)].max(initial=0)
    steps = np.linalg.norm(coverage.steps_in_world(viewer, layer), axis=0)
    shortest = steps[list(layers.slice_axes(viewer, layer))].min()
    return float(_ROUNDINGS * np.finfo(np.float32).eps * farthest / shortest)


def mixes_with_background(viewer: ViewerModel, layer: Image, ours: list[Image]) -> bool:
    """Whether blending lets the canvas's own colour in. napari spares the lowest layer that."""
    is_black = not np.any(np.asarray(viewer.canvas.background_color)[:3])
    if layer.blending in coverage.COVERING or (layer.blending == "additive" and is_black):
        return False
    lower = list(viewer.layers)[: viewer.layers.index(layer)]
    cell = cell_of(viewer, layer)
    return any(one.visible and one not in ours and cell_of(viewer, one) == cell for one in lower)


def is_thick(viewer: ViewerModel, layer: Image) -> bool:
    """Whether napari projects several slices into the one in view."""
    margins = np.add(viewer.dims.margin_left, viewer.dims.margin_right)[-layer.ndim :]
    return layer.projection_mode != "none" and bool(np.any(margins[_hidden_axes(viewer, layer)]))


def index_at_cursor(viewer: ViewerModel, layer: Image) -> tuple[int, ...] | None:
    """The layer's pixel under the cursor, if it has one."""
    # napari draws a slice with only that part of the transform which lies in the screen's plane.
    axes = list(layers.slice_axes(viewer, layer))
    cursor = np.pad(viewer.cursor.position, (layer.ndim, 0))[-layer.ndim :]
    offset = cursor - layers.to_world(viewer, layer, np.zeros(layer.ndim))
    place = layers.slice_index(viewer, layer)
    place[axes] = (
        np.linalg.pinv(coverage.steps_in_world(viewer, layer)[np.ix_(axes, axes)]) @ offset[axes]
    )
    index = np.rint(place).astype(int)
    inside = np.all((index >= 0) & (index < layer.data.shape[: layer.ndim]))
    return tuple(index.tolist()) if inside else None


def share_at(viewer: ViewerModel, position: ArrayLike) -> float:
    """How far across the canvas a point of the 2D world lies."""
    camera = viewer.scene.camera
    across = np.asarray(position)[viewer.dims.displayed[-1] - viewer.dims.ndim]
    direction = 1 if camera.orientation2d[-1] == "right" else -1
    offset = direction * (across - camera.center[-1]) * camera.zoom
    return float(0.5 + offset / viewer.canvas.size[1])


def image_at_cursor(viewer: ViewerModel, ours: list[Image]) -> Image | None:
    """The uppermost image under the cursor that is one of ``ours``, or else hides them."""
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
    offset = viewer.dims.ndim - layer.ndim
    return [axis - offset for axis in viewer.dims.not_displayed if axis >= offset]


def overlap(viewer: ViewerModel, layer: Layer, other: Layer) -> bool:
    """Whether another layer is drawn within this one's bounding box, in the slice in view."""
    if isinstance(other, Image) and not is_in_slice(viewer, other):
        return False
    displayed = list(viewer.dims.displayed)
    low, high = coverage.bounds(viewer, layer)[:, displayed]
    other_low, other_high = coverage.bounds(viewer, other)[:, displayed]
    # An empty layer's bounds are NaN, so it overlaps nothing.
    return bool(np.all((low < other_high) & (other_low < high)))
