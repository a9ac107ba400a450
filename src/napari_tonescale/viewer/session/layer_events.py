"""Passing on to a session what the user does with napari's own controls."""

from functools import partial
from typing import Any

from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.viewer.base import layers, napari_private
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.source_layer import OUR_COLORMAPS
from napari_tonescale.viewer.session import following
from napari_tonescale.viewer.session.session import Session


class LayerEvents:
    """Listens to a session's layer and viewer until the session closes."""

    def __init__(self, session: Session) -> None:
        self._session, self._viewer, self._layer = session, session.viewer, session.layer
        self._announced = self._layer.data
        self._rescaled = napari_private.rescales_pixels(self._layer)
        self._connections = Connections()
        add, events, dims = self._connections.add, self._layer.events, self._viewer.dims.events
        napari_private.keep_extent_fresh(self._layer, True)
        add(events.contrast_limits, self._on_limits)
        add(events.gamma, self._on_gamma)
        add(events.colormap, self._on_colormap)
        add(events.data, self._on_data)
        for name in ("name", "visible", *layers.PLACEMENT, *layers.APPEARANCE):
            add(getattr(events, name), partial(session.live.follow, name))
        add(session.closed, self._close)
        add(dims.point, self._on_slice)
        add(dims.order, self._on_axes)
        listed = self._viewer.layers.events
        add(listed.removing, partial(napari_private.prepare_to_remove_layer, self._viewer))
        self._connections.add_with_event(listed.removed, self._on_removed)

    def _close(self) -> None:
        self._connections.clear()
        napari_private.keep_extent_fresh(self._layer, False)

    @property
    def _is_steady(self) -> bool:
        """False while napari moves its sliders for a change that it has yet to announce."""
        return self._layer in self._viewer.layers and self._layer.data is self._announced

    def _on_limits(self) -> None:
        was_rescaled, self._rescaled = self._rescaled, napari_private.rescales_pixels(self._layer)
        if was_rescaled and not self._rescaled:  # napari would go on showing the rescaled pixels.
            self._layer.refresh()
        if not (session := self._session).controls.writing:
            limits = self._layer.contrast_limits
            session.edit(following.with_limits(session.stack, *limits), "limits")

    def _on_gamma(self) -> None:
        if not (session := self._session).controls.writing:
            session.edit(following.with_gamma(session.stack, self._layer.gamma), "gamma")

    def _on_colormap(self) -> None:
        if (session := self._session).controls.writing:
            return
        if not self._layer.colormap.name.startswith(OUR_COLORMAPS):
            session.image.palette = self._layer.colormap
        if session.live.layer is not None:
            session.live.layer.colormap = session.image.palette
        session.show()

    def _on_data(self) -> None:
        self._session.image.read_data()
        self._announced = self._layer.data
        self._session.refresh()

    def _on_slice(self) -> None:
        session = self._session
        as_colormap = session.colormap.layer is not None
        if as_colormap and self._is_steady and Recipe(session.stack.steps).counts_slice:
            session.refresh()

    def _on_axes(self) -> None:
        axes = layers.slice_axes(self._viewer, self._layer)
        if self._is_steady and axes != self._session.source.axes:
            self._session.source.axes = axes
            self._session.refresh()

    def _on_removed(self, event: Any) -> None:
        if event.value is self._layer:
            self._session.lose_layer()
        elif event.value is self._session.live.layer:
            self._session.lose_live_layer()
