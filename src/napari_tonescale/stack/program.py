"""Running a stack's steps on pixels. Docks, command line and scripts all come through here."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack import fast
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.pipeline import Pipeline
from napari_tonescale.stack.pixels import blocks, codes, lazy
from napari_tonescale.stack.pixels.rounding import output_dtype
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import Step

_MIN_SPATIAL_PIXELS_TO_COMPILE = 2**20


class Program:
    """The reference `Pipeline` for one image, and the fastest route to its result.

    A program pickles without the image. With ``preview``, its statistics come from
    `Source.overview`, which is quick and good enough to plot.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        source: Source,
        dtype: DTypeLike = np.uint8,
        preview: bool = False,
    ) -> None:
        self.steps = tuple(steps)
        self.recipe = Recipe(steps, source.rgb)
        self.recipe.check_source(source)
        self.axes = source.axes
        self._shape = source.array.shape
        pipeline = _pipeline_for(self.recipe, source, output_dtype(dtype), preview)
        may_compile = not preview and self._is_worth_compiling(math.prod(self._shape))
        self.route = fast.choose_route(
            fast.RouteQuery(pipeline, np.dtype(source.array.dtype), may_compile)
        )

    @property
    def pipeline(self) -> Pipeline:
        """The reference pipeline, which defines the result."""
        return self.route.pipeline

    @property
    def dtype(self) -> np.dtype:
        """The type of the result."""
        return self.pipeline.dtype

    def result_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the shape of the result for a block of this shape."""
        return (*shape, 3) if self.recipe.adds_rgb else shape

    def whole_axes(self, ndim: int) -> tuple[int, ...]:
        """Return the axes that must not be split into blocks, for an image with ``ndim`` axes."""
        return self.recipe.whole_axes(self.axes, ndim)

    def with_dtype(self, dtype: DTypeLike) -> Self:
        """Return a copy with another result type."""
        return self._rerouted(pipeline=replace(self.pipeline, dtype=output_dtype(dtype)))

    def for_viewing(self) -> Self:
        """Return a program for showing one slice at a time, which must not wait for numba."""
        pixels = math.prod(self._shape[axis] for axis in self.axes)
        if self.recipe.is_spatial or self._is_worth_compiling(pixels):
            return self  # Such slices are computed in the background.
        return self._rerouted(may_compile=False)

    def tone_map(self, plane: Array | None = None) -> ToneMap:
        """Return the point steps as one mapping. Per-slice histogram steps need the ``plane``."""
        if plane is not None:
            return self.pipeline.tone_map_of(plane)
        if self.recipe.uses_slice_histogram:
            raise ParameterError("these steps have a mapping for each slice; pass the slice")
        return self.pipeline.tone_map

    def before_devices(self, plane: Array) -> Array:
        """Return one 2D slice's unrounded driving levels: the input of the device steps."""
        pipeline = replace(self.pipeline, axes=(0, 1))
        levels = np.fmax(pipeline.before_devices(plane, (slice(None),) * plane.ndim), 0.0)
        pipeline.blacken_padding(plane, levels)
        return levels

    def __call__(self, block: AnyArray, at: blocks.Block | None = None) -> Array:
        """Return the result for a block, which must hold whole slices if the recipe needs them.

        ``at`` is the block's position in the image, which aligns its dither with its neighbours'.
        """
        pixels = np.asarray(block)
        out = np.empty(self.result_shape(pixels.shape), self.dtype)
        route = self.route
        if pixels.dtype != route.query.pixel_type:  # A pyramid's levels may differ in type.
            route = fast.Route(route.query)
        if pixels.size:
            route.fill(pixels, at or (slice(None),) * pixels.ndim, out)
            self.pipeline.blacken_padding(pixels, out)  # The shortcuts know nothing of padding.
        return out

    def run(self, array: AnyArray, to_view: bool = False) -> AnyArray:
        """Return the result for a whole array: computed if it is in memory, else as a dask array.

        Chunks are small for spatial steps, which are slow, and with ``to_view``, where one slice
        is read at a time.
        """
        if not lazy.is_lazy(array):
            return self(array)
        program = self.for_viewing() if to_view else self
        pixels = blocks.SLICE_PIXELS if to_view or self.recipe.is_spatial else blocks.CHUNK_PIXELS
        chunked = lazy.as_dask(array, self.whole_axes(len(array.shape)), pixels)
        chunks = chunked.chunks
        shape = self.result_shape(chunked.shape)
        if shape != chunked.shape:  # It gains colours or opacity, which stay in one chunk.
            chunks = (*chunks[: len(shape) - 1], shape[-1:])
        colour_axis = chunked.ndim if len(shape) > chunked.ndim else None
        # Asking for a chunk's position (block_info) makes dask's graph larger.
        needs_position = self.pipeline.dithers or self.recipe.differs_by_channel
        return chunked.map_blocks(
            program._run_chunk_at_position if needs_position else program,
            meta=np.empty((0,) * len(chunks), self.dtype),
            chunks=chunks,
            new_axis=colour_axis,
        )

    def _run_chunk_at_position(self, block: AnyArray, block_info: Any = None) -> Array:
        return self(block, tuple(slice(*ends) for ends in block_info[0]["array-location"]))

    def _is_worth_compiling(self, pixels: int) -> bool:
        # Spatial steps have loaded the compiler already.
        if self.recipe.is_spatial and pixels >= _MIN_SPATIAL_PIXELS_TO_COMPILE:
            return True
        return pixels >= codes.COMPILED_FROM

    def _rerouted(self, **changes: Any) -> Self:
        other = copy(self)
        other.route = fast.choose_route(self.route.query._replace(**changes))
        return other


def _pipeline_for(recipe: Recipe, source: Source, dtype: np.dtype, preview: bool) -> Pipeline:
    """Build the pipeline for an image, computing the histograms that the recipe needs."""
    histogram_after = source.window_input_histogram if preview else source.histogram
    volume = histogram_after(recipe.enhancers) if recipe.uses_volume_histogram else None
    full_range = None
    if recipe.lacks_window and recipe.matches_histogram:
        matching = recipe.enhancers[:1]
        full_range = histogram_after(matching).range
    elif recipe.lacks_window:
        full_range = source.full_range(source.overview() if preview else volume)
    enhancers = source.fitted(recipe.enhancers, preview)
    return Pipeline(recipe, dtype, source.axes, source.padding, volume, full_range, enhancers)
