"""Downsample zoomed-out layers: each screen pixel shows the mean light of the pixels it covers.

The CPU averages the slice that napari has taken, at the screen's resolution. A vispy filter then
puts the result in place of the colours that the GPU samples. A loop in the shader would repeat the
work for every frame, at many times the cost wherever OpenGL runs in software.

A *quick frame* skips the averaging to keep up with a drag. An averaged frame follows at the pause.
"""

import math
import time
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, QObject
from vispy.gloo import Texture2D
from vispy.visuals.filters import Filter

from napari_tonescale.arrays import Array
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import shader
from napari_tonescale.viewer.drawing.means import AveragingPlanner, Means
from napari_tonescale.viewer.events.jobs import Jobs, timer
from napari_tonescale.viewer.plan import Plan

_PAUSE_SECONDS = 0.15
"""Changes that follow each other within this time count as a drag, and get quick frames."""
_MAX_BLOCKING_PIXELS = 2**24
"""More pixels than this are averaged in the background."""
_MAX_PIXELS_WHILE_PLAYING = 2**22
"""While a series plays, every frame is averaged up to this many pixels, and none beyond."""
_FORMATS = {1: "r32f", 4: "rgba32f"}
"""The texture format for each number of channels."""
_SHOW_MEANS = f"""
void show_means() {{
    vec2 place = (vec2(gl_FragCoord.x, $height - gl_FragCoord.y) - $box.xy) / $box.zw;
    if (place.x > 0.0 && place.x < 1.0 && place.y > 0.0 && place.y < 1.0) {{
        vec4 mean = texture2D($means, place);
        gl_FragColor = $is_gray > 0.5 ? vec4(mean.rrr, 1.0) : mean;
        if ($dithers > 0.5) {shader.DITHER_FRAGMENT}
    }}
}}
"""
_OFF_CANVAS_BOX = (-2.0, -2.0, 1.0, 1.0)


class _MeansFilter:
    """The vispy filters that draw a texture of means in place of one layer's colours.

    They stay attached while unused, since attaching or detaching one compiles a shader.
    """

    def __init__(self) -> None:
        self.shown: Means | None = None
        self._filters: WeakKeyDictionary[Any, Filter] = WeakKeyDictionary()
        self.texture: Texture2D | None = None
        self._dither_mask = shader.dither_mask_texture()

    def install(self, nodes: list[Any], height: int) -> None:
        """Have ``nodes`` draw the ``shown`` means, on a canvas ``height`` device pixels high."""
        means = self.shown
        for node in nodes:
            if node not in self._filters and means is not None:
                # After napari's opacity, and ahead of our dither.
                self._filters[node] = Filter(fcode=_SHOW_MEANS, fpos=8)
                self._filters[node].fshader["ranks"] = self._dither_mask
                node.attach(self._filters[node])
        for attached in self._filters.values():
            code = attached.fshader
            code["box"] = _OFF_CANVAS_BOX
            if means is not None and self.texture is not None:
                left = means.parts[0].columns.start
                width = means.parts[-1].columns.stop - left
                code["box"] = tuple(map(float, (left, means.rows.start, width, len(means.rows))))
                code["height"] = float(height)
                code["means"] = self.texture
                code["is_gray"] = float(self.texture.shape[-1] == 1)
                code["dithers"] = float(means.dithers)

    def remove(self) -> None:
        """Detach the filters from the nodes."""
        for node, attached in self._filters.items():
            node.detach(attached)
        self._filters.clear()


class _PaintWatcher(QObject):
    """Tells a frame for the screen from a screenshot, which must never be a quick frame."""

    is_for_screen = False

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            self.is_for_screen = True
        return False


class Averager:
    """Keeps the means of a viewer's layers up to date. Its `Renderer` calls it for each frame."""

    def __init__(self, planner: AveragingPlanner) -> None:
        self._planner = planner
        self._viewer = planner.viewer
        self._canvas = canvas = planner.canvas
        self._wanted: dict[Image, Means] = {}
        self._filters: dict[Image, _MeansFilter] = {}
        self._blending_disabled: set[Image] = set()
        self._changed_at = -math.inf
        self._jobs = Jobs()
        self._watcher = _PaintWatcher(canvas.native)
        canvas.native.installEventFilter(self._watcher)
        self._redraw_timer = timer(
            self._watcher, int(1000 * _PAUSE_SECONDS), lambda: self._canvas.update()
        )

    @property
    def is_computing(self) -> bool:
        """Whether a large slice is being averaged in the background."""
        return self._jobs.busy

    @property
    def is_averaging_pending(self) -> bool:
        """Whether some layer still lacks its means, as after a quick frame. They will follow."""
        return any(self.means_of(layer) is None for layer in self._wanted)

    def means_of(self, layer: Layer) -> Means | None:
        """Return the means drawn for a layer in the last frame; None if it was not averaged."""
        layer_filter = self._filters.get(layer)
        return None if layer_filter is None else layer_filter.shown

    def is_wanted(self, layer: Layer) -> bool:
        """Return whether a layer is averaged, or will be after a quick frame."""
        return layer in self._wanted

    def prepare(self, plan: Plan) -> None:
        """Compute and install the means for the next frame, or put that off if it would be slow."""
        is_for_screen, self._watcher.is_for_screen = self._watcher.is_for_screen, False
        shape = napari_private.target_shape(self._canvas)
        wanted = self._planner.means(plan, shape)
        is_drag = False
        if wanted != self._wanted:
            self._jobs.cancel()
            is_drag = time.monotonic() - self._changed_at < _PAUSE_SECONDS
            self._changed_at = time.monotonic()
        self._wanted = wanted
        # Drop the filters of removed layers, and stop showing means that are out of date.
        for layer in [one for one in self._filters if one not in self._viewer.layers]:
            self._filters.pop(layer).remove()
            self._blending_disabled.discard(layer)
        for layer, layer_filter in self._filters.items():
            if layer_filter.shown != wanted.get(layer):
                layer_filter.shown = None

        is_playing = napari_private.is_playing(self._viewer)
        for layer, means in wanted.items():
            if self.means_of(layer) is not None:
                continue
            skips_averaging = means.cost > _MAX_PIXELS_WHILE_PLAYING if is_playing else is_drag
            if is_for_screen and skips_averaging:
                self._redraw_timer.start()
            elif is_for_screen and means.cost > _MAX_BLOCKING_PIXELS:
                if means not in self._jobs.slots:
                    self._jobs.submit(means, means.compute, partial(self._on_done, means))
            else:
                self._jobs.cancel(means)
                self._upload(means, means.compute())
                self._changed_at = time.monotonic()
        for layer, layer_filter in self._filters.items():
            nodes = napari_private.image_nodes(self._viewer, layer)
            layer_filter.install(nodes, shape[0])
            self._set_blending(layer, nodes)

    def close(self) -> None:
        """Stop averaging, and restore napari's own drawing of the layers."""
        self._jobs.cancel()
        self._wanted = {}
        while self._filters:
            self._filters.popitem()[1].remove()
        while self._blending_disabled:
            napari_private.reset_blending(self._viewer, self._blending_disabled.pop())
        self._redraw_timer.stop()
        self._canvas.native.removeEventFilter(self._watcher)
        self._watcher.deleteLater()

    def _upload(self, means: Means, levels: Array) -> None:
        """Upload the result of `Means.compute` to one texture, for every layer that wants it."""
        # Reuse a texture that no layer is showing, if one has the right number of channels.
        in_use = [one.texture for one in self._filters.values() if one.shown is not None]
        spare = [one.texture for one in self._filters.values() if one.texture not in in_use]
        channels = levels.shape[-1]
        texture = next((one for one in spare if one and one.shape[-1] == channels), None)
        texture = texture or Texture2D(
            shape=levels.shape, internalformat=_FORMATS[channels], interpolation="nearest"
        )
        texture.set_data(levels)
        for layer in [one for one, wanted in self._wanted.items() if wanted == means]:
            if layer not in self._filters:
                self._filters[layer] = _MeansFilter()
            self._filters[layer].shown = means
            self._filters[layer].texture = texture

    def _on_done(self, means: Means, levels: Array) -> None:
        self._upload(means, levels)
        self._canvas.update()

    def _set_blending(self, layer: Image, nodes: list[Any]) -> None:
        """Switch off an additive layer's GL blending while its means include the layers below.

        Otherwise those layers would be added twice.
        """
        means = self.means_of(layer)
        if layer.blending == "additive" and means and means.parts[0].background is not None:
            self._blending_disabled.add(layer)
            for node in nodes:
                node.update_gl_state(blend=False)
        elif layer in self._blending_disabled:
            self._blending_disabled.remove(layer)
            napari_private.reset_blending(self._viewer, layer)
