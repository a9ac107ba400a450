"""Show each image pixel as a whole number of device pixels, as halftones need."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.stack.averaging import MAX_GRID_DRIFT
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import screen_fit
from napari_tonescale.viewer.scene import layers

_EDGE_OFFSET = 1 / 16
"""The offset of a dot's edge from a device pixel's edge, in device pixels.

Resizing, dragging and the grid move the image by multiples of 1/8. With this offset no edge then
falls on the centre of a device pixel.
"""
_TIE_MARGIN = 0.01
"""An edge this near the centre of a device pixel gets its side from the GPU's rounding errors."""


def device_pixels(viewer: ViewerModel, layer: Image) -> Array:
    """Return how many device pixels an image pixel covers, down and across."""
    scale = np.abs(layer.scale * layers.world_per_unit(viewer, layer))
    scale = scale[list(layers.slice_axes(viewer, layer))]
    return viewer.scene.camera.zoom * scale * _device_pixel_ratio(viewer)


def screen_warning(viewer: ViewerModel) -> str:
    """Return why the screen does not show the canvas's pixels one for one; empty if it does.

    This first fits the canvas to device pixels, and keeps it so; see `screen_fit`.
    """
    fit = screen_fit.keep_fitted(viewer)
    return fit.warning() if fit else ""


def moire_warning(viewer: ViewerModel, layer: Image) -> str:
    """Return why a halftone's dots are not shown exactly; empty if they are."""
    sizes = device_pixels(viewer, layer)
    counts = np.array(layer.data.shape)[list(layers.slice_axes(viewer, layer))]
    is_rotated = not np.allclose(layer.rotate, np.eye(layer.ndim)) or np.any(layer.shear)
    if viewer.dims.ndisplay == 3 or is_rotated:
        return "Moiré: a halftone keeps its dots only in 2D and unrotated."
    # How far the last dot lies from where a whole-number zoom would put it, in device pixels.
    drift = np.abs(sizes - np.rint(sizes)) * counts
    if np.any(drift > MAX_GRID_DRIFT) or sizes.min() < 0.5:
        if not np.isclose(sizes[0], sizes[1], rtol=1e-4):
            return "Moiré: the pixels are not square, so no zoom fits both axes."
        return f"Moiré: an image pixel covers {sizes[1]:.2f} screen pixels."
    if layer.interpolation2d != "nearest":
        return "Interpolation blurs the dots."
    if warning := screen_warning(viewer):
        return warning
    if napari_private.canvas_widget(viewer) is None or viewer.canvas.grid.enabled:
        return ""
    # Some dots are wider than others if the edges drift across the middle of a device pixel.
    first = _first_edges(viewer, layer) % 1
    last = first + _directions(viewer, layer) * (sizes - np.rint(sizes)) * counts
    straddles = (np.minimum(first, last) < 0.5 + _TIE_MARGIN) & (
        np.maximum(first, last) > 0.5 - _TIE_MARGIN
    )
    return "Moiré: the dots lie halfway between screen pixels." if np.any(straddles) else ""


def make_pixel_exact(viewer: ViewerModel, layer: Image, size: int | None = None) -> None:
    """Zoom and align the camera so that an image pixel covers ``size`` device pixels.

    By default, ``size`` is the whole number nearest to the current zoom.
    """
    camera = viewer.scene.camera
    if fit := screen_fit.keep_fitted(viewer):
        fit.fit_canvas()  # The window may have been resized just now.
    viewer.dims.ndisplay = 2
    layer.interpolation2d = "nearest"
    current = device_pixels(viewer, layer)[1]
    camera.zoom *= (size or max(1, round(current))) / current

    edges = _first_edges(viewer, layer)
    y, x = camera.center[-2:] + (edges - np.rint(edges) - _EDGE_OFFSET) / _world_to_device(viewer)
    camera.center = (camera.center[0], y, x)


def _first_edges(viewer: ViewerModel, layer: Image) -> Array:
    """Return where the first row and column begin, in device pixels from the view's top left."""
    axes = list(layers.slice_axes(viewer, layer))
    corner = layers.to_world(viewer, layer, np.full(layer.ndim, -0.5))[axes]
    middle = np.array(viewer.canvas.viewbox_size(viewer.layers)) * _device_pixel_ratio(viewer) / 2
    return (corner - viewer.scene.camera.center[-2:]) * _world_to_device(viewer) + middle


def _world_to_device(viewer: ViewerModel) -> Array:
    """Return the device pixels in a world unit, down and across; negative on a flipped axis."""
    camera = viewer.scene.camera
    vertical, horizontal = camera.orientation2d
    signs = np.array([1 if vertical == "down" else -1, 1 if horizontal == "right" else -1])
    return signs * camera.zoom * _device_pixel_ratio(viewer)


def _directions(viewer: ViewerModel, layer: Image) -> Array:
    """Return, for rows and for columns, 1 if they advance down or right on screen, else -1."""
    scale = layer.scale[list(layers.slice_axes(viewer, layer))]
    return np.sign(scale * _world_to_device(viewer))


def _device_pixel_ratio(viewer: ViewerModel) -> float:
    canvas = napari_private.canvas_widget(viewer)
    return canvas.devicePixelRatioF() if canvas else 1.0
