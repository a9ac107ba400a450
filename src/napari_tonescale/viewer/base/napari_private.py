"""Everything that leans on napari's internals. A test fails when one of them moves."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any


def unproxied(thing: Any) -> Any:
    """The viewer or layer behind the proxy that napari hands to plugins, to compare by identity."""
    return getattr(thing, "__wrapped__", thing)


def canvas_widget(viewer: Any) -> Any:
    """The OpenGL widget that shows the layers; None for a viewer with no window."""
    window = getattr(viewer, "_window", None)
    return window and window._qt_viewer.canvas.native


def prepare_to_remove_layer(viewer: Any) -> None:
    """Make the canvas's OpenGL context the current one.

    napari frees a layer's textures in whichever context is current, and after a repaint that is
    Qt's own. In grid mode the next frame then crashes the process.
    """
    if canvas := canvas_widget(viewer):
        canvas.makeCurrent()


def keep_extent_fresh(layer: Any, fresh: bool) -> None:
    """Start or stop forgetting a layer's cached extent when its data is replaced.

    napari does so only for visible layers, and then raises if a hidden one gains an axis.
    """
    if fresh:
        layer.events.data.connect(layer._clear_extent, position="first")
    else:
        layer.events.data.disconnect(layer._clear_extent)


def slice_within(layer: Any, context: Callable[[], AbstractContextManager[None]]) -> None:
    """Enter ``context()`` whenever napari takes the slice to draw out of the layer's data.

    If napari moves its slicing this does nothing, and slow slices are merely computed on the spot.
    """
    state = getattr(layer, "_slicing_state", None)
    if state is None or not hasattr(state, "set_view_slice"):
        return
    take_slice = state.set_view_slice

    def take_slice_within() -> None:
        with context():
            take_slice()

    state.set_view_slice = take_slice_within
