"""Showing a tone map through a layer's own contrast limits and colormap, and undoing that."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from napari_tonescale.arrays import Array
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base.source_layer import OUR_COLORMAPS, SourceLayer
from napari_tonescale.viewer.outputs import texels

_RESTORED = ("colormap", "gamma", "contrast_limits_range", "contrast_limits", "auto_contrast")
_numbers = count(1)
_spare: list[Colormap] = []
"""napari never forgets a colormap, so those that are no longer used wait here for another layer."""


class ColormapOutput:
    """An `Output` that owns the source layer's display settings."""

    def __init__(self, image: SourceLayer) -> None:
        self._image, self._layer = image, image.layer
        self._original = {name: getattr(image.layer, name) for name in _RESTORED}
        self._own: Colormap | None = None
        self._texels: Array | None = None
        self._shown: tuple[texels.LayerSettings, ToneMap] | None = None
        self._original_palette = image.palette
        self.writing = False

    @property
    def layer(self) -> Image | None:
        """The source layer, while it shows a stack."""
        return self._layer if self._shown else None

    def show(self, program: Program) -> Image:
        """Change only what differs: each setting costs napari a redraw of its own."""
        layer, tone_map = self._layer, self._image.tone_map(program)
        settings = texels.plan(tone_map, np.dtype(layer.dtype), self._image.palette)
        self._shown = settings, tone_map
        tolerance = 1e-9 * (settings.limits[1] - settings.limits[0])
        with self._writing():
            if (
                max(abs(a - b) for a, b in zip(settings.limits, layer.contrast_limits, strict=True))
                > tolerance
            ):
                if layer.auto_contrast:
                    layer.auto_contrast = False
                layer.contrast_limits = settings.limits
            if not math.isclose(layer.gamma, settings.gamma):
                layer.gamma = settings.gamma
            wanted = (
                self._image.palette if settings.texels is None else self._filled(settings.texels)
            )
            if layer.colormap is not wanted:
                layer.colormap = wanted
        return layer

    def worst_error(self, values: Array) -> int:
        """The most levels by which these values are off on screen."""
        return texels.worst_error(*self._shown, values, self._image.palette) if self._shown else 0

    def remove(self) -> None:
        """Make way for another output: a newer choice of colormap stays, and no auto-contrast."""
        changes: dict[str, object] = {"auto_contrast": False}
        if self._image.palette is not self._original_palette:
            changes["colormap"] = self._image.palette
        self._put_back(self._original | changes)

    def restore(self) -> None:
        """Put back all that the layer had when this was made."""
        self._image.palette = self._original_palette
        self._put_back(self._original)

    def _put_back(self, settings: dict[str, object]) -> None:
        with self._writing():
            for name, value in settings.items():
                setattr(self._layer, name, value)
        if self._own is not None:
            _spare.append(self._own)
        self._own = self._texels = self._shown = None

    def _filled(self, colors: Array) -> Colormap:
        """This layer's one colormap, changed in place."""
        if self._own is None:
            name = f"{OUR_COLORMAPS} {next(_numbers)}"
            self._own = _spare.pop() if _spare else texels.new_colormap(name, colors)
        if self._texels is None or not np.array_equal(colors, self._texels):
            self._texels = colors
            self._own.colors[...] = colors / np.float32(255)
            if self._layer.colormap is self._own:
                self._layer.events.colormap()
        return self._own

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self.writing = True
        try:
            yield
        finally:
            self.writing = False
