"""An image that stacks run on, with a cache of its histograms."""

import math
from functools import partial

import numpy as np

from napari_tonescale.arrays import AnyArray, Array, require_real
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack import planes
from napari_tonescale.stack.pixels import blocks, codes, lazy
from napari_tonescale.stack.statistics import counting
from napari_tonescale.stack.steps import EnhanceStep
from napari_tonescale.stack.steps.matching import MatchedHistogram, MatchHistogram

Enhancers = tuple[EnhanceStep, ...]


class Source:
    """Recorded values, which of them are padding, and which two axes a slice spans."""

    def __init__(
        self, array: AnyArray, padding: counting.Padding | float = None, rgb: bool = False
    ) -> None:
        self.array = _checked_array(array, rgb)
        self.padding = _checked_padding(padding)
        self.rgb = rgb
        self.axes: planes.Axes = tuple(range(len(self.array.shape) - rgb))[-2:]
        self._histogram: Histogram | None = None
        self._sample: Histogram | None = None
        self._matched: tuple[Histogram, MatchHistogram, Histogram] | None = None
        self._enhanced: tuple[tuple[Enhancers, planes.Axes], Histogram] | None = None

    def histogram(self, enhancers: Enhancers = ()) -> Histogram:
        """Return the cached histogram of every pixel, after the ``enhancers`` if any are given."""
        if not enhancers:
            if self._histogram is None:
                self._histogram = counting.count(self.array, self.padding)
            return self._histogram
        if matching := _sole_match_step(enhancers):
            return self.histogram().through(matching.curve_for(self.histogram()))
        key = enhancers, self.axes
        cached = self._enhanced  # Another thread may replace it meanwhile.
        if cached is not None and cached[0] == key:
            return cached[1]
        axes = self.axes
        enhance = partial(
            planes.enhance_block,
            steps=self.fitted(enhancers),
            padding=self.padding,
            axes=axes,
            rgb=self.rgb,
        )
        if planes.mix_channels(enhancers, self.rgb):
            axes = (*axes, len(self.array.shape) - 1)
        counted = counting.count(self.array, self.padding, prepare=enhance, whole=axes)
        self._enhanced = key, counted
        return counted

    def fitted(self, enhancers: Enhancers, preview: bool = False) -> Enhancers:
        """Return the enhancers with a leading `MatchHistogram` fitted to this image.

        The fit uses the full histogram, or the `overview` for a ``preview``.
        """
        if not enhancers or not isinstance(enhancers[0], MatchHistogram):
            return enhancers
        curve = enhancers[0].curve_for(self.overview() if preview else self.histogram())
        return MatchedHistogram(kind="", curve=curve), *enhancers[1:]

    def is_counted(self, enhancers: Enhancers = ()) -> bool:
        """Whether `histogram` returns at once."""
        if enhancers and not _sole_match_step(enhancers):
            return self._enhanced is not None and self._enhanced[0] == (enhancers, self.axes)
        small = not lazy.is_lazy(self.array) and self.array.size < codes.COMPILED_FROM
        return small or self._histogram is not None

    def cached_histogram(self, enhancers: Enhancers = ()) -> Histogram | None:
        """Return the best histogram that is available without waiting, or None."""
        matching = tuple(step for step in enhancers if isinstance(step, MatchHistogram))
        for steps in (enhancers, matching):
            if self.is_counted(steps):
                return self.histogram(steps)
        return self._sample

    def window_input_histogram(self, enhancers: Enhancers) -> Histogram:
        """Return the `overview` in the units that the window reads: after any `MatchHistogram`."""
        overview = self.overview()
        if not enhancers or not isinstance(enhancers[0], MatchHistogram):
            return overview
        cached = self._matched
        if cached is None or cached[:2] != (overview, enhancers[0]):
            matched = overview.through(enhancers[0].curve_for(overview))
            cached = self._matched = overview, enhancers[0], matched
        return cached[2]

    def overview(self) -> Histogram:
        """Return a histogram for plots: of every pixel where that is quick, else of a sample."""
        size = math.prod(self.array.shape)
        max_quick_size = (
            blocks.SLAB_PIXELS if codes.has_codes(self.array.dtype) else codes.COMPILED_FROM
        )
        if self._histogram is None and not lazy.is_lazy(self.array) and size <= max_quick_size:
            self._histogram = counting.count(self.array, self.padding, compiled=False)
        if self._histogram is not None:
            return self._histogram
        if self._sample is None:
            self._sample = counting.sample(self.array, self.padding)
        return self._sample

    def full_range(self, histogram: Histogram | None = None) -> tuple[float, float]:
        """Return the window for a stack that has none: the image's minimum and maximum.

        8-bit pictures and floats within [0, 1] are tones already, and are not stretched.
        """
        if self.array.dtype == np.uint8:
            return 0, 255
        low, high = (histogram or self.histogram()).range
        if np.dtype(self.array.dtype).kind in "bf" and low >= 0 and high <= 1:
            return 0, 1
        return low, high


def _sole_match_step(enhancers: Enhancers) -> MatchHistogram | None:
    """Return the `MatchHistogram` step if it is the only enhancer, else None.

    That step maps each value alone, so the histogram after it needs no pass over the pixels.
    """
    is_alone = len(enhancers) == 1
    return enhancers[0] if is_alone and isinstance(enhancers[0], MatchHistogram) else None


def _checked_array(array: AnyArray, rgb: bool) -> AnyArray:
    array = lazy.unwrapped(array)
    require_real(array)
    if any(map(math.isnan, array.shape)):
        raise ParameterError("the array's size is unknown; call its compute_chunk_sizes() first")
    if rgb and (len(array.shape) < 2 or array.shape[-1] not in (3, 4)):
        raise ParameterError(f"rgb needs a last axis of 3 or 4, not the shape {array.shape}")
    return masked_as_nan(array)


def has_mask(array: AnyArray) -> bool:
    """Whether some of an array's values are masked, or may be once they are computed."""
    if lazy.is_dask(array):
        from dask.array.utils import meta_from_array

        return isinstance(meta_from_array(array), np.ma.MaskedArray)
    return isinstance(array, np.ma.MaskedArray) and np.ma.is_masked(array)


def masked_as_nan(array: AnyArray) -> AnyArray:
    """Return the array without its mask, and with NaN for the masked values."""
    if not has_mask(array):
        return array.data if isinstance(array, np.ma.MaskedArray) else array
    if lazy.is_dask(array):
        meta = _mask_to_nan(np.empty((0,) * array.ndim, array.dtype))
        return array.map_blocks(_mask_to_nan, meta=meta)
    return _mask_to_nan(array)


def _mask_to_nan(block: Array) -> Array:
    return np.where(np.ma.getmaskarray(block), np.nan, np.ma.getdata(block))


def _checked_padding(padding: object) -> counting.Padding:
    if padding is None:
        return None
    ends = np.ravel(np.asarray(padding))
    if ends.dtype.kind not in "iuf" or len(ends) not in (1, 2):
        raise ParameterError(f"padding must be a value or a pair of them, not {padding!r:.40}")
    return ends.min().item(), ends.max().item()
