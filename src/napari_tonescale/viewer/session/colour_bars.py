"""Colour bars labelled in recorded values, for layers whose pixels are driving levels.

napari's bar runs over a layer's contrast limits, which are driving levels in a live or a new layer.
Such a layer's own bar is therefore never shown. Switching it on toggles one of ours instead, which
is drawn from a *legend*: the limits in recorded values, and the colours between them.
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

_OVERLAY_NAME = "tonescale_colorbar"
_CONTROLS = ("contrast_limits", "gamma", "colormap")


class _NapariBar(NamedTuple):
    """A napari colour bar ``overlay``, and the ``source`` that it reads instead of its layer."""

    overlay: Any
    source: SimpleNamespace


class ColourBars:
    """Keeps the colour bars of one viewer up to date, until `close`."""

    def __init__(
        self, viewer: ViewerModel, renderer: Renderer, sessions: Mapping[Layer, Session]
    ) -> None:
        self._viewer = viewer
        self._canvas = renderer.canvas
        self._sessions = sessions
        self._bars: dict[Image, _NapariBar] = {}
        self._toggled_on: WeakSet[Image] = WeakSet()
        """The layers for which the user has toggled our bar on."""
        self._layer_connections: dict[Layer, Connections] = {}
        self._connections = Connections()
        self._connections.add(viewer.layers.events.inserted, self._sync_connections)
        self._connections.add(viewer.layers.events.removed, self._sync_connections)
        if self._canvas is not None:
            self._canvas.events.draw.connect(self._bind_legends, position="first")
        self._sync_connections()

    def update(self) -> None:
        """Add, change and remove bars to match the pictures on screen."""
        if self._canvas is None or napari_private.is_closing(self._viewer):
            return
        wanted = [one for one in self._wanted_bars() if one[0] in self._viewer.layers]
        for layer in self._bars.keys() - {layer for layer, *_ in wanted}:
            self._remove(layer)
        for layer, legend, position, template in wanted:
            is_new = layer not in self._bars
            overlay = type(template)(size=template.size) if is_new else self._bars[layer].overlay
            overlay.position = position
            self._bars[layer] = _NapariBar(overlay, _as_controls(legend))
            if is_new:
                overlay.visible = True
                napari_private.set_layer_overlay(layer, _OVERLAY_NAME, overlay)
        self._bind_legends()

    def close(self) -> None:
        """Disconnect the callbacks, and remove our bars."""
        for connections in (self._connections, *self._layer_connections.values()):
            connections.clear()
        if self._canvas is not None:
            self._canvas.events.draw.disconnect(self._bind_legends)
        for layer in list(self._bars):
            self._remove(layer)

    def _wanted_bars(self) -> Iterator[tuple[Image, layers.Legend, str, Any]]:
        """Yield (layer, legend, position, napari's bar as a template) for each bar to show."""
        for layer in self._toggled_on:
            if "legend" in layers.facts(layer):
                yield layer, _adjusted_legend(layer), layer.colorbar.position, layer.colorbar
        for session in self._sessions.values():
            own = session.layer.colorbar
            panes = session.panes if own.visible else []
            for pane in panes:
                is_left = len(panes) > 1 and pane is panes[0]
                # A layer's own bar describes its last picture, so the left side needs one of ours.
                if pane.output.computes_pixels or is_left:
                    position = "top_left" if is_left else own.position
                    if pane.picture.side and self._viewer.canvas.grid.enabled:
                        position = "bottom_right"  # In a grid cell, it would overlap the caption.
                    yield pane.layer, session.image.legend(pane.program), position, own

    def _sync_connections(self) -> None:
        """Connect to the image layers that were added, and disconnect from the removed ones."""
        images = {layer for layer in self._viewer.layers if isinstance(layer, Image)}
        for layer in self._layer_connections.keys() - images:
            self._layer_connections.pop(layer).clear()
        for layer in images - self._layer_connections.keys():
            connections = self._layer_connections[layer] = Connections()
            connections.add(
                layer.colorbar.events.visible, partial(self._on_napari_bar_toggled, layer)
            )
            for name in _CONTROLS if "legend" in layers.facts(layer) else ():
                connections.add(getattr(layer.events, name), self.update)
            if layer.colorbar.visible:
                self._on_napari_bar_toggled(layer)
        self.update()

    def _on_napari_bar_toggled(self, layer: Image) -> None:
        """Turn a request for napari's bar on a live or a result layer into a toggle of ours."""
        sessions = self._sessions.values()
        sources = [one.layer for one in sessions if layer in (one.live.layer, *one.added_layers)]
        if layer.colorbar.visible and (sources or "legend" in layers.facts(layer)):
            layer.colorbar.visible = False
            owner = sources[0] if sources else layer  # A live layer's bar is its source's.
            self._toggled_on ^= {owner}
            if sources:
                owner.colorbar.visible = owner in self._toggled_on
        elif not layer.colorbar.visible and "legend" not in layers.facts(layer):
            self._toggled_on.discard(layer)
        self.update()

    def _bind_legends(self, _: object = None) -> None:
        """Point each bar's vispy visual at its legend.

        This runs before every frame, because napari often recreates the visuals.
        """
        for layer, (overlay, source) in self._bars.items():
            if not napari_private.set_colour_bar_source(self._viewer, layer, overlay, source):
                overlay.visible = False  # It would be labelled in driving levels.

    def _remove(self, layer: Image) -> None:
        self._bars.pop(layer).overlay.visible = False
        napari_private.set_layer_overlay(layer, _OVERLAY_NAME, None)


def _adjusted_legend(layer: Image) -> layers.Legend:
    """Return a result layer's legend, mapped through its contrast limits, gamma and colormap."""
    legend = layers.facts(layer)["legend"]
    rgba = np.divide(legend["levels"], 255)
    low, high = np.divide(layer.contrast_limits, np.iinfo(layer.dtype).max)
    tones = np.clip((rgba[:, :3] - low) / (high - low), 0, 1) ** layer.gamma
    rgba[:, :3] = tones if layer.rgb else layer.colormap.map(tones[:, 0])[:, :3]
    return {"limits": legend["limits"], "levels": np.rint(255 * rgba).astype(int).tolist()}


def _as_controls(legend: layers.Legend) -> SimpleNamespace:
    """Return a legend in the form of the layer attributes that napari's bar reads."""
    colormap = Colormap(np.divide(legend["levels"], 255), interpolation="zero")
    limits = legend["limits"]
    return SimpleNamespace(contrast_limits=limits, colormap=colormap, gamma=1, dtype=np.float32)
