"""Showing the mean light where a screen pixel covers several of an image's.

The processor averages the slice that napari has taken, at the screen's own resolution, and a filter
puts that in place of the colours that the GPU picks. A loop in the shader would do it for every
frame, at many times the cost wherever OpenGL runs in software.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, QObject, QTimer
from vispy.gloo import Texture2D
from vispy.visuals.filters import Filter

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.stack import averaging
from napari_tonescale.viewer.base import napari_private, on_canvas, screen_fit, shader
from napari_tonescale.viewer.base.drawn_layer import DrawnLayer
from napari_tonescale.viewer.base.jobs import Jobs
from napari_tonescale.viewer.plan import DisplayStep, Fractions, Picture, Plan, SideName

_PAUSE_SECONDS = 0.15
"""Changes that follow each other within this are a drag, and get quick frames."""
_MOST_AT_ONCE = 2**24
"""More pixels than this are averaged in the background."""
_BLENDS = ("translucent", "translucent_no_depth", "additive", "opaque")
_FORMATS = {1: "r32f", 4: "rgba32f"}
_SHOW_MEANS = f"""
void show_means() {{
    vec2 place = (vec2(gl_FragCoord.x, $height - gl_FragCoord.y) - $box.xy) / $box.zw;
    if (place.x > 0.0 && place.x < 1.0 && place.y > 0.0 && place.y < 1.0) {{
        vec4 mean = texture2D($means, place);
        gl_FragColor = $is_gray > 0.5 ? vec4(mean.rrr, 1.0) : mean;
        if ($dithers > 0.5) {{
            float rank = texture2D($ranks, gl_FragCoord.xy / {fine_grays.SIDE}.0).r;
            gl_FragColor.rgb = floor(gl_FragColor.rgb * 255.0 + 0.001 + 0.998 * rank) / 255.0;
        }}
    }}
}}
"""
_NOWHERE = (-2.0, -2.0, 1.0, 1.0)


@dataclass(frozen=True)
class Part:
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
    parts: tuple[Part, ...]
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
        self, part: Part, sheets: Sequence[averaging.Sheet], rows: range, columns: range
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
        return np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.hstack(pieces)


def _as_rgba(levels: Array) -> Array:
    if levels.shape[-1] == 4:
        return levels
    rgba = np.ones((*levels.shape[:2], 4), np.float32)
    rgba[..., :3] = levels
    return rgba


class _Seen(NamedTuple):
    """An image layer in the frame that is about to be drawn."""

    layer: Image
    pixels: Array
    pictures: Sequence[Picture]
    place: on_canvas.SliceOnCanvas
    rows: range
    columns: range

    @property
    def is_plain(self) -> bool:
        """Whether `DrawnLayer` knows its colours."""
        is_upright = averaging.is_upright(self.pixels.shape, self.place.steps)
        return is_upright and self.layer.interpolation2d == "nearest"

    @property
    def shows_through(self) -> bool:
        """Whether what is below can."""
        if self.layer.blending == "opaque":
            return False
        has_alpha = self.pixels.ndim == 3 and self.pixels.shape[-1] == 4
        is_mixed = self.layer.opacity < 1 or not self.layer.blending.startswith("translucent")
        return has_alpha or is_mixed or any(one.is_translucent for one in self.pictures)

    def hides(self, other: "_Seen") -> bool:
        """Whether nothing of a layer below it can be seen."""
        if self.shows_through or not self.is_plain:
            return False
        if not any(one.averaging and not one.is_cut for one in self.pictures):
            return False
        pairs = (self.rows, other.rows), (self.columns, other.columns)
        return all(own.start <= part.start and part.stop <= own.stop for own, part in pairs)

    def picture_on(self, side: SideName) -> Picture | None:
        """None if it is cut off there."""
        if len(self.pictures) > 1:
            return self.pictures[side == "right"]
        (picture,) = self.pictures
        return None if picture.is_cut and picture.side != side else picture


class _MeansFilter:
    """Puts means on one layer's nodes. It stays attached, since each change compiles a shader."""

    def __init__(self) -> None:
        self.shown: Means | None = None
        self._filters: WeakKeyDictionary[Any, Filter] = WeakKeyDictionary()
        self._textures: dict[int, Texture2D] = {}
        self._channels = 1
        self._ranks = shader.ranks_texture()

    def load(self, means: Means, levels: Array) -> None:
        """Take the result of `Means.compute`."""
        self._channels = levels.shape[-1]
        if self._channels not in self._textures:
            self._textures[self._channels] = Texture2D(
                shape=levels.shape, internalformat=_FORMATS[self._channels], interpolation="nearest"
            )
        self._textures[self._channels].set_data(levels)
        self.shown = means

    def install(self, nodes: list[Any], height: int) -> None:
        """Have the nodes draw what is ``shown``, on a canvas of this height."""
        means = self.shown
        for node in nodes:
            if node not in self._filters and means is not None:
                # After napari's opacity, and ahead of our dither.
                self._filters[node] = Filter(fcode=_SHOW_MEANS, fpos=8)
                self._filters[node].fshader["ranks"] = self._ranks
                node.attach(self._filters[node])
        for attached in self._filters.values():
            code = attached.fshader
            code["box"] = _NOWHERE
            if means is not None:
                left = means.parts[0].columns.start
                width = means.parts[-1].columns.stop - left
                code["box"] = tuple(map(float, (left, means.rows.start, width, len(means.rows))))
                code["height"] = float(height)
                code["means"] = self._textures[self._channels]
                code["is_gray"] = float(self._channels == 1)
                code["dithers"] = float(means.dithers)

    def remove(self) -> None:
        """Leave the nodes as napari made them."""
        for node, attached in self._filters.items():
            node.detach(attached)
        self._filters.clear()


class _PaintWatcher(QObject):
    """Tells a frame for the screen from a screenshot, which must never be a quick one."""

    is_for_screen = False

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            self.is_for_screen = True
        return False


class Averager:
    """Keeps the means of a viewer's layers up to date. Its `Renderer` calls it for each frame.

    ``pictures_of`` gives a layer's pictures as they are drawn, and ``tables_of`` its shader's.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        canvas: Any,
        pictures_of: Callable[[Layer], Sequence[Picture]],
        tables_of: Callable[[Layer], dict[SideName, Array]],
    ) -> None:
        self._viewer = viewer
        self._canvas = canvas
        self._pictures_of = pictures_of
        self._tables_of = tables_of
        self._wanted: dict[Image, Means] = {}
        self._filters: dict[Image, _MeansFilter] = {}
        self._unblended: set[Image] = set()
        self._changed_at = -math.inf
        self._jobs = Jobs()
        self._watcher = _PaintWatcher(canvas.native)
        canvas.native.installEventFilter(self._watcher)
        self._pause = QTimer(self._watcher, singleShot=True, interval=int(1000 * _PAUSE_SECONDS))
        self._pause.timeout.connect(lambda: self._canvas.update())

    @property
    def is_computing(self) -> bool:
        """Whether a large slice is being averaged in the background."""
        return self._jobs.busy

    @property
    def is_behind(self) -> bool:
        """Whether the last frame was a quick one. A full one will follow."""
        return any(self.means_of(layer) is None for layer in self._wanted)

    def means_of(self, layer: Layer) -> Means | None:
        """What was drawn for a layer in the last frame; None if it was not averaged."""
        own = self._filters.get(layer)
        return None if own is None else own.shown

    def is_wanted(self, layer: Layer) -> bool:
        """Whether a layer is averaged, or will be after a quick frame."""
        return layer in self._wanted

    def prepare(self, plan: Plan) -> None:
        """Bring the means up to date, or else leave them out of this frame."""
        is_for_screen, self._watcher.is_for_screen = self._watcher.is_for_screen, False
        shape = napari_private.target_shape(self._canvas)
        wanted = self._plan_means(plan, shape)
        is_drag = False
        if wanted != self._wanted:
            self._jobs.cancel()
            is_drag = time.monotonic() - self._changed_at < _PAUSE_SECONDS
            self._changed_at = time.monotonic()
        self._wanted = wanted
        for layer in [one for one in self._filters if one not in self._viewer.layers]:
            self._filters.pop(layer).remove()
            self._unblended.discard(layer)
        for layer, own in self._filters.items():
            if own.shown != wanted.get(layer):
                own.shown = None

        for layer, means in wanted.items():
            if self.means_of(layer) is not None:
                continue
            if is_for_screen and is_drag:
                self._pause.start()
            elif is_for_screen and means.cost > _MOST_AT_ONCE:
                if layer not in self._jobs.slots:
                    self._jobs.submit(layer, means.compute, partial(self._on_done, layer, means))
            else:
                self._jobs.cancel(layer)
                self._load(layer, means, means.compute())
                self._changed_at = time.monotonic()
        for layer, own in self._filters.items():
            nodes = napari_private.image_nodes(self._viewer, layer)
            own.install(nodes, shape[0])
            self._set_blending(layer, nodes)

    def close(self) -> None:
        """Leave the layers as napari draws them."""
        self._jobs.cancel()
        self._wanted = {}
        while self._filters:
            self._filters.popitem()[1].remove()
        while self._unblended:
            napari_private.reset_blending(self._viewer, self._unblended.pop())
        self._pause.stop()
        self._canvas.native.removeEventFilter(self._watcher)
        self._watcher.deleteLater()

    def _load(self, layer: Image, means: Means, levels: Array) -> None:
        if layer not in self._filters:
            self._filters[layer] = _MeansFilter()
        self._filters[layer].load(means, levels)

    def _on_done(self, layer: Image, means: Means, levels: Array) -> None:
        self._load(layer, means, levels)
        self._canvas.update()

    def _set_blending(self, layer: Image, nodes: list[Any]) -> None:
        """Means that hold the layers below must not be added to them again."""
        means = self.means_of(layer)
        if layer.blending == "additive" and means and means.parts[0].background is not None:
            self._unblended.add(layer)
            for node in nodes:
                node.update_gl_state(blend=False)
        elif layer in self._unblended:
            self._unblended.remove(layer)
            napari_private.reset_blending(self._viewer, layer)

    def _plan_means(self, plan: Plan, shape: tuple[int, int]) -> dict[Image, Means]:
        if self._viewer.dims.ndisplay != 2 or not plan.averages:
            return {}
        cells: dict[Any, list[Layer]] = {}
        for layer in self._viewer.layers:
            node = napari_private.layer_node(self._viewer, layer)
            if node is not None and node.visible:
                cells.setdefault(on_canvas.cell_of(node), []).append(layer)
        cells.pop(None, None)
        wanted = {}
        for in_cell in cells.values():
            seen = self._seen_in(in_cell, shape)
            for index, one in enumerate(seen):
                if one is not None and (means := self._means(one, seen[:index], plan, shape[1])):
                    wanted[one.layer] = means
        return wanted

    def _seen_in(self, layers: list[Layer], shape: tuple[int, int]) -> list[_Seen | None]:
        """A cell's layers that can be seen, lowest first; None for any that is not an image."""
        seen: list[_Seen | None] = []
        for layer in reversed(layers):
            pictures = self._pictures_of(layer)
            pixels = napari_private.drawn_slice(layer) if pictures else None
            if pixels is None or not isinstance(layer, Image):
                seen.append(None)
                continue
            node = napari_private.layer_node(self._viewer, layer)
            place = on_canvas.placement(self._canvas, node, shape)
            rows, columns = place.pixels_under(pixels.shape, shape)
            one = _Seen(layer, pixels, pictures, place, rows, columns)
            if rows and columns and not any(above and above.hides(one) for above in seen):
                seen.append(one)
        return seen[::-1]

    def _means(self, top: _Seen, below: list[_Seen | None], plan: Plan, width: int) -> Means | None:
        asked = [picture.averaging for picture in top.pictures if picture.averaging]
        if not asked or not top.is_plain:
            return None
        own = self._drawn(top, "right").placed(None)
        has_dots = any(one.has_dots for one in asked)
        by_area = averaging.axes_to_average(own.shape, own.steps, has_dots)
        if not any(by_area):
            return None
        screen_fit.keep_fitted(self._viewer)
        blended = self._blended_with(top, below, plan)
        line = round(plan.line * width)
        sides: dict[SideName, range] = {
            "left": range(top.columns.start, min(top.columns.stop, line)),
            "right": range(max(top.columns.start, line), top.columns.stop),
        }
        parts = []
        dithers = False
        for side, columns in sides.items():
            picture = top.picture_on(side)
            if not columns or picture is None or picture.averaging is None:
                continue
            shown = [one for one in [*(blended or ()), top] if one.picture_on(side)]
            has_table = columns.start >= round(plan.table_from * width)
            table = picture.table if has_table else None
            layers = tuple(self._drawn(one, side) for one in shown)
            background = None if blended is None else self._background(layers[0])
            parts.append(Part(columns, layers, background, picture.averaging.profile, table))
            fractions = [one.fractions for each in shown for one in each.pictures]
            dithers |= table is None and (has_dots or Fractions.DITHERED_ON_SCREEN in fractions)
        return Means(top.rows, tuple(parts), tuple(by_area), dithers) if parts else None

    def _blended_with(
        self, top: _Seen, below: list[_Seen | None], plan: Plan
    ) -> list[_Seen] | None:
        """The layers that show through one; None if it hides them, or only the GPU can blend."""
        if not top.shows_through:
            return None
        known = [one for one in below if one is not None and one.is_plain]
        group = [*known, top]
        if len(known) < len(below) or any(one.layer.blending not in _BLENDS for one in group):
            return None
        # Under the viewer's table, driving levels are blended as the tones that would give them.
        kinds = {picture.gives_driving_levels for one in group for picture in one.pictures}
        if known and plan.canvas_table is not None and True in kinds:
            return None
        return known

    def _background(self, lowest: DrawnLayer) -> tuple[float, ...]:
        if lowest.blending == "additive":  # napari adds the lowest layer to black.
            return 0.0, 0.0, 0.0
        return tuple(self._canvas.bgcolor.rgb.tolist())

    def _drawn(self, seen: _Seen, side: SideName) -> DrawnLayer:
        layer = seen.layer
        node = napari_private.image_nodes(self._viewer, layer)[0]
        colours = self._tables_of(layer).get(side, None if layer.rgb else layer.colormap)
        low, high = node.clim
        return DrawnLayer(
            pixels=seen.pixels,
            colours=colours,
            identities=(id(seen.pixels), id(colours)),
            limits=(float(low), float(high)),
            gamma=float(node.gamma),
            origin=tuple(seen.place.origin.tolist()),
            steps=tuple(seen.place.steps.ravel().tolist()),
            opacity=layer.opacity,
            blending=layer.blending,
        )
