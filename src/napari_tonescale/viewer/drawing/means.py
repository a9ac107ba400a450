"""Which layers are averaged in a frame, where on the canvas, and with which others."""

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
    """Some columns of an averaged layer, which lie on one side of a comparison's line.

    Its ``layers`` are those that show through, and then its own. They are blended over the
    ``background``, unless that is None and the GPU is left to blend.
    """

    columns: range
    layers: tuple[DrawnLayer, ...]
    background: tuple[float, ...] | None
    profile: DisplayProfile | None
    table: DisplayStep | None


@dataclass(frozen=True)
class Means:
    """The part of the canvas on which a layer is averaged, and how."""

    rows: range
    parts: tuple[AveragedColumns, ...]
    by_area: tuple[bool, ...]
    dithers: bool

    @property
    def cost(self) -> float:
        """About how many pixels must be gone through."""
        total = 0.0
        for part in self.parts:
            for layer in part.layers:
                area = abs(np.linalg.det(np.reshape(layer.steps, (2, 2))))
                total += len(self.rows) * len(part.columns) / min(area, 1)
        return total

    def of_part(
        self,
        part: AveragedColumns,
        sheets: Sequence[averaging.PlacedSlice],
        rows: range,
        columns: range,
    ) -> Array:
        """The levels that some sheets give, if they are averaged as a part's layers are."""
        light = averaging.light_on(part.profile, part.table)
        return averaging.averaged(sheets, rows, columns, light, self.by_area, part.background)

    def compute(self) -> Array:
        """Gray or RGBA, ahead of the viewer's table."""
        pieces = [
            self.of_part(part, [one.sheet() for one in part.layers], self.rows, part.columns)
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
    return range(min(one.start for one in ranges), max(one.stop for one in ranges))


class _Seen(NamedTuple):
    """An image layer in the frame that is about to be drawn."""

    layer: Image
    pixels: Array
    pictures: Sequence[Picture]
    place: on_canvas.SliceOnCanvas
    rows: range
    columns: range
    is_opaque: bool

    @property
    def is_plain(self) -> bool:
        """Whether `DrawnLayer` knows its colours."""
        is_upright = averaging.is_upright(self.pixels.shape, self.place.steps)
        return is_upright and self.layer.interpolation2d == "nearest"

    @property
    def is_cut(self) -> bool:
        """Whether it is drawn on only one side of a comparison's line."""
        return any(picture.is_cut for picture in self.pictures)

    @property
    def has_dots(self) -> bool:
        """Whether it is a halftone."""
        return any(one.averaging and one.averaging.has_dots for one in self.pictures)

    def picture_on(self, side: SideName) -> Picture | None:
        """None if it is cut off there."""
        if len(self.pictures) > 1:
            return self.pictures[side == "right"]
        (picture,) = self.pictures
        return None if picture.is_cut and picture.side != side else picture


@dataclass(frozen=True)
class Scene:
    """What is drawn on a viewer's canvas.

    ``pictures_of`` gives a layer's pictures as they are drawn, and ``tables_of`` its shader's.
    """

    viewer: ViewerModel
    canvas: Any
    pictures_of: Callable[[Layer], Sequence[Picture]]
    tables_of: Callable[[Layer], dict[SideName, Array]]

    def means(self, plan: Plan, shape: tuple[int, int]) -> dict[Image, Means]:
        """Those that the next frame needs, on a canvas of so many device pixels."""
        if self.viewer.dims.ndisplay != 2 or not plan.averages:
            return {}
        nodes = {one: napari_private.layer_node(self.viewer, one) for one in self.viewer.layers}
        shown = [layer for layer, node in nodes.items() if node is not None and node.visible]
        cells = grouped(shown, lambda layer: on_canvas.cell_of(nodes[layer]))
        cells.pop(None, None)
        groups = list(cells.values())
        line = round(plan.line * shape[1])
        sides: dict[SideName, range] = {"left": range(line), "right": range(line, shape[1])}
        views = [(self._seen_in(group, shape), sides) for group in groups]
        if plan.are_apart and len(groups) == 2:
            views = [
                (views[0][0], {"left": sides["left"]}),
                (self._seen_in_second_cell(groups[0], groups[1], shape), {"right": sides["right"]}),
            ]
        wanted: dict[Image, Means] = {}
        for seen, columns in views:
            for layer, means in self._means_in_cell(seen, plan, columns).items():
                earlier = wanted.get(layer)
                wanted[layer] = (
                    replace(means, parts=earlier.parts + means.parts) if earlier else means
                )
        return wanted

    def _means_in_cell(
        self, seen: list[_Seen | None], plan: Plan, sides: dict[SideName, range]
    ) -> dict[Image, Means]:
        """Overlays share the means of the uppermost, which hold them all, so each is read once."""
        wanted: dict[Image, Means] = {}
        for index, top in reversed(list(enumerate(seen))):
            if top is None or top.layer in wanted or not any(self._axes_to_average(top)):
                continue
            blended = self._blended_with(top, seen[:index], plan)
            sharing = [top]
            if blended and not top.is_cut:
                overlays = [one for one in blended if not (one.is_opaque or one.is_cut)]
                sharing += [one for one in overlays if any(self._axes_to_average(one))]
            if means := self._means(sharing, blended, plan, sides):
                wanted |= dict.fromkeys([one.layer for one in sharing], means)
        return wanted

    def _seen_in_second_cell(
        self, first: list[Layer], second: list[Layer], shape: tuple[int, int]
    ) -> list[_Seen | None]:
        """Side by side, it has the first cell's layers again, with the right side for the left."""
        right = second[-1]
        layers = [
            right if any(picture.is_added for picture in self.pictures_of(layer)) else layer
            for layer in first
        ]
        own, other = (self._placement(layer, shape).frame for layer in (right, first[0]))
        shift = np.array([0, round(own[0, 1] - other[0, 1])])
        return self._seen_in(layers, shape, dict.fromkeys(first, shift))

    def _placement(self, layer: Layer, shape: tuple[int, int]) -> on_canvas.SliceOnCanvas:
        node = napari_private.layer_node(self.viewer, layer)
        return on_canvas.placement(self.canvas, node, shape)

    def _seen_in(
        self, layers: list[Layer], shape: tuple[int, int], shifts: dict[Layer, Array] | None = None
    ) -> list[_Seen | None]:
        """A cell's layers that can be seen, lowest first; None for any that is not an image."""
        seen: list[_Seen | None] = []
        for layer in reversed(layers):
            pictures = self.pictures_of(layer)
            pixels = napari_private.drawn_slice(layer) if pictures else None
            if pixels is None or not isinstance(layer, Image):
                seen.append(None)
                continue
            if any(above and self._hides(above, layer) for above in seen):
                continue
            place = self._placement(layer, shape)
            if shifts and (shift := shifts.get(layer)) is not None:
                place = place._replace(origin=place.origin + shift, frame=place.frame + shift)
            rows, columns = place.pixels_under(pixels.shape, shape)
            is_opaque = coverage.is_opaque(layer, pictures)
            if rows and columns:
                seen.append(_Seen(layer, pixels, pictures, place, rows, columns, is_opaque))
        return seen[::-1]

    def _hides(self, above: _Seen, layer: Image) -> bool:
        # Off its slices, a layer has one clear pixel.
        can_hide = above.is_opaque and not above.is_cut and above.pixels.size > 1
        return can_hide and coverage.hides(
            self.viewer, above.layer, above.pictures, layer, coverage.ALL
        )

    def _axes_to_average(self, seen: _Seen) -> list[bool]:
        if not seen.is_plain or not any(picture.averaging for picture in seen.pictures):
            return [False, False]
        sheet = averaging.PlacedSlice.placed(
            seen.pixels.shape, seen.place.origin, seen.place.steps, None
        )
        return averaging.axes_to_average(sheet.shape, sheet.steps, seen.has_dots)

    def _means(
        self,
        sharing: list[_Seen],
        blended: list[_Seen] | None,
        plan: Plan,
        sides: dict[SideName, range],
    ) -> Means | None:
        """Return means over all the ``sharing`` layers, of which the first is the uppermost."""
        top = sharing[0]
        by_area = np.any([self._axes_to_average(one) for one in sharing], axis=0).tolist()
        rows = _union([one.rows for one in sharing])
        all_columns = _union([one.columns for one in sharing])
        screen_fit.keep_fitted(self.viewer)
        parts = []
        dithers = False
        for side, within in sides.items():
            columns = range(
                max(all_columns.start, within.start), min(all_columns.stop, within.stop)
            )
            picture = top.picture_on(side)
            if not columns or picture is None or picture.averaging is None:
                continue
            shown = [one for one in [*(blended or ()), top] if one.picture_on(side)]
            table = picture.table if side == "right" or not plan.table_from else None
            layers = tuple(self._drawn(one, side) for one in shown)
            background = None if blended is None else self._background(layers[0])
            parts.append(
                AveragedColumns(columns, layers, background, picture.averaging.profile, table)
            )
            fractions = [one.fractions for each in shown for one in each.pictures]
            dithers |= table is None and (top.has_dots or Fractions.DITHERED_ON_SCREEN in fractions)
        return Means(rows, tuple(parts), tuple(by_area), dithers) if parts else None

    def _blended_with(
        self, top: _Seen, below: list[_Seen | None], plan: Plan
    ) -> list[_Seen] | None:
        """The layers that show through one; None if it hides them, or only the GPU can blend."""
        if top.is_opaque:
            return None
        known = [one for one in below if one is not None and one.is_plain]
        group = [*known, top]
        if len(known) < len(below) or any(
            one.layer.blending not in coverage.PLAIN_BLENDS for one in group
        ):
            return None
        # Under the viewer's table, driving levels are blended as the tones that would give them.
        kinds = {picture.gives_driving_levels for one in group for picture in one.pictures}
        if known and plan.canvas_table is not None and True in kinds:
            return None
        return known

    def _background(self, lowest: DrawnLayer) -> tuple[float, ...]:
        if lowest.blending == "additive":  # napari adds the lowest layer to black.
            return 0.0, 0.0, 0.0
        return tuple(self.canvas.bgcolor.rgb.tolist())

    def _drawn(self, seen: _Seen, side: SideName) -> DrawnLayer:
        layer = seen.layer
        node = napari_private.image_nodes(self.viewer, layer)[0]
        colours = self.tables_of(layer).get(side, None if layer.rgb else layer.colormap)
        low, high = node.clim
        return DrawnLayer(
            pixels=seen.pixels,
            colours=colours,
            layer_id=id(layer),
            identities=(id(seen.pixels), id(colours)),
            limits=(float(low), float(high)),
            gamma=float(node.gamma),
            origin=tuple(seen.place.origin.tolist()),
            steps=tuple(seen.place.steps.ravel().tolist()),
            opacity=layer.opacity,
            blending=layer.blending,
        )
