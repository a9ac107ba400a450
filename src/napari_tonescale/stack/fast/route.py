"""Running the plain pipeline a piece at a time, and the base of the shortcuts."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.stack import planes
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.pipeline import Pipeline
from napari_tonescale.stack.pixels import blocks, rounding, threads
from napari_tonescale.stack.pixels.blocks import Block

LookUp = Callable[[Array, Array], None]
"""Fills its second argument with the results for the flat, contiguous values in its first."""


class RouteQuery(NamedTuple):
    """The facts by which a route is chosen.

    ``pixel_type`` is that of the image. ``may_compile`` says that the work is large enough to be
    worth loading a compiled loop, and will not make a window wait for the compiler.
    """

    pipeline: Pipeline
    pixel_type: np.dtype
    may_compile: bool

    @property
    def mapped_type(self) -> np.dtype:
        """The type of the values that reach the point steps."""
        if self.pipeline.recipe.enhancers:
            return planes.enhanced_dtype(self.pixel_type)
        return self.pixel_type

    @property
    def table_type(self) -> np.dtype:
        """The type that the point steps' results are needed in."""
        if self.pipeline.recipe.devices:
            return np.dtype(np.float64)
        if self.pipeline.dithers:
            return rounding.FIXED_POINT
        return self.pipeline.dtype


class Route:
    """The plain pipeline, on all cores and in pieces that fit the processor's cache."""

    piece_pixels = 2**16

    def __init__(self, query: RouteQuery) -> None:
        self.query = query
        self.pipeline = query.pipeline

    @classmethod
    def applies(cls, query: RouteQuery) -> bool:
        """Whether this route can compute the query's result."""
        return True

    def prepare(self) -> None:
        """Build the tables that all pieces share, before the threads start."""

    def fill(self, pixels: Array, at: Block, out: Array) -> None:
        """Write a block's result to ``out``. ``at`` is the block's position in the image."""
        whole_axes = self.pipeline.recipe.whole_axes(self.pipeline.axes, pixels.ndim)
        # With a budget of one pixel, each piece is a single slice.
        budget = 1 if whole_axes else self.piece_pixels
        pieces = blocks.blocks(pixels.shape, blocks.unit(pixels.shape, whole_axes), budget)

        def fill_one(piece: Block) -> None:
            index: Any = piece or ...  # An array without axes gives a view only for the ellipsis.
            self.fill_piece(pixels[index], blocks.within(at, piece), out[index])

        self.prepare()
        threads.each_in_threads("Computing", fill_one, pieces)

    def fill_piece(self, pixels: Array, at: Block, out: Array) -> None:
        """Write the result for one small piece, or one slice, to ``out``."""
        out[...] = self.pipeline(pixels, at).reshape(out.shape)


class TableRoute(Route):
    """The plain pipeline's order, with a table in place of the point steps and their rounding."""

    piece_pixels = 2**18

    def make_look_up(self, tone_map: ToneMap) -> LookUp:
        """Make the table for a mapping. Its results have the query's ``table_type``."""
        raise NotImplementedError

    def prepare(self) -> None:
        if not self.pipeline.recipe.uses_slice_histogram:
            _ = self.shared_look_up

    def fill(self, pixels: Array, at: Block, out: Array) -> None:
        is_only_a_table = not (self.pipeline.recipe.needs_slices or self.pipeline.dithers)
        if not (is_only_a_table and pixels.flags.c_contiguous):
            super().fill(pixels, at, out)
            return
        # Nothing is kept in between, so each core takes its whole share at once.
        look_up = self.shared_look_up
        flat = pixels.reshape(-1)
        flat_out = out.reshape(-1, *out.shape[pixels.ndim :])
        threads.split_across_threads(lambda part: look_up(flat[part], flat_out[part]), flat.size)

    def fill_piece(self, pixels: Array, at: Block, out: Array) -> None:
        pipeline = self.pipeline
        values = np.ascontiguousarray(pipeline.enhanced(pixels)).reshape(-1)
        if pipeline.recipe.uses_slice_histogram:
            look_up = self.make_look_up(pipeline.tone_map_of(values))
        else:
            look_up = self.shared_look_up
        is_direct = self.query.table_type == out.dtype and out.flags.c_contiguous
        results = out if is_direct else np.empty(out.shape, self.query.table_type)
        look_up(values, results.reshape(-1, *out.shape[pixels.ndim :]))
        if pipeline.recipe.devices:
            out[...] = pipeline.rounded(pipeline.through_devices(results), at)
        elif pipeline.dithers:
            out[...] = rounding.dithered(results, at, pipeline.axes)
        elif not is_direct:
            out[...] = results

    @cached_property
    def shared_look_up(self) -> LookUp:
        """The table, for a recipe that has the same mapping for every slice."""
        return self.make_look_up(self.pipeline.tone_map)
