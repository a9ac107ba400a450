"""Decide which layers are averaged in a frame, where on the canvas, and blended with which others.

The *means* are the screen pixels of a zoomed-out layer: each is the mean light of the image pixels
that it covers.

Layers are blended before they are averaged, since the mean of a blend is not the blend of the
means. So the means of a translucent layer include the layers that show through it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.arrays import Array, grouped
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack import averaging
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import on_canvas, screen_fit
from napari_tonescale.viewer.drawing.drawn_layer import DrawnLayer
from napari_tonescale.viewer.plan import DisplayStep, Fractions, Picture, Plan, SideName
from napari_tonescale.viewer.scene import coverage


@dataclass(frozen=True)
class AveragedColumns:
    """The columns of a `Means` that lie on one side of a comparison's line.

    Without a comparison, all columns count as the right side.

    Attributes
    ----------
    columns
        The canvas's columns, in device pixels.
    layers
        The layers that show through, lowest first, and then the averaged layer itself.
    background
        The RGB colour that they are blended over; None if the layer is opaque, or blending is
        left to the GPU.
    profile, table
        The display's profile, and the table that the last pass will apply afterwards. They
        convert levels to light.
    """

    columns: range
    layers: tuple[DrawnLayer, ...]
    background: tuple[float, ...] | None
    profile: DisplayProfile | None
    table: DisplayStep | None


@dataclass(frozen=True)
class Means:
    """A rectangle of the canvas in which a layer is averaged, and all that its pixels depend on.

    It serves as a cache key: `compute` runs again only when a frame's `Means` differs.

    Attributes
    ----------
    rows
        The canvas's rows, in device pixels.
    parts
        The columns on each side of the line, from left to right.
    by_area
        Two flags, for down and across: true to average, false to take the nearest pixel.
    dithers
        Whether the shader in `averager.py` dithers the means.
    """

    rows: range
    parts: tuple[AveragedColumns, ...]
    by_area: tuple[bool, ...]
    dithers: bool

    @property
    def cost(self) -> float:
        """An estimate of how many pixels `compute` has to read."""
        total = 0.0
        for part in self.parts:
            for layer in part.layers:
                # Screen pixels for each image pixel. Zoomed out, a screen pixel reads 1 / area.
                area = abs(np.linalg.det(np.reshape(layer.steps, (2, 2))))
                total += len(self.rows) * len(part.columns) / min(area, 1)
        return total

    def average_part(
        self,
        part: AveragedColumns,
        slices: Sequence[averaging.PlacedSlice],
        rows: range,
        columns: range,
    ) -> Array:
        """Return the mean levels of ``slices``, averaged and blended as ``part`` specifies."""
        light = averaging.display_response(part.profile, part.table)
        return averaging.averaged(slices, rows, columns, light, self.by_area, part.background)

    def compute(self) -> Array:
        """Return the rectangle's mean levels, gray or RGBA, before the viewer's table."""
        pieces = [
            self.average_part(part, [one.sheet() for one in part.layers], self.rows, part.columns)
            for part in self.parts
        ]
        if any(piece.shape[-1] > 1 for piece in pieces):
            pieces = [_as_rgba(piece) for piece in pieces]
        if len(pieces) == 1:
            return np.ascontiguousarray(pieces[0])
        left = self.parts[0].columns.start
        shape = len(self.rows), self.parts[-1].columns.stop - left, pieces[0].shape[-1]
        joined = np.zeros(shape, np.float32)
        for part, piece in zip(self.parts, pieces, strict=True):
            joined[:, part.columns.start - left : part.columns.stop - left] = piece
        return joined


def _as_rgba(levels: Array) -> Array:
    if levels.shape[-1] == 4:
        return levels
    rgba = np.ones((*levels.shape[:2], 4), np.float32)
    rgba[..., :3] = levels
    return rgba


def _union(ranges: list[range]) -> range:
    """Return the smallest range that holds all ``ranges``."""
    return range(min(one.start for one in ranges), max(one.stop for one in ranges))


class _VisibleImage(NamedTuple):
    """An image layer in the next frame, with the canvas's ``rows`` and ``columns`` it covers."""

    layer: Image
    pixels: Array
    pictures: Sequence[Picture]
    placement: on_canvas.SliceOnCanvas
    rows: range
    columns: range
    is_opaque: bool

    @property
    def is_reproducible(self) -> bool:
        """Whether `DrawnLayer` can reproduce the layer: axis-aligned, and not interpolated."""
        is_upright = averaging.is_upright(self.pixels.shape, self.placement.steps)
        return is_upright and self.layer.interpolation2d == "nearest"

    @property
    def is_clipped(self) -> bool:
        """Whether the layer is drawn on only one side of a comparison's line."""
        return any(picture.is_clipped for picture in self.pictures)

    @property
    def has_dots(self) -> bool:
        """Whether the layer shows a halftone."""
        return any(one.averaging and one.averaging.has_dots for one in self.pictures)

    def picture_on(self, side: SideName) -> Picture | None:
        """Return the layer's picture on one side of the line; None if it is clipped there."""
        if len(self.pictures) > 1:
            return self.pictures[side == "right"]
        (picture,) = self.pictures
        return None if picture.is_clipped and picture.side != side else picture


@dataclass(frozen=True)
class AveragingPlanner:
    """Works out the `Means` that each frame of a viewer's canvas needs.

    Attributes
    ----------
    pictures_of
        Gives the pictures that a layer has on the screen.
    tables_of
        Gives the look-up tables of a layer's shader.
    """

    viewer: ViewerModel
    canvas: Any
    pictures_of: Callable[[Layer], Sequence[Picture]]
    tables_of: Callable[[Layer], dict[SideName, Array]]

    def means(self, plan: Plan, shape: tuple[int, int]) -> dict[Image, Means]:
        """Return the `Means` of each layer to average, on a canvas of ``shape`` device pixels."""
        if self.viewer.dims.ndisplay != 2 or not plan.averages:
            return {}
        nodes = {one: napari_private.layer_node(self.viewer, one) for one in self.viewer.layers}
        shown = [layer for layer, node in nodes.items() if node is not None and node.visible]
        cells = grouped(shown, lambda layer: on_canvas.cell_of(nodes[layer]))
        cells.pop(None, None)
        groups = list(cells.values())
        line = round(plan.line * shape[1])
        sides: dict[SideName, range] = {"left": range(line), "right": range(line, shape[1])}
        cell_contents = [(self._visible_images(group, shape), sides) for group in groups]
        if plan.is_side_by_side and len(groups) == 2:
            cell_contents = [
                (cell_contents[0][0], {"left": sides["left"]}),
                (
                    self._visible_images_in_second_cell(groups[0], groups[1], shape),
                    {"right": sides["right"]},
                ),
            ]
        wanted: dict[Image, Means] = {}
        for images, columns in cell_contents:
            for layer, means in self._means_in_cell(images, plan, columns).items():
                # A layer that is in both cells gets one `Means`, with the parts of both.
                earlier = wanted.get(layer)
                wanted[layer] = (
                    replace(means, parts=earlier.parts + means.parts) if earlier else means
                )
        return wanted

    def _means_in_cell(
        self, images: list[_VisibleImage | None], plan: Plan, sides: dict[SideName, range]
    ) -> dict[Image, Means]:
        """Return the `Means` of each layer to average in one cell of the grid.

        Stacked overlays share the `Means` of the uppermost one, which already blends them all.
        """
        wanted: dict[Image, Means] = {}
        for index, top in reversed(list(enumerate(images))):
            if top is None or top.layer in wanted or not any(self._axes_to_average(top)):
                continue
            blended = self._layers_showing_through(top, images[:index], plan)
            sharing = [top]
            if blended and not top.is_clipped:
                overlays = [one for one in blended if not (one.is_opaque or one.is_clipped)]
                sharing += [one for one in overlays if any(self._axes_to_average(one))]
            if means := self._means_over(sharing, blended, plan, sides):
                wanted |= dict.fromkeys([one.layer for one in sharing], means)
        return wanted

    def _visible_images_in_second_cell(
        self, first: list[Layer], second: list[Layer], shape: tuple[int, int]
    ) -> list[_VisibleImage | None]:
        """Return the `_visible_images` of the second cell of a side-by-side comparison.

        That cell repeats the first one's layers, with the right side in place of the left.
        """
        right = second[-1]
        layers = [
            right if any(picture.is_added for picture in self.pictures_of(layer)) else layer
            for layer in first
        ]
        right_cell, left_cell = (self._placement(layer, shape).frame for layer in (right, first[0]))
        shift = np.array([0, round(right_cell[0, 1] - left_cell[0, 1])])
        return self._visible_images(layers, shape, dict.fromkeys(first, shift))

    def _placement(self, layer: Layer, shape: tuple[int, int]) -> on_canvas.SliceOnCanvas:
        node = napari_private.layer_node(self.viewer, layer)
        return on_canvas.placement(self.canvas, node, shape)

    def _visible_images(
        self, layers: list[Layer], shape: tuple[int, int], shifts: dict[Layer, Array] | None = None
    ) -> list[_VisibleImage | None]:
        """Return a cell's layers that are in view and not covered, lowest first.

        A layer that is not an image, or whose pixels are unknown, is listed as None. ``shifts``
        moves layers on the canvas, by rows and columns.
        """
        images: list[_VisibleImage | None] = []
        for layer in reversed(layers):
            pictures = self.pictures_of(layer)
            pixels = napari_private.drawn_slice(layer) if pictures else None
            if pixels is None or not isinstance(layer, Image):
                images.append(None)
                continue
            if any(above and self._hides(above, layer) for above in images):
                continue
            placement = self._placement(layer, shape)
            if shifts and (shift := shifts.get(layer)) is not None:
                placement = placement._replace(
                    origin=placement.origin + shift, frame=placement.frame + shift
                )
            rows, columns = placement.pixels_under(pixels.shape, shape)
            is_opaque = coverage.is_opaque(layer, pictures)
            if rows and columns:
                images.append(
                    _VisibleImage(layer, pixels, pictures, placement, rows, columns, is_opaque)
                )
        return images[::-1]

    def _hides(self, above: _VisibleImage, layer: Image) -> bool:
        """Return whether ``above`` covers all of ``layer``."""
        # If the current slice lies outside a layer, napari draws one transparent pixel.
        can_hide = above.is_opaque and not above.is_clipped and above.pixels.size > 1
        return can_hide and coverage.hides(
            self.viewer, above.layer, above.pictures, layer, coverage.ALL
        )

    def _axes_to_average(self, image: _VisibleImage) -> list[bool]:
        """Return whether a layer needs averaging down the canvas, and across it."""
        if not image.is_reproducible or not any(picture.averaging for picture in image.pictures):
            return [False, False]
        placed = averaging.PlacedSlice.placed(
            image.pixels.shape, image.placement.origin, image.placement.steps, None
        )
        return averaging.axes_to_average(placed.shape, placed.steps, image.has_dots)

    def _means_over(
        self,
        sharing: list[_VisibleImage],
        blended: list[_VisibleImage] | None,
        plan: Plan,
        sides: dict[SideName, range],
    ) -> Means | None:
        """Return one `Means` that spans all the ``sharing`` layers, or None if it would be empty.

        The first of them is the uppermost, and ``blended`` are the layers that show through it.
        """
        top = sharing[0]
        by_area = np.any([self._axes_to_average(one) for one in sharing], axis=0).tolist()
        rows = _union([one.rows for one in sharing])
        all_columns = _union([one.columns for one in sharing])
        screen_fit.keep_fitted(self.viewer)  # Align the canvas with device pixels.
        parts = []
        dithers = False
        for side, side_columns in sides.items():
            columns = range(
                max(all_columns.start, side_columns.start), min(all_columns.stop, side_columns.stop)
            )
            picture = top.picture_on(side)
            if not columns or picture is None or picture.averaging is None:
                continue
            shown = [one for one in [*(blended or ()), top] if one.picture_on(side)]
            table = picture.table if side == "right" or not plan.table_left_edge else None
            layers = tuple(self._snapshot(one, side) for one in shown)
            background = None if blended is None else self._background(layers[0])
            parts.append(
                AveragedColumns(columns, layers, background, picture.averaging.profile, table)
            )
            fractions = [one.fractions for each in shown for one in each.pictures]
            # Under the viewer's table, the last pass dithers instead.
            dithers |= table is None and (top.has_dots or Fractions.DITHERED_ON_SCREEN in fractions)
        return Means(rows, tuple(parts), tuple(by_area), dithers) if parts else None

    def _layers_showing_through(
        self, top: _VisibleImage, below: list[_VisibleImage | None], plan: Plan
    ) -> list[_VisibleImage] | None:
        """Return the layers to blend under ``top``; None if it is opaque or the GPU must blend."""
        if top.is_opaque:
            return None
        reproducible = [one for one in below if one is not None and one.is_reproducible]
        group = [*reproducible, top]
        if len(reproducible) < len(below) or any(
            one.layer.blending not in coverage.REPRODUCIBLE_BLENDS for one in group
        ):
            return None
        # The last pass blends driving levels through its table's inverse, which only the GPU does.
        driving_level_flags = {
            picture.gives_driving_levels for one in group for picture in one.pictures
        }
        if reproducible and plan.canvas_table is not None and True in driving_level_flags:
            return None
        return reproducible

    def _background(self, lowest: DrawnLayer) -> tuple[float, ...]:
        """Return the RGB colour that the lowest layer is blended over."""
        if lowest.blending == "additive":  # napari adds the lowest layer to black.
            return 0.0, 0.0, 0.0
        return tuple(self.canvas.bgcolor.rgb.tolist())

    def _snapshot(self, image: _VisibleImage, side: SideName) -> DrawnLayer:
        """Return the `DrawnLayer` of a layer on one side of the line."""
        layer = image.layer
        node = napari_private.image_nodes(self.viewer, layer)[0]
        colours = self.tables_of(layer).get(side, None if layer.rgb else layer.colormap)
        low, high = node.clim
        return DrawnLayer(
            pixels=image.pixels,
            colours=colours,
            layer_id=id(layer),
            identities=(id(image.pixels), id(colours)),
            limits=(float(low), float(high)),
            gamma=float(node.gamma),
            origin=tuple(image.placement.origin.tolist()),
            steps=tuple(image.placement.steps.ravel().tolist()),
            opacity=layer.opacity,
            blending=layer.blending,
        )
