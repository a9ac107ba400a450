"""Everything that leans on napari's internals. A test fails when one of them moves."""

import gc
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import napari
import numpy as np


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


def scene_canvas(viewer: Any) -> Any:
    """vispy's canvas; None for a viewer with no window, or if napari has moved it."""
    try:
        return viewer._window._qt_viewer.canvas._scene_canvas
    except AttributeError:
        return None


def image_nodes(viewer: Any, layer: Any) -> list[Any]:
    """The vispy nodes that draw a layer now: several if an image is too large for one texture."""
    visual = viewer._window._qt_viewer.canvas.layer_to_visual.get(layer)
    if visual is None:  # A frame can come while napari is adding or removing the layer.
        return []
    node = visual.node
    return list(getattr(node, "adopted_children", [node]))


def layer_node(viewer: Any, layer: Any) -> Any:
    """The vispy node that holds a layer's `image_nodes`, and places them in the scene."""
    visual = viewer._window._qt_viewer.canvas.layer_to_visual.get(layer)
    return None if visual is None else visual.node


@contextmanager
def changing_layers(viewer: Any) -> Iterator[None]:
    """New layers are not selected, and the canvas is rebuilt once, at the end.

    napari's own ``batched_update`` ends by collecting garbage, which takes longer than it saves.
    """
    window = getattr(viewer, "_window", None)
    canvas: Any = window and window._qt_viewer.canvas
    if not hasattr(canvas, "_pause_scene_graph"):
        yield
        return
    viewer.layers._activate_on_insert = False
    canvas._pause_scene_graph = True
    try:
        yield
    finally:
        viewer.layers._activate_on_insert = True
        canvas._pause_scene_graph = False
        canvas._update_scenegraph()


def blend_alike(viewer: Any, layer: Any, like: Any) -> None:
    """napari blends the lowest layer of a cell in its own way; treat ``layer`` as ``like`` is."""
    visuals = viewer._window._qt_viewer.canvas.layer_to_visual
    if layer not in visuals or like not in visuals:
        return
    if visuals[layer].first_visible != visuals[like].first_visible:
        visuals[layer].first_visible = visuals[like].first_visible
        visuals[layer]._on_blending_change()


def grid_cells(viewer: Any) -> list[Any]:
    """The vispy views of the grid, row by row."""
    return list(viewer._window._qt_viewer.canvas.grid_views)


def clipper_of(cell: Any) -> Any:
    """The filter that keeps a view's layers within its bounds."""
    return cell.scene._clipper


def place_overlays(viewer: Any) -> None:
    """Have napari place the texts on its canvas now, and not after the next frame."""
    with suppress(AttributeError):
        viewer._window._qt_viewer.canvas._update_overlay_canvas_positions()


def overlay_boxes(viewer: Any) -> dict[Any, tuple[float, ...]]:
    """The left, top, width and height of each visible text or bar that belongs to no grid cell."""
    try:
        shown = viewer._window._qt_viewer.canvas._get_ordered_visible_canvas_overlays()
        return {
            overlay: (*visual.node.transform.translate[:2].tolist(), visual.x_size, visual.y_size)
            for overlay, visual, cell in shown
            if cell is None
        }
    except AttributeError:
        return {}


def has_8_bit_textures(viewer: Any, layer: Any) -> bool:
    """Without float textures, napari scales a layer's values to 8 bits before the GPU gets them."""
    try:
        return any(hasattr(node._texture, "_data_limits") for node in image_nodes(viewer, layer))
    except AttributeError:
        return False


def drawn_slice(layer: Any) -> np.ndarray:
    """The pixels that napari has taken from an image layer for the screen."""
    return np.asarray(layer._data_view)


def tell_of_refreshes(layer: Any, tell: Callable[[], object] | None) -> None:
    """Call ``tell`` after each ``layer.refresh()``; with None, stop that.

    napari has no event for it, and does nothing at all for a hidden layer. Its own refreshes, which
    change no data, pass ``extent=False``.
    """
    vars(layer).pop("refresh", None)
    if tell is None:
        return
    refresh = layer.refresh

    def refresh_and_tell(*arguments: Any, **options: Any) -> None:
        refresh(*arguments, **options)
        if options.get("extent", True) and options.get("data_displayed", True):
            tell()

    layer.refresh = refresh_and_tell


def reset_visual(viewer: Any, layer: Any) -> None:
    """Have napari put a layer's own colormap, limits and gamma back on its nodes."""
    with suppress(AttributeError, KeyError):  # There is no node, so nothing of ours is on it.
        viewer._window._qt_viewer.canvas.layer_to_visual[layer].reset()


def rescales_pixels(layer: Any) -> bool:
    """napari rescales a layer's pixels where float32 could not tell its contrast limits apart."""
    return not np.allclose(_rescaling(layer).contrast_limits, layer.contrast_limits)


def as_in_texture(layer: Any, values: tuple[float, float]) -> tuple[float, ...]:
    """These values as they reach the GPU, with the rounding that the layer's pixels get."""
    if not rescales_pixels(layer):
        return values
    pixels = np.array(values, np.float32 if layer.dtype == np.float32 else np.float64)
    return tuple(_rescaling(layer).coerce_data(pixels).tolist())


def _rescaling(layer: Any) -> Any:
    from napari.utils.colormaps.colormap_utils import _coerce_contrast_limits

    return _coerce_contrast_limits(layer.contrast_limits)


def as_sampled(node: Any, value: float) -> float:
    """What a shader reads from a node's texture where it holds this value."""
    return float(node._texture.normalize_value(value, node._texture._data_dtype))


def is_closing(viewer: Any) -> bool:
    """Whether `Viewer.close` has begun: making a layer visible would now raise."""
    try:
        return bool(viewer._layer_slicer._executor._shutdown)
    except AttributeError:
        return False


def open_viewers() -> list[Any]:
    """Every viewer that has a window."""
    return list(getattr(napari.Viewer, "_instances", ()))


def layers_with_metadata(metadata: object) -> list[Any]:
    """The layer that a writer was called for. napari gives a writer neither it nor its source."""
    return [
        one
        for one in gc.get_objects()
        if issubclass(type(one), napari.layers.Image) and vars(one).get("_metadata") is metadata
    ]


def slice_scrollers(viewer: Any) -> list[Any]:
    """napari's own callback for Ctrl and the wheel."""
    return [
        one for one in viewer.mouse_wheel_callbacks if getattr(one, "__name__", "") == "dims_scroll"
    ]


def export_figures_within(
    viewer: Any, context: Callable[[], AbstractContextManager[None]] | None
) -> None:
    """Enter ``context()`` whenever napari exports a figure; with None, stop that."""
    if (qt_viewer := getattr(getattr(viewer, "_window", None), "_qt_viewer", None)) is None:
        return
    vars(qt_viewer).pop("export_figure", None)
    if context is None or not hasattr(qt_viewer, "export_figure"):
        return
    export = qt_viewer.export_figure

    def export_within(*arguments: Any, **options: Any) -> Any:
        with context():
            return export(*arguments, **options)

    qt_viewer.export_figure = export_within


def draw_scene_with(canvas: Any, draw: Callable[[Callable[[], None]], None] | None) -> None:
    """Have ``draw(draw_scene)`` draw each frame; with None, leave that to vispy again."""
    vars(canvas).pop("_draw_scene", None)
    if draw is not None:
        plain = canvas._draw_scene
        canvas._draw_scene = lambda bgcolor=None: draw(lambda: plain(bgcolor))


def target_shape(canvas: Any) -> tuple[int, int]:
    """The height and width, in device pixels, of what the canvas is drawing into."""
    buffer, _, _ = canvas._current_framebuffer()
    if buffer is not None:
        return tuple(buffer.color_buffer.shape[:2])
    width, height = canvas.physical_size
    return height, width
