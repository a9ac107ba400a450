"""Colour bars that name recorded values, for pictures whose layer no longer holds those.

napari's bar runs over a layer's contrast limits, which are driving levels in a live or a new layer.
Such a layer's own bar is therefore never shown. Asking for it shows or hides one of ours.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils import Colormap

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session.session import Session

_NAME = "tonescale_colorbar"
_CONTROLS = ("contrast_limits", "gamma", "colormap")


class _NapariBar(NamedTuple):
    """One of napari's bars, and what it reads in place of a layer's controls."""

    overlay: Any
    source: SimpleNamespace


class ColourBars:
    """Keeps the bars of one viewer up to date, until `close`."""

    def __init__(
        self, viewer: ViewerModel, renderer: Renderer, sessions: Mapping[Layer, Session]
    ) -> None:
        self._viewer = viewer
        self._canvas = renderer.canvas
        self._sessions = sessions
        self._bars: dict[Image, _NapariBar] = {}
        self._asked: WeakSet[Image] = WeakSet()
        self._followed: dict[Layer, Connections] = {}
        self._connections = Connections()
        self._connections.add(viewer.layers.events.inserted, self._follow_layers)
        self._connections.add(viewer.layers.events.removed, self._follow_layers)
        if self._canvas is not None:
            self._canvas.events.draw.connect(self._feed, position="first")
        self._follow_layers()

    def update(self) -> None:
        """Add, change and remove bars, for the pictures that are drawn now."""
        if self._canvas is None or napari_private.is_closing(self._viewer):
            return
        wanted = [one for one in self._wanted() if one[0] in self._viewer.layers]
        for layer in self._bars.keys() - {layer for layer, *_ in wanted}:
            self._remove(layer)
        for layer, legend, position, like in wanted:
            is_new = layer not in self._bars
            overlay = type(like)(size=like.size) if is_new else self._bars[layer].overlay
            overlay.position = position
            self._bars[layer] = _NapariBar(overlay, _as_controls(legend))
            if is_new:
                overlay.visible = True
                napari_private.set_layer_overlay(layer, _NAME, overlay)
        self._feed()

    def close(self) -> None:
        """Take our bars away."""
        for connections in (self._connections, *self._followed.values()):
            connections.clear()
        if self._canvas is not None:
            self._canvas.events.draw.disconnect(self._feed)
        for layer in list(self._bars):
            self._remove(layer)

    def _wanted(self) -> Iterator[tuple[Image, layers.Legend, str, Any]]:
        """Each layer that needs a bar of ours: its legend and position, and the bar to be like."""
        for layer in self._asked:
            if "legend" in layers.facts(layer):
                yield layer, _through_controls(layer), layer.colorbar.position, layer.colorbar
        for session in self._sessions.values():
            own = session.layer.colorbar
            panes = session.panes if own.visible else []
            for pane in panes:
                is_left = len(panes) > 1 and pane is panes[0]
                # A layer's own controls, and so its own bar, follow its last picture.
                if pane.output.computes_pixels or is_left:
                    position = "top_left" if is_left else own.position
                    if pane.picture.side and self._viewer.canvas.grid.enabled:
                        position = "bottom_right"  # In a cell, it would not give way to a caption.
                    yield pane.layer, session.image.legend(pane.program), position, own

    def _follow_layers(self) -> None:
        images = {layer for layer in self._viewer.layers if isinstance(layer, Image)}
        for layer in self._followed.keys() - images:
            self._followed.pop(layer).clear()
        for layer in images - self._followed.keys():
            connections = self._followed[layer] = Connections()
            connections.add(layer.colorbar.events.visible, partial(self._on_switched, layer))
            for name in _CONTROLS if "legend" in layers.facts(layer) else ():
                connections.add(getattr(layer.events, name), self.update)
            if layer.colorbar.visible:
                self._on_switched(layer)
        self.update()

    def _on_switched(self, layer: Image) -> None:
        sessions = self._sessions.values()
        sources = [one.layer for one in sessions if layer in (one.live.layer, *one.added_layers)]
        if layer.colorbar.visible and (sources or "legend" in layers.facts(layer)):
            layer.colorbar.visible = False
            self._switch(sources[0] if sources else layer, is_source=bool(sources))
        elif not layer.colorbar.visible and "legend" not in layers.facts(layer):
            self._asked.discard(layer)
        self.update()

    def _switch(self, layer: Image, is_source: bool) -> None:
        """Each request turns the bar on or off. A live layer's is its source's."""
        self._asked ^= {layer}
        if is_source:
            layer.colorbar.visible = layer in self._asked

    def _feed(self, _: object = None) -> None:
        """napari makes a bar's visual anew on many occasions, so this comes before each frame."""
        for layer, (overlay, source) in self._bars.items():
            if not napari_private.feed_colour_bar(self._viewer, layer, overlay, source):
                overlay.visible = False  # It would name driving levels.

    def _remove(self, layer: Image) -> None:
        self._bars.pop(layer).overlay.visible = False
        napari_private.set_layer_overlay(layer, _NAME, None)


def _through_controls(layer: Image) -> layers.Legend:
    """A result's legend, as its own contrast limits, gamma and colormap show it."""
    legend = layers.facts(layer)["legend"]
    rgba = np.divide(legend["levels"], 255)
    low, high = np.divide(layer.contrast_limits, np.iinfo(layer.dtype).max)
    tones = np.clip((rgba[:, :3] - low) / (high - low), 0, 1) ** layer.gamma
    rgba[:, :3] = tones if layer.rgb else layer.colormap.map(tones[:, 0])[:, :3]
    return {"limits": legend["limits"], "levels": np.rint(255 * rgba).astype(int).tolist()}


def _as_controls(legend: layers.Legend) -> SimpleNamespace:
    colormap = Colormap(np.divide(legend["levels"], 255), interpolation="zero")
    limits = legend["limits"]
    return SimpleNamespace(contrast_limits=limits, colormap=colormap, gamma=1, dtype=np.float32)
