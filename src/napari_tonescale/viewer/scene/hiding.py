"""Hide and show layers. A layer is visible if the user wants it and nothing of ours hides it.

All our code changes visibility through `Hiding`, so that features do not undo each other.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections, OwnChange
from napari_tonescale.viewer.events.jobs import after_event


class Hiding:
    """Tracks the visibility that the user chose for each layer, and temporary overrides of it.

    Each override has an *owner*, such as a comparison. If owners disagree, hiding wins. A click on
    a layer's eye icon ends every override of that layer.

    A live layer is the *stand-in* of its source. The two count as one layer, of which only the
    stand-in is ever visible.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._wanted: dict[Layer, bool] = {}
        """The user's choice, for each layer that has an override or a stand-in."""
        self._overrides: dict[object, dict[Layer, bool]] = {}
        self._stand_ins: dict[Layer, Layer] = {}
        self._own_change = OwnChange()
        self._connections = Connections()
        self._connections.add_with_event(viewer.layers.events, self._on_layer_event)

    def hide(self, owner: object, layers: Iterable[Layer]) -> None:
        """Hide ``layers`` until ``owner`` calls `release`."""
        self._override(owner, layers, is_visible=False)

    def reveal(self, owner: object, layers: Iterable[Layer]) -> None:
        """Show ``layers`` until ``owner`` calls `release`, even if the user had hidden them."""
        self._override(owner, layers, is_visible=True)

    def release(self, owner: object) -> None:
        """End all of an owner's overrides."""
        for layer in self._overrides.pop(owner, {}):
            self._update(layer)

    def set_wanted(self, layer: Layer, is_wanted: bool) -> None:
        """Show or hide a layer as a click on its eye icon would, but leave linked layers alone."""
        source = self._source_of(layer)
        self._record_user_choice(source, is_wanted)
        self._update(source)

    def set_stand_in(self, source: Layer, stand_in: Layer | None) -> None:
        """Show ``stand_in`` in place of ``source``; with None, show the source itself again."""
        self._wanted.setdefault(source, source.visible)
        self._stand_ins.pop(source, None)
        if stand_in is not None:
            self._stand_ins[source] = stand_in
        self._update(source)

    def close(self) -> None:
        """Stop tracking, and leave each layer's visibility as it is."""
        self._connections.clear()

    def _override(self, owner: object, layers: Iterable[Layer], is_visible: bool) -> None:
        for source in map(self._source_of, layers):
            self._wanted.setdefault(source, source.visible)
            self._overrides.setdefault(owner, {})[source] = is_visible
            self._update(source)

    def _record_user_choice(self, source: Layer, is_wanted: bool) -> None:
        self._wanted[source] = is_wanted
        for overrides in self._overrides.values():
            overrides.pop(source, None)

    def _source_of(self, layer: Layer) -> Layer:
        """Return the source that ``layer`` stands in for, or else ``layer`` itself."""
        return next((source for source, one in self._stand_ins.items() if one is layer), layer)

    def _update(self, source: Layer) -> None:
        """Apply the user's choice and any overrides to a source and its stand-in."""
        if source not in self._wanted:
            return
        overrides = [one[source] for one in self._overrides.values() if source in one]
        is_visible = all(overrides) if overrides else self._wanted[source]
        stand_in = self._stand_ins.get(source)
        if stand_in is None and not overrides:
            # From here on, the layer's own `visible` is the user's choice.
            del self._wanted[source]
        if stand_in is not None:
            self._set_visible(stand_in, is_visible)
        self._set_visible(source, is_visible and stand_in is None)

    def _set_visible(self, layer: Layer, is_visible: bool) -> None:
        if layer.visible == is_visible or napari_private.is_closing(self._viewer):
            return
        with self._own_change:
            napari_private.set_visible(layer, is_visible)

    def _on_layer_event(self, event: Any) -> None:
        if event.type != "visible" or self._own_change:
            return
        layer = self._viewer.layers[event.index]
        source = self._source_of(layer)
        if source in self._wanted:
            self._record_user_choice(source, layer.visible)
            # Deferred, since linked layers have yet to get this event.
            after_event(partial(self._update, source))
