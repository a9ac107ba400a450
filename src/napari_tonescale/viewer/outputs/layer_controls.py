"""Setting a layer's contrast limits, gamma and colormap, and putting back what it had."""

import math
from itertools import count

import numpy as np
from napari.utils import Colormap
from qtpy.QtCore import QTimer

from napari_tonescale.arrays import Array
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.viewer.events.connections import OwnChange
from napari_tonescale.viewer.events.jobs import timer
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.scene import colormaps, layers
from napari_tonescale.viewer.scene.source_layer import SourceLayer

_RESTORED = ("colormap", "gamma", "contrast_limits_range", "contrast_limits", "auto_contrast")
_QUIET_MILLISECONDS = 200
_numbers = count(1)
_spare: list[Colormap] = []
"""napari never forgets a colormap, so those that are no longer used wait here for another layer."""


class LayerControls:
    """Changes only what differs, since each setting costs napari a redraw of its own.

    Attributes
    ----------
    writing
        True while a change is ours, and not the user's.
    own
        The layer's one colormap of ours, which is changed in place.
    """

    def __init__(self, image: SourceLayer) -> None:
        self._image, self._layer = image, image.layer
        self._original = {name: getattr(image.layer, name) for name in _RESTORED}
        self._texels: Array | None = None
        self._announcing: QTimer | None = None
        self.own: Colormap | None = None
        self.writing = OwnChange()

    def inherit(self, other: "LayerControls") -> None:
        """Take for the original what another layer had: this one is its duplicate."""
        self._original = other._original

    def set_sliders(self, settings: texels.LayerSettings) -> None:
        """Set the contrast limits and gamma."""
        layer = self._layer
        low, high = settings.limits
        shift = np.abs(np.subtract(settings.limits, layer.contrast_limits)).max()
        with self.writing:
            if shift > 1e-9 * (high - low):  # Anything less is a rounding error.
                if layer.auto_contrast:
                    layer.auto_contrast = False
                layer.contrast_limits = settings.limits
            if not math.isclose(layer.gamma, settings.gamma):
                layer.gamma = settings.gamma

    def widen_slider(self, low: float, high: float) -> None:
        """Let the contrast slider reach these values, also after `restore`."""
        with self.writing:
            layers.widen_slider(self._layer, low, high)
        least, most = self._original["contrast_limits_range"]
        self._original["contrast_limits_range"] = [min(least, low), max(most, high)]

    def set_colormap(self, settings: texels.LayerSettings, deferred: bool = False) -> None:
        """Set one of napari's colormaps, or ours with new texels.

        Telling napari of new texels takes as long as a frame. With ``deferred``, that waits until
        a drag pauses.
        """
        if settings.texels is None:
            wanted = settings.named
            changed = False
        else:
            changed = self._store_texels(settings.texels)
            wanted = self.own
        if self._layer.colormap is not wanted:
            with self.writing:
                self._layer.colormap = wanted
        elif changed and deferred:
            self._announce_later()
        elif changed:
            self._announce()

    def set_plain_colormap(self, recipe: Recipe) -> None:
        """Have napari's menu name the colour scale while a live layer shows it, or else gray."""
        wanted = colormaps.colormap_of(recipe.colour_scale) or colormaps.colormap_of(None)
        if self._layer.colormap is not wanted and not self._layer.rgb:
            with self.writing:
                self._layer.colormap = wanted

    def restore(self) -> None:
        """Put back all that the layer had when this was made."""
        with self.writing:
            for name, value in self._original.items():
                setattr(self._layer, name, value)
        if self.own is not None:
            _spare.append(self.own)
        self.own = self._texels = self._announcing = None

    def _store_texels(self, colors: Array) -> bool:
        """Write texels into `own`, and return whether they differ from the last ones."""
        if self.own is None:
            name = f"{colormaps.OUR_COLORMAPS} {next(_numbers)}"
            self.own = _spare.pop() if _spare else texels.new_colormap(name, colors)
        if self._texels is not None and np.array_equal(colors, self._texels):
            return False
        self._texels = colors
        self.own.colors[...] = colors / np.float32(255)
        return True

    def _announce_later(self) -> None:
        if self._announcing is None:
            self._announcing = timer(None, _QUIET_MILLISECONDS, lambda: self._announce())
        self._announcing.start()  # Each change starts the wait again.

    def _announce(self) -> None:
        """Tell napari that the colormap has changed in place."""
        if self._layer.colormap is self.own and self._layer in self._image.viewer.layers:
            with self.writing:
                self._layer.events.colormap()
