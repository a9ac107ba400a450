"""Reproduce on the CPU the colours that the GPU gives a layer's pixels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.stack import averaging
from napari_tonescale.stack.opacity import source_alpha
from napari_tonescale.stack.pixels import codes
from napari_tonescale.viewer.drawing.shader import TURNS_CLEAR, TURNS_OPAQUE

_TONE_SAMPLES = 2**16


@dataclass(frozen=True)
class DrawnLayer:
    """A snapshot of how one layer is drawn in a frame. Two are equal if they draw the same.

    Attributes
    ----------
    pixels
        The slice that napari has given the GPU. napari makes a new array for each refresh.
    colours
        Our shader's table of RGBA levels, or napari's colormap; None for RGB.
    identities
        The ``id`` of ``pixels`` and of ``colours``, which are compared in place of their contents.
    layer_id
        The ``id`` of napari's layer.
    limits, gamma
        The contrast limits and gamma that scale values before they are looked up.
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
        """Return a `PlacedSlice` with this layer's position and blending.

        ``read`` and ``table`` give its colours, as that class describes.
        """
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
        """Return the layer's colours as a `PlacedSlice`, ready to be averaged."""
        pixels = self.pixels
        table = self._table()
        has_alpha = pixels.ndim == 3 and pixels.shape[-1] == 4
        # For 8- and 16-bit pixels, look every possible value up once, and index that.
        if codes.has_codes(pixels.dtype) and not has_alpha:
            by_code = _collapse_if_gray(self._look_up(table, codes.code_values(pixels.dtype)))
            as_codes = codes.as_codes(pixels)
            return self.placed(lambda *block: averaging.take_block(as_codes, *block), by_code)

        # Without NaN or an encoded threshold (an alpha above 1), an entry's index is enough.
        is_simple = pixels.ndim == 2 and table[:, 3].max() <= 1 and not np.isnan(pixels.min())
        if is_simple and self.blending != "opaque":
            return self.placed(
                lambda *block: self._table_positions(
                    averaging.take_block(pixels, *block), table
                ).astype(int),
                _collapse_if_gray(table),
            )
        return self.placed(lambda *block: self._rgba(table, averaging.take_block(pixels, *block)))

    def _table(self) -> Array:
        """Return RGBA from 0 to 1, for equally spaced values across the contrast limits."""
        if isinstance(self.colours, np.ndarray):
            return self.colours / np.float32(255)
        tones = np.linspace(0, 1, _TONE_SAMPLES) ** self.gamma
        if self.colours is None:
            return np.column_stack([tones, tones, tones, np.ones(_TONE_SAMPLES)]).astype(np.float32)
        return np.asarray(self.colours.map(tones), np.float32)

    def _table_positions(self, values: Array, table: Array) -> Array:
        """Return the positions of values in a table; the integer part is the entry. NaN stays.

        position = (value - low) / (high - low) * last entry + 0.5, as in the shader.
        """
        low, high = self.limits
        last = len(table) - 1
        positions = np.subtract(values, low, dtype=np.result_type(values.dtype, np.float32))
        with np.errstate(over="ignore"):
            positions *= last / (high - low)
        positions += 0.5
        return positions.clip(0.5, last + 0.5, out=positions)

    def _look_up(self, table: Array, values: Array) -> Array:
        """Return the RGBA of gray values as the shader finds it, with its opacity thresholds."""
        positions = self._table_positions(values, table)
        is_missing = np.isnan(positions)
        positions[is_missing] = 0
        entries = positions.astype(np.intp)
        rgba = table.take(entries, axis=0)
        alpha = rgba[..., 3]
        has_threshold = alpha > TURNS_OPAQUE - 0.5
        encoded = alpha[has_threshold]
        within = positions[has_threshold] - entries[has_threshold]
        turns_clear = encoded > TURNS_CLEAR - 0.5
        alpha[has_threshold] = np.where(
            turns_clear, within <= encoded - TURNS_CLEAR, within >= encoded - TURNS_OPAQUE
        )
        rgba[is_missing] = 0
        if self.blending == "opaque":
            alpha[...] = 1
        return rgba

    def _rgba(self, table: Array, values: Array) -> Array:
        """Return the RGBA of a block of gray, RGB or RGBA values."""
        if values.ndim == 2:
            rgba = self._look_up(table, values)
        else:
            rgba = np.ones((*values.shape[:2], 4), np.float32)
            entries = np.nan_to_num(self._table_positions(values[..., :3], table)).astype(np.intp)
            rgba[..., :3] = table[:, 0].take(entries)
            if values.shape[-1] == 4 and self.blending != "opaque":
                rgba[..., 3] = source_alpha(values)
        return rgba


def _collapse_if_gray(table: Array) -> Array:
    """Return a table of opaque grays as one column, and any other table unchanged.

    A table of colours keeps its alpha column, since NumPy's ``take`` is faster on four than three.
    """
    is_gray = np.array_equal(table[:, 0], table[:, 1]) and np.array_equal(table[:, 1], table[:, 2])
    return table[:, :1].copy() if is_gray and np.all(table[:, 3] == 1) else table
