"""The colours that the GPU gives a layer's pixels, worked out on the processor."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.stack import averaging
from napari_tonescale.stack.opacity import own_opacity
from napari_tonescale.stack.pixels import codes
from napari_tonescale.viewer.drawing.shader import TURNS_CLEAR, TURNS_OPAQUE

_SHADES = 2**16


@dataclass(frozen=True)
class DrawnLayer:
    """One layer as it is drawn in a frame. Two are equal if they give the same picture.

    Attributes
    ----------
    pixels
        The slice that napari has given the GPU. It makes a new array for each refresh.
    colours
        Our shader's table of RGBA levels, or napari's colormap; None for RGB.
    identities
        The ``id`` of those two, which stands for them in comparisons.
    layer_id
        The ``id`` of napari's layer.
    limits, gamma
        How values are scaled on their way to the colours.
    origin, steps
        As in `SliceOnCanvas`, flattened.
    """

    pixels: Array = field(compare=False)
    colours: Any = field(compare=False)
    identities: tuple[int, int]
    layer_id: int
    limits: tuple[float, float]
    gamma: float
    origin: tuple[float, ...]
    steps: tuple[float, ...]
    opacity: float
    blending: str

    def placed(self, read: Any, table: Array | None = None) -> averaging.PlacedSlice:
        """A sheet in this layer's place, blended as it is; see `Sheet` for the arguments."""
        return averaging.PlacedSlice.placed(
            self.pixels.shape,
            np.array(self.origin),
            np.reshape(self.steps, (2, 2)),
            read,
            table=table,
            opacity=1.0 if self.blending == "opaque" else self.opacity,
            is_additive=self.blending == "additive",
        )

    def sheet(self) -> averaging.PlacedSlice:
        """Its colours, in their place."""
        pixels = self.pixels
        table = self._table()
        has_alpha = pixels.ndim == 3 and pixels.shape[-1] == 4
        if codes.has_codes(pixels.dtype) and not has_alpha:
            by_code = _gray_if_so(self._looked_up(table, codes.code_values(pixels.dtype)))
            as_codes = codes.as_codes(pixels)
            return self.placed(lambda *block: averaging.block_of(as_codes, *block), by_code)

        is_plain = pixels.ndim == 2 and table[:, 3].max() <= 1 and not np.isnan(pixels.min())
        if is_plain and self.blending != "opaque":
            return self.placed(
                lambda *block: self._places(averaging.block_of(pixels, *block), table).astype(int),
                _gray_if_so(table),
            )
        return self.placed(lambda *block: self._rgba(table, averaging.block_of(pixels, *block)))

    def _table(self) -> Array:
        """RGBA from 0 to 1, for equally spaced values within the limits."""
        if isinstance(self.colours, np.ndarray):
            return self.colours / np.float32(255)
        tones = np.linspace(0, 1, _SHADES) ** self.gamma
        if self.colours is None:
            return np.column_stack([tones, tones, tones, np.ones(_SHADES)]).astype(np.float32)
        return np.asarray(self.colours.map(tones), np.float32)

    def _places(self, values: Array, table: Array) -> Array:
        """Where values lie in a table: the whole part is their entry. NaN stays."""
        low, high = self.limits
        last = len(table) - 1
        places = np.subtract(values, low, dtype=np.result_type(values.dtype, np.float32))
        with np.errstate(over="ignore"):
            places *= last / (high - low)
        places += 0.5
        return places.clip(0.5, last + 0.5, out=places)

    def _looked_up(self, table: Array, values: Array) -> Array:
        """As the shader does it, with its thresholds."""
        places = self._places(values, table)
        is_missing = np.isnan(places)
        places[is_missing] = 0
        entries = places.astype(np.intp)
        rgba = table.take(entries, axis=0)
        alpha = rgba[..., 3]
        has_threshold = alpha > TURNS_OPAQUE - 0.5
        encoded = alpha[has_threshold]
        within = places[has_threshold] - entries[has_threshold]
        turns_clear = encoded > TURNS_CLEAR - 0.5
        alpha[has_threshold] = np.where(
            turns_clear, within <= encoded - TURNS_CLEAR, within >= encoded - TURNS_OPAQUE
        )
        rgba[is_missing] = 0
        if self.blending == "opaque":
            alpha[...] = 1
        return rgba

    def _rgba(self, table: Array, values: Array) -> Array:
        if values.ndim == 2:
            rgba = self._looked_up(table, values)
        else:
            rgba = np.ones((*values.shape[:2], 4), np.float32)
            entries = np.nan_to_num(self._places(values[..., :3], table)).astype(np.intp)
            rgba[..., :3] = table[:, 0].take(entries)
            if values.shape[-1] == 4 and self.blending != "opaque":
                rgba[..., 3] = own_opacity(values)
        return rgba


def _gray_if_so(table: Array) -> Array:
    """One column for opaque grays. Colours keep all four, which NumPy takes sooner than three."""
    is_gray = np.array_equal(table[:, 0], table[:, 1]) and np.array_equal(table[:, 1], table[:, 2])
    return table[:, :1].copy() if is_gray and np.all(table[:, 3] == 1) else table
