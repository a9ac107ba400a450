"""Set a layer's contrast limits, gamma and colormap, and restore the original ones."""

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

_RESTORED_ATTRIBUTES = (
    "colormap",
    "gamma",
    "contrast_limits_range",
    "contrast_limits",
    "auto_contrast",
)
_DEBOUNCE_MILLISECONDS = 200
_colormap_numbers = count(1)
_colormap_pool: list[Colormap] = []
"""Our unused colormaps, for other layers to reuse. napari never drops one from its menu."""


class LayerControls:
    """Writes napari's contrast controls for one layer, and remembers their original values.

    It sets only what differs, since each assignment costs napari a redraw.

    Attributes
    ----------
    writing
        True while a change is ours, and not the user's.
    own
        The one colormap that we made for the layer, which is changed in place.
    """

    def __init__(self, image: SourceLayer) -> None:
        self._image, self._layer = image, image.layer
        self._original = {name: getattr(image.layer, name) for name in _RESTORED_ATTRIBUTES}
        self._texels: Array | None = None
        self._debounce_timer: QTimer | None = None
        self.own: Colormap | None = None
        self.writing = OwnChange()

    def inherit(self, other: "LayerControls") -> None:
        """Adopt the original settings of ``other``, of whose layer this one is a duplicate."""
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
        """Extend the contrast slider's range to these values, also for `restore`."""
        with self.writing:
            layers.widen_slider(self._layer, low, high)
        range_low, range_high = self._original["contrast_limits_range"]
        self._original["contrast_limits_range"] = [min(range_low, low), max(range_high, high)]

    def set_colormap(self, settings: texels.LayerSettings, deferred: bool = False) -> None:
        """Set one of napari's colormaps, or ours with new texels.

        Notifying napari of new texels takes as long as a frame. With ``deferred``, that waits until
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
            self._emit_colormap_later()
        elif changed:
            self._emit_colormap()

    def set_plain_colormap(self, recipe: Recipe) -> None:
        """Set napari's colormap for the recipe's colour scale, or gray if napari has none.

        napari's menu then names the scale while a live layer shows it.
        """
        wanted = colormaps.colormap_of(recipe.colour_scale) or colormaps.colormap_of(None)
        if self._layer.colormap is not wanted and not self._layer.rgb:
            with self.writing:
                self._layer.colormap = wanted

    def restore(self) -> None:
        """Restore the layer's original settings, and return our colormap to the pool."""
        with self.writing:
            for name, value in self._original.items():
                setattr(self._layer, name, value)
        if self.own is not None:
            _colormap_pool.append(self.own)
        self.own = self._texels = self._debounce_timer = None

    def _store_texels(self, colors: Array) -> bool:
        """Write texels into `own`, and return whether they differ from the last ones."""
        if self.own is None:
            name = f"{colormaps.OUR_COLORMAPS} {next(_colormap_numbers)}"
            self.own = _colormap_pool.pop() if _colormap_pool else texels.new_colormap(name, colors)
        if self._texels is not None and np.array_equal(colors, self._texels):
            return False
        self._texels = colors
        self.own.colors[...] = colors / np.float32(255)
        return True

    def _emit_colormap_later(self) -> None:
        if self._debounce_timer is None:
            self._debounce_timer = timer(
                None, _DEBOUNCE_MILLISECONDS, lambda: self._emit_colormap()
            )
        self._debounce_timer.start()  # Each change starts the wait again.

    def _emit_colormap(self) -> None:
        """Tell napari that the colormap has changed in place."""
        if self._layer.colormap is self.own and self._layer in self._image.viewer.layers:
            with self.writing:
                self._layer.events.colormap()
