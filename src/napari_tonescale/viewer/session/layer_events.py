"""Turning changes of napari's own layer controls and sliders into calls on a session."""

from collections.abc import Callable

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.scene import colormaps, layers
from napari_tonescale.viewer.session import following
from napari_tonescale.viewer.session.session import Session


class LayerEvents:
    """Listens to a session's layer and viewer until the session closes."""

    def __init__(self, session: Session, is_ours: Callable[[], bool]) -> None:
        """Connect the callbacks.

        ``is_ours()`` tells whether the plugin itself is setting the layer's controls. Such a change
        must not come back as an edit.
        """
        self._is_own_change = is_ours
        self._session = session
        self._viewer = session.viewer
        self._layer = session.layer
        self._announced_data = self._layer.data
        self._is_rescaled = napari_private.rescales_pixels(self._layer)
        self._connections = Connections()
        connect = self._connections.add

        napari_private.clear_extent_on_new_data(self._layer, True)
        napari_private.set_refresh_callback(self._layer, self._on_refreshed)
        events = self._layer.events
        connect(events.contrast_limits, self._on_limits)
        connect(events.gamma, self._on_gamma)
        connect(events.colormap, self._on_colormap)
        connect(events.data, self._on_data)
        connect(session.closed, self._close)
        connect(self._viewer.dims.events.point, self._on_slice)
        connect(self._viewer.dims.events.order, self._on_axes)

    def _close(self) -> None:
        self._connections.clear()
        napari_private.clear_extent_on_new_data(self._layer, False)
        napari_private.set_refresh_callback(self._layer, None)

    @property
    def _is_in_sync(self) -> bool:
        """Whether the layer is in the viewer, and napari has announced its current data.

        napari moves its sliders for new data or a removal before it emits the event for that.
        """
        return self._layer in self._viewer.layers and self._layer.data is self._announced_data

    def _on_limits(self) -> None:
        was_rescaled = self._is_rescaled
        self._is_rescaled = napari_private.rescales_pixels(self._layer)
        if (
            was_rescaled and not self._is_rescaled
        ):  # napari would go on showing the rescaled pixels.
            self._layer.refresh(extent=False)
        session = self._session
        if not self._is_own_change():
            limits = self._layer.contrast_limits
            session.edit(following.with_limits(session.stack, *limits), "limits")

    def _on_gamma(self) -> None:
        session = self._session
        if not self._is_own_change():
            session.edit(following.with_gamma(session.stack, self._layer.gamma), "gamma")

    def _on_colormap(self) -> None:
        session = self._session
        colormap = self._layer.colormap
        if self._is_own_change():
            return
        if colormaps.is_ours(colormap) or self._layer.rgb:
            session.show()
        else:
            session.chosen_colours = colormaps.scale_of(colormap)
            session.edit(following.with_colormap(session.stack, colormap))

    def _on_data(self) -> None:
        self._announced_data = self._layer.data
        self._session.on_data_changed()

    def _on_refreshed(self) -> None:
        """Treat ``layer.refresh()`` as new data, since scripts call it after an edit in place."""
        if self._is_in_sync:
            self._session.on_data_changed()

    def _on_slice(self) -> None:
        """Redraw a colormap that depends on the histogram of the slice in view."""
        session = self._session
        colormaps_drawn = [pane for pane in session.panes if pane.picture.output == "colormap"]
        if self._is_in_sync and any(
            pane.program.recipe.uses_slice_histogram for pane in colormaps_drawn
        ):
            session.refresh()

    def _on_axes(self) -> None:
        """Redraw if the slices in view lie along other axes than before."""
        axes = layers.slice_axes(self._viewer, self._layer)
        if self._is_in_sync and axes != self._session.source.axes:
            self._session.source.axes = axes
            self._session.refresh()
