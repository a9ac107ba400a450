"""Running a stack's steps on pixels. Docks, command line and scripts all come through here."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import AnyArray, Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import fine_grays, ordered
from napari_tonescale.progress import tracked
from napari_tonescale.stack import blocks, codes, lazy, planes
from napari_tonescale.stack.compose import ToneMap, compose
from napari_tonescale.stack.lookup import Lookup
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.rounding import FIXED_POINT, output_dtype, rounded
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.statistics import counting
from napari_tonescale.stack.steps import (
    Step,
)

_WORTH_COMPILING = 2**20
_BYTES = np.arange(256, dtype=np.uint8)


class Program:
    """A recipe with the statistics it needs of one image. It pickles without that image.

    With ``preview`` the statistics are `Source.overview`'s: quick, and good enough to plot.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        source: Source,
        dtype: DTypeLike = np.uint8,
        preview: bool = False,
    ) -> None:
        self.steps, self.dtype = tuple(steps), output_dtype(dtype)
        self.recipe = recipe = Recipe(steps)
        recipe.require_fit(source)
        self._padding, self.axes = source.padding, source.axes
        self._volume = None
        if recipe.counts_volume:
            self._volume = source.overview() if preview else source.histogram(recipe.enhancers)
        self._full_range = None
        if recipe.lacks_window:
            self._full_range = source.full_range(source.overview() if preview else self._volume)
        # Spatial steps never run where waiting for the compiler would freeze a window.
        self._compiled = recipe.is_spatial and math.prod(source.array.shape) >= _WORTH_COMPILING
        self._lookup: Lookup | None = None
        self._tone_map: ToneMap | None = None

    def tone_map(self, plane: Array | None = None) -> ToneMap:
        """The point steps as one mapping; steps that count a slice need that ``plane``."""
        if not self.recipe.counts_slice:
            self._tone_map = self._tone_map or self._composed(None)
            return self._tone_map
        if plane is None:
            raise ParameterError("this stack has a mapping for each slice; pass the slice")
        return self._composed(counting.count(plane, self._padding, compiled=False))

    def _composed(self, of_slice: Histogram | None) -> ToneMap:
        joined = compose(self.recipe.points, self._full_range, self._volume, of_slice)
        if self.recipe.linearized and (profile := self.recipe.profile) is not None:
            # A halftone has no use for near-grays, only for their luminance.
            drive = profile.drive_gray if self.recipe.devices else profile.drive
            if not (self.recipe.devices or self.recipe.fine_grays):
                return joined
            last: Curve = partial(drive, between_rows=self.recipe.fine_grays)
            return replace(joined, curves=(*joined.curves[:-1], last))
        return joined

    def run(self, array: AnyArray, to_view: bool = False) -> AnyArray:
        """The result for a whole array: computed if it is in memory, else as a dask array.

        Chunks are small where they are slow, or ``to_view`` one slice at a time.
        """
        if not lazy.is_lazy(array):
            return self(array)
        pixels = blocks.SLICE_PIXELS if to_view or self.recipe.is_spatial else blocks.CHUNK_PIXELS
        chunked = lazy.as_dask(array, self.axes if self.recipe.needs_slices else (), pixels)
        rgb = self.recipe.adds_rgb
        return chunked.map_blocks(
            self._run_chunk if self._dithers else self,
            meta=np.empty((0,) * (chunked.ndim + rgb), self.dtype),
            chunks=chunked.chunks + ((3,),) * rgb,
            new_axis=chunked.ndim if rgb else None,
        )

    def with_dtype(self, dtype: DTypeLike) -> Self:
        """The same program with another type of result."""
        other = copy(self)
        other.dtype, other._lookup = output_dtype(dtype), None
        return other

    def __call__(self, block: AnyArray, at: blocks.Block | None = None) -> Array:
        """The result for a block, which holds whole slices if the recipe needs them.

        ``at`` is where it was cut from the image, so that its dither fits its neighbours'.
        """
        pixels = np.asarray(block)
        if not self._dithers:
            return self._rounded_levels(pixels)
        out = np.empty(pixels.shape + (3,) * self.recipe.adds_rgb, np.uint8)
        places = [
            np.arange(size) * (cut.step or 1) + (cut.start or 0)
            for size, cut in zip(pixels.shape, at or (slice(None),) * pixels.ndim, strict=True)
        ]
        is_plain = not (self.recipe.needs_slices or self.recipe.adds_rgb)
        if (
            is_plain
            and codes.has_codes(pixels.dtype)
            and pixels.size >= codes.COMPILED_FROM
            and len(self.axes) == 2
        ):
            y, x = (places[axis] % fine_grays.SIDE for axis in self.axes)
            ranks = fine_grays.ranks()[np.ix_(y[: fine_grays.SIDE], x)]
            table = self._lookup_for(None).table(pixels.dtype)
            dither = partial(ordered.fill_from_table, table, ranks, fine_grays.BITS, _BYTES)
            planes.fill_planes(dither, codes.as_codes(pixels), out, self.axes)
            return out
        whole = self.axes if self.recipe.needs_slices else ()
        unit = [size if axis in whole else 1 for axis, size in enumerate(pixels.shape)]
        for piece in tracked("Dithering", blocks.blocks(pixels.shape, unit, blocks.SLICE_PIXELS)):
            grid = np.ix_(*(axis[cut] for axis, cut in zip(places, piece, strict=True)))
            y, x = (np.array(0), np.array(0), *(grid[axis] for axis in self.axes))[-2:]
            if self.recipe.adds_rgb:
                y, x = y[..., None], x[..., None]
            out[piece] = fine_grays.dither(self._rounded_levels(np.asarray(pixels[piece])), y, x)
        return out

    def _run_chunk(self, block: AnyArray, block_info: Any = None) -> Array:
        return self(block, tuple(slice(*ends) for ends in block_info[0]["array-location"]))

    def _rounded_levels(self, pixels: Array) -> Array:
        out = np.empty(pixels.shape + (3,) * self.recipe.adds_rgb, self._rounded_dtype)
        if not pixels.size:
            return out
        if self.recipe.needs_slices:
            planes.fill_planes(self._run_plane, pixels, out, self.axes)
        else:
            self._lookup_for(None)(pixels, out)
        return out

    @property
    def _dithers(self) -> bool:
        return self.recipe.dithers and self.dtype == np.uint8

    @property
    def _rounded_dtype(self) -> np.dtype:
        return FIXED_POINT if self._dithers else self.dtype

    def before_devices(self, plane: Array) -> Array:
        """One slice after its spatial and point steps; unrounded if device steps follow."""
        plane = planes.enhance_plane(plane, self.recipe.enhancers, self._padding)
        levels = np.empty(plane.shape + (3,) * self.recipe.adds_rgb, self._point_dtype)
        self._lookup_for(plane)(plane, levels)
        # NaN is cleared for devices, because it would spread with the diffused error.
        return np.fmax(levels, 0.0) if self.recipe.devices else levels

    def _run_plane(self, plane: Array, out: Array) -> None:
        recipe = self.recipe
        if (step := recipe.lone_halftone) and codes.has_codes(plane.dtype) and not recipe.enhancers:
            # The halftone looks each pixel's light up by itself, so no plane of floats is made.
            light = self._lookup_for(plane).table(
                plane.dtype, lambda v: step.to_light(np.fmax(v, 0.0), recipe.profile)
            )
            plane = codes.as_codes(np.ascontiguousarray(plane))
            step.fill(out, plane, light, recipe.profile, rounded(step.output_levels, self.dtype))
            return
        levels = self.before_devices(plane)
        for device in recipe.devices:
            levels = device(levels, recipe.profile)
        out[...] = rounded(levels, self._rounded_dtype) if recipe.devices else levels

    @property
    def _point_dtype(self) -> np.dtype:
        return np.dtype(np.float64) if self.recipe.devices else self._rounded_dtype

    def _lookup_for(self, plane: Array | None) -> Lookup:
        if self.recipe.counts_slice:
            return Lookup(self.tone_map(plane), self._point_dtype)
        if self._lookup is None:
            self._lookup = Lookup(self.tone_map(), self._point_dtype, self._compiled)
        return self._lookup
