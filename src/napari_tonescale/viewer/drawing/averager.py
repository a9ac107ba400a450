"""Showing the mean light where a screen pixel covers several of an image's.

The processor averages the slice that napari has taken, at the screen's own resolution, and a filter
puts that in place of the colours that the GPU picks. A loop in the shader would do it for every
frame, at many times the cost wherever OpenGL runs in software.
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
from napari_tonescale.viewer.drawing.means import Means, Scene
from napari_tonescale.viewer.events.jobs import Jobs, timer
from napari_tonescale.viewer.plan import Plan

_PAUSE_SECONDS = 0.15
"""Changes that follow each other within this are a drag, and get quick frames."""
_MOST_AT_ONCE = 2**24
"""More pixels than this are averaged in the background."""
_MOST_WHILE_PLAYING = 2**22
"""While a series plays, every frame is averaged up to this many pixels, and none beyond."""
_FORMATS = {1: "r32f", 4: "rgba32f"}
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
_NOWHERE = (-2.0, -2.0, 1.0, 1.0)


class _MeansFilter:
    """Puts means on one layer's nodes. It stays attached, since each change compiles a shader."""

    def __init__(self) -> None:
        self.shown: Means | None = None
        self._filters: WeakKeyDictionary[Any, Filter] = WeakKeyDictionary()
        self.texture: Texture2D | None = None
        self._ranks = shader.ranks_texture()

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
            if means is not None and self.texture is not None:
                left = means.parts[0].columns.start
                width = means.parts[-1].columns.stop - left
                code["box"] = tuple(map(float, (left, means.rows.start, width, len(means.rows))))
                code["height"] = float(height)
                code["means"] = self.texture
                code["is_gray"] = float(self.texture.shape[-1] == 1)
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
    """Keeps the means of a viewer's layers up to date. Its `Renderer` calls it for each frame."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._viewer = scene.viewer
        self._canvas = canvas = scene.canvas
        self._wanted: dict[Image, Means] = {}
        self._filters: dict[Image, _MeansFilter] = {}
        self._unblended: set[Image] = set()
        self._changed_at = -math.inf
        self._jobs = Jobs()
        self._watcher = _PaintWatcher(canvas.native)
        canvas.native.installEventFilter(self._watcher)
        self._pause = timer(
            self._watcher, int(1000 * _PAUSE_SECONDS), lambda: self._canvas.update()
        )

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
        wanted = self._scene.means(plan, shape)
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

        is_playing = napari_private.is_playing(self._viewer)
        for layer, means in wanted.items():
            if self.means_of(layer) is not None:
                continue
            is_quick = means.cost > _MOST_WHILE_PLAYING if is_playing else is_drag
            if is_for_screen and is_quick:
                self._pause.start()
            elif is_for_screen and means.cost > _MOST_AT_ONCE:
                if means not in self._jobs.slots:
                    self._jobs.submit(means, means.compute, partial(self._on_done, means))
            else:
                self._jobs.cancel(means)
                self._load(means, means.compute())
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

    def _load(self, means: Means, levels: Array) -> None:
        """Give the result of `Means.compute` to every layer that wants it, in one texture."""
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
        self._load(means, levels)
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
