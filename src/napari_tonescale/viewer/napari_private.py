"""Every use of napari's and vispy's private names, which any release may rename.

`probe_canvas` checks once for the names that drawing needs; without them napari's own colormaps
draw. Each other name serves one optional feature, which is switched off if the name is gone.
"""

import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, partial, wraps
from operator import attrgetter
from typing import Any, ParamSpec, TypeVar

import napari
import numpy as np
from qtpy.QtWidgets import QComboBox

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_GET_DRAWING_ATTRIBUTES = attrgetter(
    "layer_to_visual",
    "grid_views",
    "view.scene._clipper",
    "_scene_canvas._draw_scene",
    "_scene_canvas._current_framebuffer",
)
left_out: set[str] = set()
"""The names of the functions below that have fallen back, because a private name is missing."""


def _if_missing_return(
    fallback: Any,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Return a decorator that gives ``fallback`` on an `AttributeError` or `ImportError`."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
            try:
                return function(*arguments, **options)
            except (AttributeError, ImportError):
                if function.__name__ not in left_out:
                    logging.getLogger(__name__).info("napari has changed", exc_info=True)
                left_out.add(function.__name__)
                return fallback

        return guarded

    return decorate


def unproxied(proxy: Any) -> Any:
    """Return the viewer or layer behind napari's proxy for plugins, to compare by identity."""
    return getattr(proxy, "__wrapped__", proxy)


def _napari_canvas(viewer: Any) -> Any:
    """Return napari's canvas; None if the viewer has no open window, or the attribute is gone."""
    try:
        return viewer.window._qt_viewer.canvas
    except AttributeError:
        return None


def probe_canvas(viewer: Any) -> Any:
    """Return vispy's canvas, if the viewer has one with all that drawing needs; else None."""
    canvas = _napari_canvas(viewer)
    try:
        _GET_DRAWING_ATTRIBUTES(canvas)
        _float32_rescaling((0, 1))
    except (AttributeError, ImportError):
        return None
    return canvas._scene_canvas


def canvas_widget(viewer: Any) -> Any:
    """Return the OpenGL widget that shows the layers, or None."""
    return getattr(_napari_canvas(viewer), "native", None)


def prepare_to_remove_layer(viewer: Any) -> None:
    """Make the canvas's OpenGL context the current one.

    napari frees a layer's textures in whichever context is current, and after a repaint that is
    Qt's own. In grid mode the next frame then crashes the process.
    """
    if canvas := canvas_widget(viewer):
        canvas.makeCurrent()


# The next functions are called only once `probe_canvas` has found a canvas. The shader, the last
# pass and the read-back each give up if one of them raises.


def layer_node(viewer: Any, layer: Any) -> Any:
    """Return the vispy node that positions a layer's `image_nodes`; None if it has none yet."""
    # A frame can come while napari is adding or removing the layer.
    visual = _napari_canvas(viewer).layer_to_visual.get(layer)
    return None if visual is None else visual.node


def image_nodes(viewer: Any, layer: Any) -> list[Any]:
    """Return the vispy nodes that draw a layer: one for each tile, if it exceeds a texture."""
    node = layer_node(viewer, layer)
    return [] if node is None else list(getattr(node, "adopted_children", [node]))


def grid_cells(viewer: Any) -> list[Any]:
    """Return the vispy views of the grid's cells, row by row."""
    return list(_napari_canvas(viewer).grid_views)


def clipper_of(cell: Any) -> Any:
    """Return the vispy filter that clips a cell's layers to its bounds."""
    return cell.scene._clipper


def draw_scene_with(canvas: Any, draw: Callable[[Callable[[], None]], None] | None) -> None:
    """Draw each frame by calling ``draw(draw_scene)``; with None, restore vispy's own drawing."""
    # The override is an instance attribute, so dropping it uncovers vispy's method.
    vars(canvas).pop("_draw_scene", None)
    if draw is not None:
        original = canvas._draw_scene
        canvas._draw_scene = lambda bgcolor=None: draw(lambda: original(bgcolor))


def target_shape(canvas: Any) -> tuple[int, int]:
    """Return the height and width, in device pixels, of the canvas's current render target."""
    buffer, _, _ = canvas._current_framebuffer()
    if buffer is not None:
        return tuple(buffer.color_buffer.shape[:2])
    width, height = canvas.physical_size
    return height, width


def as_in_texture(layer: Any, values: tuple[float, float]) -> tuple[float, ...]:
    """Return ``values`` rescaled and rounded as the layer's pixels are on their way to the GPU."""
    if not rescales_pixels(layer):
        return values
    pixels = np.array(values, np.float32 if layer.dtype == np.float32 else np.float64)
    return tuple(_float32_rescaling(layer.contrast_limits).coerce_data(pixels).tolist())


def as_sampled(node: Any, value: float) -> float:
    """Return what a shader samples from a node's texture where the texture holds ``value``."""
    return float(node._texture.normalize_value(value, node._texture._data_dtype))


def _float32_rescaling(limits: Any) -> Any:
    """Return napari's scale and offset that keep these contrast limits distinct in float32."""
    from napari.utils.colormaps.colormap_utils import _coerce_contrast_limits

    return _coerce_contrast_limits(limits)


# Optional features.


@_if_missing_return(False)
def rescales_pixels(layer: Any) -> bool:
    """Return whether napari rescales a layer's pixels, as float32 cannot resolve its limits."""
    return not np.allclose(
        _float32_rescaling(layer.contrast_limits).contrast_limits, layer.contrast_limits
    )


@_if_missing_return(None)
def clear_extent_on_new_data(layer: Any, fresh: bool) -> None:
    """Start or stop clearing a layer's cached extent when its data is replaced.

    napari clears it only for visible layers, and then raises if a hidden one gains an axis.
    """
    if fresh:
        layer.events.data.connect(layer._clear_extent, position="first")
    else:
        layer.events.data.disconnect(layer._clear_extent)


@_if_missing_return(None)
def wrap_slicing(layer: Any, wrapper: Callable[[Callable[[], None]], None]) -> None:
    """Call ``wrapper(take_slice)`` whenever napari would take the slice to draw from a layer."""
    state = layer._slicing_state
    state.set_view_slice = partial(wrapper, state.set_view_slice)


@contextmanager
def changing_layers(viewer: Any) -> Iterator[None]:
    """Batch changes to the layer list: select no new layer, and rebuild the canvas only once.

    napari's own ``batched_update`` ends by collecting garbage, which takes longer than it saves.
    """
    resume = _pause_canvas(viewer) if _napari_canvas(viewer) else None
    try:
        yield
    finally:
        if resume is not None:
            resume()


@_if_missing_return(None)
def _pause_canvas(viewer: Any) -> Callable[[], None] | None:
    """Pause the scene graph's updates, and return the function that resumes them.

    Return None if they are already paused.
    """
    canvas = _napari_canvas(viewer)
    rebuild = canvas._update_scenegraph
    if canvas._pause_scene_graph or not viewer.layers._activate_on_insert:
        return None
    viewer.layers._activate_on_insert = False
    canvas._pause_scene_graph = True

    def resume() -> None:
        viewer.layers._activate_on_insert = True
        canvas._pause_scene_graph = False
        with _caching_grid_positions(viewer):
            rebuild()

    return resume


@contextmanager
def _caching_grid_positions(viewer: Any) -> Iterator[None]:
    """Cache each layer's grid position, which napari's rebuild asks for once per pair of layers."""
    grid = viewer.canvas.grid
    position_of = cache(partial(grid.position, layers=list(viewer.layers)))
    vars(grid)["position"] = lambda index, layers: position_of(index)
    try:
        yield
    finally:
        del vars(grid)["position"]


@_if_missing_return(None)
def copy_lowest_layer_blending(viewer: Any, layer: Any, like: Any) -> None:
    """Make ``layer`` count as the lowest of its cell if ``like`` does, and otherwise not.

    napari blends the lowest visible layer of a cell differently from the others.
    """
    visuals = _napari_canvas(viewer).layer_to_visual
    if layer not in visuals or like not in visuals:
        return
    if visuals[layer].first_visible != visuals[like].first_visible:
        visuals[layer].first_visible = visuals[like].first_visible
        visuals[layer]._on_blending_change()


@_if_missing_return(None)
def place_overlays(viewer: Any) -> None:
    """Have napari position the canvas's overlays now, rather than after the next frame."""
    _napari_canvas(viewer)._update_overlay_canvas_positions()


@_if_missing_return(())
def overlay_boxes(viewer: Any) -> tuple[tuple[Any, tuple[float, ...]], ...]:
    """Return each visible overlay outside the grid's cells, with its left, top, width, height."""
    return tuple(
        (overlay, (*visual.node.transform.translate[:2].tolist(), visual.x_size, visual.y_size))
        for overlay, visual, cell in _napari_canvas(viewer)._get_ordered_visible_canvas_overlays()
        if cell is None
    )


@_if_missing_return(None)
def set_layer_overlay(layer: Any, name: str, overlay: Any) -> None:
    """Add a named overlay to a layer; with None, remove it."""
    if overlay is None:
        layer._overlays.pop(name, None)
    else:
        layer._overlays[name] = overlay


@_if_missing_return(None)
@cache
def cell_text_type() -> Any:
    """Return a class of text overlay that belongs to a layer, and is drawn in its grid cell."""
    from napari._vispy.overlays.text import _VispyLayerTextOverlay
    from napari._vispy.utils.visual import overlay_to_visual
    from napari.components.overlays import TextOverlay

    class CellText(TextOverlay):
        pass

    class DrawnCellText(_VispyLayerTextOverlay):
        def _connect_events(self) -> None:
            self.overlay.events.text.connect(self._on_text_change)

    overlay_to_visual[CellText] = DrawnCellText
    return CellText


@_if_missing_return(False)
def set_colour_bar_source(viewer: Any, layer: Any, overlay: Any, source: Any) -> bool:
    """Have a colour bar take its limits and colormap from ``source``.

    Return False if this napari does not allow that.
    """
    visual = _napari_canvas(viewer)._layer_overlay_to_visual.get(layer, {}).get(overlay)
    if visual is not None and visual.source_wrapper is not source:
        visual.source_wrapper = source
        visual.reset()
    return True


@_if_missing_return(())
def colour_bar_nodes(viewer: Any, layer: Any) -> tuple[Any, ...]:
    """Return the vispy nodes that draw the gradients of a layer's colour bars."""
    visuals = _napari_canvas(viewer)._layer_overlay_to_visual.get(layer, {})
    return tuple(one.node.img for bar, one in visuals.items() if type(bar) is type(layer.colorbar))


@_if_missing_return(False)
def has_8_bit_textures(viewer: Any, layer: Any) -> bool:
    """Return whether napari scales a layer to 8 bits for the GPU, for lack of float textures."""
    return any(hasattr(node._texture, "_data_limits") for node in image_nodes(viewer, layer))


@_if_missing_return(None)
def drawn_slice(layer: Any) -> np.ndarray | None:
    """Return the pixels that napari has sliced from an image layer for the screen."""
    return np.asarray(layer._data_view)


def set_refresh_callback(layer: Any, callback: Callable[[], object] | None) -> None:
    """Call ``callback`` after each ``layer.refresh()``; with None, stop that.

    napari has no event for a refresh, and does nothing at all for a hidden layer. Its own refreshes
    change no data and pass ``extent=False``, so they are not reported.
    """
    vars(layer).pop("refresh", None)
    if callback is None:
        return
    refresh = layer.refresh

    def refresh_and_notify(*arguments: Any, **options: Any) -> None:
        refresh(*arguments, **options)
        if options.get("extent", True) and options.get("data_displayed", True):
            callback()

    layer.refresh = refresh_and_notify


@_if_missing_return(None)
def reset_visual(viewer: Any, layer: Any) -> None:
    """Have napari put a layer's own colormap, limits and gamma back on its nodes."""
    if _napari_canvas(viewer) and (visual := _napari_canvas(viewer).layer_to_visual.get(layer)):
        visual.reset()


@_if_missing_return(None)
def reset_blending(viewer: Any, layer: Any) -> None:
    """Have napari put a layer's own blending back on its nodes."""
    if _napari_canvas(viewer) and (visual := _napari_canvas(viewer).layer_to_visual.get(layer)):
        visual._on_blending_change()


@_if_missing_return(False)
def is_closing(viewer: Any) -> bool:
    """Return whether `Viewer.close` has begun, after which making a layer visible raises."""
    return bool(viewer._layer_slicer._executor._shutdown)


@_if_missing_return(False)
def is_playing(viewer: Any) -> bool:
    """Return whether one of napari's sliders is playing."""
    return bool(viewer.window._qt_viewer.dims.is_playing)


@_if_missing_return(False)
def are_colormaps_linked(layer: Any, other: Any) -> bool:
    """Return whether napari links the colormaps of two layers."""
    from napari.layers.utils._link_layers import _UNLINKERS, _link_key

    return _link_key(layer, other, "colormap") in _UNLINKERS


def set_visible(layer: Any, is_visible: bool) -> None:
    """Show or hide a layer, without affecting the layers that are linked to it."""
    with ExitStack() as blockers:
        for link in _links_from(layer, "visible"):
            blockers.enter_context(layer.events.visible.blocker(link))
        layer.visible = is_visible


@_if_missing_return(())
def _links_from(layer: Any, name: str) -> tuple[Callable[..., None], ...]:
    """Return the callbacks that copy the attribute ``name`` from a layer to its linked layers."""
    from napari.layers.utils._link_layers import _UNLINKERS

    links = [(key, unlink) for key, unlink in _UNLINKERS.items() if key[0]() is layer]
    return tuple(unlink.args[0] for key, unlink in links if key[2] == name)


@_if_missing_return(())
def open_viewers() -> tuple[Any, ...]:
    """Return every viewer that has a window."""
    return tuple(napari.Viewer._instances)


@_if_missing_return(None)
def add_colormap_to_menus(name: str) -> None:
    """Add a new colormap to the menus of existing layer controls, which napari fills only once."""
    for viewer in open_viewers():
        for box in viewer.window._qt_window.findChildren(QComboBox, "colormapComboBox"):
            if name not in box._allitems:
                box._allitems.add(name)
                box.addItem(name, name)


def layers_being_saved() -> list[Any]:
    """Return the layers that napari is saving now; an empty list outside a save.

    napari passes a writer no layer objects, so they are read from its ``save_layers`` stack frame.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "save_layers":
        frame = frame.f_back
    return list(frame.f_locals.get("layers", ())) if frame else []


def slice_wheel_callbacks(viewer: Any) -> list[Any]:
    """Return napari's own callbacks that scroll through slices on Ctrl and the wheel."""
    return [
        one for one in viewer.mouse_wheel_callbacks if getattr(one, "__name__", "") == "dims_scroll"
    ]


@_if_missing_return(None)
def export_figures_within(
    viewer: Any, context: Callable[[], AbstractContextManager[None]] | None
) -> None:
    """Enter ``context()`` whenever napari exports a figure; with None, stop that."""
    if _napari_canvas(viewer) is None:
        return
    qt_viewer = viewer.window._qt_viewer
    vars(qt_viewer).pop("export_figure", None)
    if context is None:
        return
    export = qt_viewer.export_figure

    def export_within(*arguments: Any, **options: Any) -> Any:
        with context():
            return export(*arguments, **options)

    qt_viewer.export_figure = export_within
