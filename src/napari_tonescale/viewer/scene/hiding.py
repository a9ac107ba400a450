"""The one owner of hiding: a layer is visible if the user wants it and nothing of ours hides it."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections, OwnChange
from napari_tonescale.viewer.events.jobs import after_event


class Hiding:
    """Knows which layers the user wants, and which owner, such as a comparison, overrides that.

    A live layer is the *stand-in* of its source. The two count as one layer, of which only the
    stand-in is ever visible. A click on a layer's eye ends every override of that layer.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._wanted: dict[Layer, bool] = {}
        """The user's wish, for each layer that has an override or a stand-in."""
        self._overrides: dict[object, dict[Layer, bool]] = {}
        self._stand_ins: dict[Layer, Layer] = {}
        self._is_switching = OwnChange()
        self._connections = Connections()
        self._connections.add_with_event(viewer.layers.events, self._on_layer_event)

    def hide(self, owner: object, layers: Iterable[Layer]) -> None:
        """Keep layers hidden until their owner calls `release`."""
        self._override(owner, layers, is_visible=False)

    def reveal(self, owner: object, layers: Iterable[Layer]) -> None:
        """Count layers as wanted until their owner calls `release`."""
        self._override(owner, layers, is_visible=True)

    def release(self, owner: object) -> None:
        """End all of an owner's overrides."""
        for layer in self._overrides.pop(owner, {}):
            self._update(layer)

    def set_wanted(self, layer: Layer, is_wanted: bool) -> None:
        """Show or hide a layer for good, as its eye would, and no layer that is linked to it."""
        source = self._source_of(layer)
        self._note_wish(source, is_wanted)
        self._update(source)

    def set_stand_in(self, source: Layer, stand_in: Layer | None) -> None:
        """Show another layer in place of a source; with None, the source itself again."""
        self._wanted.setdefault(source, source.visible)
        self._stand_ins.pop(source, None)
        if stand_in is not None:
            self._stand_ins[source] = stand_in
        self._update(source)

    def close(self) -> None:
        """Leave the layers as they are."""
        self._connections.clear()

    def _override(self, owner: object, layers: Iterable[Layer], is_visible: bool) -> None:
        for source in map(self._source_of, layers):
            self._wanted.setdefault(source, source.visible)
            self._overrides.setdefault(owner, {})[source] = is_visible
            self._update(source)

    def _note_wish(self, source: Layer, is_wanted: bool) -> None:
        self._wanted[source] = is_wanted
        for overrides in self._overrides.values():
            overrides.pop(source, None)

    def _source_of(self, layer: Layer) -> Layer:
        return next((source for source, one in self._stand_ins.items() if one is layer), layer)

    def _update(self, source: Layer) -> None:
        if source not in self._wanted:
            return
        overrides = [one[source] for one in self._overrides.values() if source in one]
        is_visible = all(overrides) if overrides else self._wanted[source]
        stand_in = self._stand_ins.get(source)
        if stand_in is None and not overrides:
            del self._wanted[source]
        if stand_in is not None:
            self._switch(stand_in, is_visible)
        self._switch(source, is_visible and stand_in is None)

    def _switch(self, layer: Layer, is_visible: bool) -> None:
        if layer.visible == is_visible or napari_private.is_closing(self._viewer):
            return
        with self._is_switching:
            napari_private.set_visible(layer, is_visible)

    def _on_layer_event(self, event: Any) -> None:
        if event.type != "visible" or self._is_switching:
            return
        layer = self._viewer.layers[event.index]
        source = self._source_of(layer)
        if source in self._wanted:
            self._note_wish(source, layer.visible)
            after_event(partial(self._update, source))  # Linked layers have yet to hear of it.
