"""Running a stack's steps on pixels. Docks, command line and scripts all come through here."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack import blocks, counting, planes
from napari_tonescale.stack.compose import ToneMap, compose
from napari_tonescale.stack.lookup import Lookup, output_dtype, rounded
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import (
    DeviceStep,
    EnhanceStep,
    HalftoneStep,
    HistogramStep,
    Linearize,
    PointStep,
    Step,
)


class Recipe:
    """The enabled steps by what they do, and what running them takes. No pixel is read."""

    def __init__(self, steps: Sequence[Step]) -> None:
        enabled = {index: step for index, step in enumerate(steps) if step.enabled}
        self.enhancers = tuple(s for s in enabled.values() if isinstance(s, EnhanceStep))
        self.devices = tuple(s for s in enabled.values() if isinstance(s, DeviceStep))
        self.points = {i: s for i, s in enabled.items() if isinstance(s, PointStep | HistogramStep)}
        # A profile describes the display even while its table is switched off.
        self.profile = next((s.profile for s in steps if isinstance(s, Linearize)), None)
        self.linearized = any(isinstance(step, Linearize) for step in enabled.values())

        scopes = [s.scope for s in self.points.values() if isinstance(s, HistogramStep)]
        self.counts_volume = scopes[:1] == ["volume"]
        self.counts_slice = "slice" in scopes
        self.lacks_window = not self.points or not next(iter(self.points.values())).sets_range
        self.is_spatial = bool(self.enhancers or self.devices)
        self.needs_slices = self.is_spatial or self.counts_slice
        near_gray = self.linearized and self.profile is not None and not self.profile.is_gray
        self.adds_rgb = near_gray and not self.devices

    @property
    def is_bilevel(self) -> bool:
        """Whether the result is only black and white."""
        last = self.devices[-1] if self.devices else None
        return isinstance(last, HalftoneStep) and last.levels == 2

    def require_fit(self, source: Source) -> None:
        """Refuse an image that these steps cannot run on."""
        if source.rgb and self.adds_rgb:
            raise ParameterError("a near-gray display profile needs a grayscale image, not RGB")

    def is_ready(self, source: Source) -> bool:
        """Whether making a `Program` of it would be quick."""
        if self.counts_volume:
            return source.is_counted(self.enhancers)
        return not self.lacks_window or source.is_counted()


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
        self._lookup: Lookup | None = None

    def tone_map(self, plane: Array | None = None) -> ToneMap:
        """The point steps as one mapping; steps that count a slice need that ``plane``."""
        of_slice = None
        if self.recipe.counts_slice:
            if plane is None:
                raise ParameterError("this stack has a mapping for each slice; pass the slice")
            of_slice = counting.count(plane, self._padding, compiled=False)
        joined = compose(self.recipe.points, self._full_range, self._volume, of_slice)
        if self.recipe.devices and self.recipe.linearized and self.recipe.profile is not None:
            # A halftone has no use for near-grays, only for their luminance.
            curves = (*joined.curves[:-1], self.recipe.profile.drive_gray)
            return ToneMap(joined.window, curves, joined.origins)
        return joined

    def run(self, array: AnyArray, to_view: bool = False) -> AnyArray:
        """The result for a whole array: computed if it is in memory, else as a dask array.

        Chunks are small where they are slow, or ``to_view`` one slice at a time.
        """
        if not blocks.is_lazy(array):
            return self(array)
        pixels = blocks.SLICE_PIXELS if to_view or self.recipe.is_spatial else blocks.CHUNK_PIXELS
        lazy = blocks.as_dask(array, self.axes if self.recipe.needs_slices else (), pixels)
        rgb = self.recipe.adds_rgb
        return lazy.map_blocks(
            self,
            meta=np.empty((0,) * (lazy.ndim + rgb), self.dtype),
            chunks=lazy.chunks + ((3,),) * rgb,
            new_axis=lazy.ndim if rgb else None,
        )

    def __call__(self, block: AnyArray) -> Array:
        """The result for a block, which holds whole slices if the recipe needs them."""
        pixels = np.asarray(block)
        out = np.empty(pixels.shape + (3,) * self.recipe.adds_rgb, self.dtype)
        if not pixels.size:
            return out
        if self.recipe.needs_slices:
            for plane, target in planes.plane_pairs(pixels, out, self.axes):
                target[...] = self._run_plane(plane)
        else:
            self._lookup_for(None)(pixels, out)
        return out

    def before_devices(self, plane: Array) -> Array:
        """One slice after its spatial and point steps; unrounded if device steps follow."""
        plane = planes.enhance_plane(plane, self.recipe.enhancers, self._padding)
        levels = np.empty(plane.shape + (3,) * self.recipe.adds_rgb, self._point_dtype)
        self._lookup_for(plane)(plane, levels)
        # NaN is cleared for devices, because it would spread with the diffused error.
        return np.fmax(levels, 0.0) if self.recipe.devices else levels

    def _run_plane(self, plane: Array) -> Array:
        levels = self.before_devices(plane)
        for step in self.recipe.devices:
            levels = step(levels, self.recipe.profile)
        return rounded(levels, self.dtype) if self.recipe.devices else levels

    @property
    def _point_dtype(self) -> np.dtype:
        return np.dtype(np.float64) if self.recipe.devices else self.dtype

    def _lookup_for(self, plane: Array | None) -> Lookup:
        if self.recipe.counts_slice:
            return Lookup(self.tone_map(plane), self._point_dtype)
        if self._lookup is None:
            self._lookup = Lookup(self.tone_map(), self._point_dtype)
        return self._lookup
