"""Test patterns for a CRT, as layers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import patterns
from napari_tonescale.viewer.drawing import pixel_exact
from napari_tonescale.viewer.scene import layers

DELTA_PATTERN = "light-loss pattern"
PATTERNS: dict[str, Callable[[], Array]] = {
    DELTA_PATTERN: patterns.delta_pattern,
    "scanline pattern": patterns.scanline_pattern,
    "line-width pattern": patterns.line_width_pattern,
}


def add_pattern(viewer: ViewerModel, name: str, over: Image | None) -> Image:
    """Add a test pattern as a layer, zoomed to exactly one device pixel per image pixel."""
    units = over.units[-2:] if over is not None else None
    layer = Image(
        PATTERNS[name]() * np.uint8(255),
        name=name,
        units=units,
        metadata=layers.metadata({"pattern": name}),
    )
    viewer.add_layer(layer)
    viewer.canvas.grid.enabled = False
    viewer.dims.order = tuple(range(viewer.dims.ndim))
    viewer.scene.camera.center = (0, *(np.array(layer.data.shape) / 2))
    pixel_exact.make_pixel_exact(viewer, layer, 1)
    return layer


def on_delta_click(viewer: ViewerModel, layer: Image, chosen: Callable[[float], None]) -> None:
    """Call ``chosen(δ)`` when the user clicks on the light-loss pattern. Drags are ignored."""

    def click(_: Image, event: Any) -> Any:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        row, column = layers.to_data(viewer, layer, event.position)
        inside = 0 <= row < layer.data.shape[0] and -0.5 <= column < layer.data.shape[1]
        if inside and np.abs(event.pos - start).max() <= 3:  # Further than 3 pixels is a drag.
            chosen(round(float(patterns.delta_at(column)), 3))

    layer.mouse_drag_callbacks[:] = [click]
