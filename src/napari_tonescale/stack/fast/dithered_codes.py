"""An exact shortcut for fine grays of large 8- and 16-bit images: look-up and dither at once."""

from functools import cached_property, partial

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import fine_grays, ordered
from napari_tonescale.stack.fast.code_table import build_code_table
from napari_tonescale.stack.fast.route import Route, RouteQuery
from napari_tonescale.stack.pixels import codes, rounding
from napari_tonescale.stack.pixels.blocks import Block

_LEVELS = np.arange(256, dtype=np.uint8)


class DitheredCodes(Route):
    """Adds the mask to each pixel's entry in a table of fixed-point levels."""

    piece_pixels = 2**20

    @classmethod
    def applies(cls, query: RouteQuery) -> bool:
        pipeline = query.pipeline
        is_gray_table = not (pipeline.recipe.needs_slices or pipeline.recipe.adds_rgb)
        has_rows = len(pipeline.axes) == 2
        has_codes = codes.has_codes(query.pixel_type)
        return pipeline.dithers and is_gray_table and has_rows and has_codes and query.may_compile

    def prepare(self) -> None:
        _ = self._table

    def fill_piece(self, pixels: Array, at: Block, out: Array) -> None:
        axes = self.pipeline.axes
        slices = np.moveaxis(codes.as_codes(pixels), axes, (-2, -1))
        targets = np.moveaxis(out, axes, (-2, -1))
        # The loop repeats the mask downwards by itself.
        mask_shape = fine_grays.SIDE, slices.shape[-1]
        mask = rounding.dither_mask(mask_shape, (at[axes[0]], at[axes[1]]), (0, 1))
        for index in np.ndindex(slices.shape[:-2]):
            ordered.fill_from_table(
                self._table, mask, fine_grays.BITS, _LEVELS, slices[index], targets[index]
            )

    @cached_property
    def _table(self) -> Array:
        finish = partial(rounding.rounded, dtype=rounding.FIXED_POINT)
        return build_code_table(self.pipeline.tone_map, self.query.pixel_type, finish)
