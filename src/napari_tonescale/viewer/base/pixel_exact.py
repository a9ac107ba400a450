"""Showing each image pixel as a whole number of device pixels, as halftones need."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.viewer.base import layers, napari_private

_MOST_SLIP = 0.25
"""Device pixels by which the two grids may drift apart across the image."""


def device_pixels(viewer: ViewerModel, layer: Image) -> Array:
    """How many device pixels an image pixel covers, down and across."""
    scale = np.abs(layer.scale * layers.world_per_unit(viewer, layer))
    scale = scale[list(layers.slice_axes(viewer, layer))]
    return viewer.scene.camera.zoom * scale * _device_ratio(viewer)


def moire_warning(viewer: ViewerModel, layer: Image) -> str:
    """Why the dots are not shown as they are; empty if they are."""
    sizes = device_pixels(viewer, layer)
    counts = np.array(layer.data.shape)[list(layers.slice_axes(viewer, layer))]
    turned = not np.allclose(layer.rotate, np.eye(layer.ndim)) or np.any(layer.shear)
    if viewer.dims.ndisplay == 3 or turned:
        return "Moiré: a halftone keeps its dots only in 2D and unrotated."
    slip = np.abs(sizes - np.rint(sizes)) * counts
    if np.any(slip > _MOST_SLIP) or sizes.min() < 0.5:
        if not np.isclose(sizes[0], sizes[1], rtol=1e-4):
            return "Moiré: the pixels are not square, so no zoom fits both axes."
        return f"Moiré: an image pixel covers {sizes[1]:.2f} screen pixels."
    return "" if layer.interpolation2d == "nearest" else "Interpolation blurs the dots."


def make_pixel_exact(viewer: ViewerModel, layer: Image, size: int | None = None) -> None:
    """Zoom to ``size`` device pixels for each image pixel; by default the nearest whole number."""
    camera = viewer.scene.camera
    axes = list(layers.slice_axes(viewer, layer))
    viewer.dims.ndisplay = 2
    layer.interpolation2d = "nearest"
    present = device_pixels(viewer, layer)[1]
    camera.zoom *= (size or max(1, round(present))) / present

    # With a pixel's edge through the middle of a device pixel, rounding would pick the side.
    per_unit = camera.zoom * _device_ratio(viewer)
    corner = layers.to_world(viewer, layer, np.full(layer.ndim, -0.5))[axes]
    middle = np.array(viewer.canvas.viewbox_size(viewer.layers)) * _device_ratio(viewer) / 2
    edge = (corner - camera.center[-2:]) * per_unit + middle
    y, x = camera.center[-2:] + (edge - np.rint(edge)) / per_unit
    camera.center = (camera.center[0], y, x)


def _device_ratio(viewer: ViewerModel) -> float:
    canvas = napari_private.canvas_widget(viewer)
    return canvas.devicePixelRatioF() if canvas else 1.0
