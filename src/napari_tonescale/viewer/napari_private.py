"""Everything that leans on napari's and vispy's internals, which any release may rename.

`probe_canvas` checks once for the names that drawing needs; without them napari's own colormaps
draw. The other names serve one convenience each, which is left out if its name is gone.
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
_NEEDED_TO_DRAW = attrgetter(
    "layer_to_visual",
    "grid_views",
    "view.scene._clipper",
    "_scene_canvas._draw_scene",
    "_scene_canvas._current_framebuffer",
)
left_out: set[str] = set()
"""The functions below that have found a name missing."""


def _or_else(
    fallback: Any,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Have a function return ``fallback`` if a name that it uses is missing."""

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


def unproxied(thing: Any) -> Any:
    """The viewer or layer behind the proxy that napari hands to plugins, to compare by identity."""
    return getattr(thing, "__wrapped__", thing)


def _canvas(viewer: Any) -> Any:
    """napari's canvas; None if the viewer has no window, or no longer, or if it has moved."""
    try:
        return viewer.window._qt_viewer.canvas
    except AttributeError:
        return None


def probe_canvas(viewer: Any) -> Any:
    """vispy's canvas, if the viewer has one with all the names that drawing needs; else None."""
    canvas = _canvas(viewer)
    try:
        _NEEDED_TO_DRAW(canvas)
        _rescaling((0, 1))
    except (AttributeError, ImportError):
        return None
    return canvas._scene_canvas


def canvas_widget(viewer: Any) -> Any:
    """The OpenGL widget that shows the layers, or None."""
    return getattr(_canvas(viewer), "native", None)


def prepare_to_remove_layer(viewer: Any) -> None:
    """Make the canvas's OpenGL context the current one.

    napari frees a layer's textures in whichever context is current, and after a repaint that is
    Qt's own. In grid mode the next frame then crashes the process.
    """
    if canvas := canvas_widget(viewer):
        canvas.makeCurrent()


# These are called only once `probe_canvas` has found a canvas. The shader, the last pass and the
# read-back each give up if one of them raises.


def layer_node(viewer: Any, layer: Any) -> Any:
    """The vispy node that holds a layer's `image_nodes`, and places them in the scene."""
    # A frame can come while napari is adding or removing the layer.
    visual = _canvas(viewer).layer_to_visual.get(layer)
    return None if visual is None else visual.node


def image_nodes(viewer: Any, layer: Any) -> list[Any]:
    """The vispy nodes that draw a layer now: several if an image is too large for one texture."""
    node = layer_node(viewer, layer)
    return [] if node is None else list(getattr(node, "adopted_children", [node]))


def grid_cells(viewer: Any) -> list[Any]:
    """The vispy views of the grid, row by row."""
    return list(_canvas(viewer).grid_views)


def clipper_of(cell: Any) -> Any:
    """The filter that keeps a view's layers within its bounds."""
    return cell.scene._clipper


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


def as_in_texture(layer: Any, values: tuple[float, float]) -> tuple[float, ...]:
    """These values as they reach the GPU, with the rounding that the layer's pixels get."""
    if not rescales_pixels(layer):
        return values
    pixels = np.array(values, np.float32 if layer.dtype == np.float32 else np.float64)
    return tuple(_rescaling(layer.contrast_limits).coerce_data(pixels).tolist())


def as_sampled(node: Any, value: float) -> float:
    """What a shader reads from a node's texture where it holds this value."""
    return float(node._texture.normalize_value(value, node._texture._data_dtype))


def _rescaling(limits: Any) -> Any:
    from napari.utils.colormaps.colormap_utils import _coerce_contrast_limits

    return _coerce_contrast_limits(limits)


# The conveniences.


@_or_else(False)
def rescales_pixels(layer: Any) -> bool:
    """napari rescales a layer's pixels where float32 could not tell its contrast limits apart."""
    return not np.allclose(_rescaling(layer.contrast_limits).contrast_limits, layer.contrast_limits)


@_or_else(None)
def keep_extent_fresh(layer: Any, fresh: bool) -> None:
    """Start or stop forgetting a layer's cached extent when its data is replaced.

    napari does so only for visible layers, and then raises if a hidden one gains an axis.
    """
    if fresh:
        layer.events.data.connect(layer._clear_extent, position="first")
    else:
        layer.events.data.disconnect(layer._clear_extent)


@_or_else(None)
def wrap_slicing(layer: Any, wrapper: Callable[[Callable[[], None]], None]) -> None:
    """Call ``wrapper(take_slice)`` whenever napari would take the slice to draw from a layer."""
    state = layer._slicing_state
    state.set_view_slice = partial(wrapper, state.set_view_slice)


@contextmanager
def changing_layers(viewer: Any) -> Iterator[None]:
    """New layers are not selected, and the canvas is rebuilt once, at the end.

    napari's own ``batched_update`` ends by collecting garbage, which takes longer than it saves.
    """
    resume = _pause_canvas(viewer) if _canvas(viewer) else None
    try:
        yield
    finally:
        if resume is not None:
            resume()


@_or_else(None)
def _pause_canvas(viewer: Any) -> Callable[[], None] | None:
    canvas = _canvas(viewer)
    rebuild = canvas._update_scenegraph
    if canvas._pause_scene_graph or not viewer.layers._activate_on_insert:
        return None
    viewer.layers._activate_on_insert = False
    canvas._pause_scene_graph = True

    def resume() -> None:
        viewer.layers._activate_on_insert = True
        canvas._pause_scene_graph = False
        with _remembering_places(viewer):
            rebuild()

    return resume


@contextmanager
def _remembering_places(viewer: Any) -> Iterator[None]:
    """napari's rebuild asks for each layer's place in the grid once for every other layer."""
    grid = viewer.canvas.grid
    place_of = cache(partial(grid.position, layers=list(viewer.layers)))
    vars(grid)["position"] = lambda index, layers: place_of(index)
    try:
        yield
    finally:
        del vars(grid)["position"]


@_or_else(None)
def blend_alike(viewer: Any, layer: Any, like: Any) -> None:
    """napari blends the lowest layer of a cell in its own way; treat ``layer`` as ``like`` is."""
    visuals = _canvas(viewer).layer_to_visual
    if layer not in visuals or like not in visuals:
        return
    if visuals[layer].first_visible != visuals[like].first_visible:
        visuals[layer].first_visible = visuals[like].first_visible
        visuals[layer]._on_blending_change()


@_or_else(None)
def place_overlays(viewer: Any) -> None:
    """Have napari place the texts on its canvas now, and not after the next frame."""
    _canvas(viewer)._update_overlay_canvas_positions()


@_or_else(())
def overlay_boxes(viewer: Any) -> tuple[tuple[Any, tuple[float, ...]], ...]:
    """Each visible text or bar outside the grid's cells, with its left, top, width and height."""
    return tuple(
        (overlay, (*visual.node.transform.translate[:2].tolist(), visual.x_size, visual.y_size))
        for overlay, visual, cell in _canvas(viewer)._get_ordered_visible_canvas_overlays()
        if cell is None
    )


@_or_else(None)
def set_layer_overlay(layer: Any, name: str, overlay: Any) -> None:
    """Give a layer one more overlay, or take it away with None."""
    if overlay is None:
        layer._overlays.pop(name, None)
    else:
        layer._overlays[name] = overlay


@_or_else(None)
@cache
def cell_text_type() -> Any:
    """A kind of text overlay that belongs to a layer, and so stands in that layer's grid cell."""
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


@_or_else(False)
def feed_colour_bar(viewer: Any, layer: Any, overlay: Any, source: Any) -> bool:
    """Have a bar take its limits and colormap from ``source``. Return whether that can be done."""
    visual = _canvas(viewer)._layer_overlay_to_visual.get(layer, {}).get(overlay)
    if visual is not None and visual.source_wrapper is not source:
        visual.source_wrapper = source
        visual.reset()
    return True


@_or_else(())
def colour_bar_nodes(viewer: Any, layer: Any) -> tuple[Any, ...]:
    """The vispy nodes that draw the colours of a layer's bars."""
    visuals = _canvas(viewer)._layer_overlay_to_visual.get(layer, {})
    return tuple(one.node.img for bar, one in visuals.items() if type(bar) is type(layer.colorbar))


@_or_else(False)
def has_8_bit_textures(viewer: Any, layer: Any) -> bool:
    """Without float textures, napari scales a layer's values to 8 bits before the GPU gets them."""
    return any(hasattr(node._texture, "_data_limits") for node in image_nodes(viewer, layer))


@_or_else(None)
def drawn_slice(layer: Any) -> np.ndarray | None:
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


@_or_else(None)
def reset_visual(viewer: Any, layer: Any) -> None:
    """Have napari put a layer's own colormap, limits and gamma back on its nodes."""
    if _canvas(viewer) and (visual := _canvas(viewer).layer_to_visual.get(layer)):
        visual.reset()


@_or_else(None)
def reset_blending(viewer: Any, layer: Any) -> None:
    """Have napari put a layer's own blending back on its nodes."""
    if _canvas(viewer) and (visual := _canvas(viewer).layer_to_visual.get(layer)):
        visual._on_blending_change()


@_or_else(False)
def is_closing(viewer: Any) -> bool:
    """Whether `Viewer.close` has begun: making a layer visible would now raise."""
    return bool(viewer._layer_slicer._executor._shutdown)


@_or_else(False)
def is_playing(viewer: Any) -> bool:
    """Whether one of napari's sliders is playing."""
    return bool(viewer.window._qt_viewer.dims.is_playing)


@_or_else(False)
def share_colormap(layer: Any, other: Any) -> bool:
    """Whether napari links the colormaps of two layers."""
    from napari.layers.utils._link_layers import _UNLINKERS, _link_key

    return _link_key(layer, other, "colormap") in _UNLINKERS


def set_visible(layer: Any, is_visible: bool) -> None:
    """Show or hide a layer, and not those that are linked to it."""
    with ExitStack() as blockers:
        for link in _links_from(layer, "visible"):
            blockers.enter_context(layer.events.visible.blocker(link))
        layer.visible = is_visible


@_or_else(())
def _links_from(layer: Any, name: str) -> tuple[Callable[..., None], ...]:
    from napari.layers.utils._link_layers import _UNLINKERS

    links = [(key, unlink) for key, unlink in _UNLINKERS.items() if key[0]() is layer]
    return tuple(unlink.args[0] for key, unlink in links if key[2] == name)


@_or_else(())
def open_viewers() -> tuple[Any, ...]:
    """Every viewer that has a window."""
    return tuple(napari.Viewer._instances)


@_or_else(None)
def list_colormap(name: str) -> None:
    """Add a new colormap to the layers' controls, which napari fills only when it makes them."""
    for viewer in open_viewers():
        for box in viewer.window._qt_window.findChildren(QComboBox, "colormapComboBox"):
            if name not in box._allitems:
                box._allitems.add(name)
                box.addItem(name, name)


def layers_being_saved() -> list[Any]:
    """napari gives a writer no layer, but the function of napari's that calls it has them."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "save_layers":
        frame = frame.f_back
    return list(frame.f_locals.get("layers", ())) if frame else []


def slice_scrollers(viewer: Any) -> list[Any]:
    """napari's own callback for Ctrl and the wheel."""
    return [
        one for one in viewer.mouse_wheel_callbacks if getattr(one, "__name__", "") == "dims_scroll"
    ]


@_or_else(None)
def export_figures_within(
    viewer: Any, context: Callable[[], AbstractContextManager[None]] | None
) -> None:
    """Enter ``context()`` whenever napari exports a figure; with None, stop that."""
    if _canvas(viewer) is None:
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
