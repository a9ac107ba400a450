"""Converting a stack's point steps to a matplotlib or napari colormap."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.errors import ParameterError
from napari_tonescale.notes import warn
from napari_tonescale.stack import naming
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import Step

_MAX_COLOURS = 2**14
_NAPARI_COLOURS = 1024
"""napari resamples every colormap to this many."""


def imshow_arguments(steps: Sequence[Step], source: Source) -> dict[str, Any]:
    """Return ``cmap``, ``norm`` and ``interpolation`` for `Stack.for_matplotlib`."""
    from matplotlib.colors import ListedColormap, Normalize

    shading = _shading(steps, source)
    histogram = source.overview()
    low, high = _limits(shading, histogram)
    count = _MAX_COLOURS
    if source.array.dtype.kind in "biu" and high - low < _MAX_COLOURS:  # A colour for each value.
        low, high = math.floor(low) - 0.5, math.ceil(high) + 0.5
        count = round(high - low)
    centres = low + (np.arange(count) + 0.5) * (high - low) / count
    # matplotlib truncates colours to bytes, so each is put a quarter of a level higher.
    colours = np.minimum((shading.levels(centres) + 0.25) / 255, 1)
    under, over = np.minimum((shading.levels(np.array([low, high])) + 0.25) / 255, 1)
    colormap = ListedColormap(colours, "tonescale").with_extremes(
        bad=(0, 0, 0, 0), under=under, over=over
    )
    norm = Normalize(low, high)
    drawn = colormap(norm(histogram.values), bytes=True)
    _warn_of_errors(shading, source, drawn)
    return {"cmap": colormap, "norm": norm, "interpolation": "nearest"}


def add_image_arguments(steps: Sequence[Step], source: Source) -> dict[str, Any]:
    """Return ``colormap`` and ``contrast_limits`` for `Stack.for_napari`."""
    shading = _shading(steps, source)
    histogram = source.overview()
    low, high = _limits(shading, histogram)
    centres = low + (np.arange(_NAPARI_COLOURS) + 0.5) * (high - low) / _NAPARI_COLOURS
    centres[[0, -1]] = low, high  # The end colours also show everything beyond the limits.
    entries = ((histogram.values - low) / (high - low) * _NAPARI_COLOURS).clip(
        0, _NAPARI_COLOURS - 1
    )
    entries = entries.astype(np.intp)
    colours = shading.levels(centres)
    if (
        source.array.dtype.kind in "biu"
        and _max_level_error(shading, histogram, colours[entries]) > 1
    ):
        colours = shading.levels(np.rint(centres))  # A curve can jump between whole numbers.
    _warn_of_errors(shading, source, colours[entries])
    # napari keeps one colormap for each name, so other colours need another name.
    name = f"{naming.result_name(steps)} {zlib.crc32(colours.tobytes()):08x}"
    colormap = {"colors": colours / 255, "name": name, "interpolation": "zero"}
    return {"colormap": colormap, "contrast_limits": (float(low), float(high))}


def _shading(steps: Sequence[Step], source: Source) -> Shading:
    """Return the colours of point steps, and refuse steps that no colormap can hold."""
    program = Program(steps, source)
    recipe = program.recipe
    if recipe.is_spatial:
        title = (*recipe.enhancers, *recipe.devices)[0].title
        raise ParameterError(f"a colormap cannot show {title}; draw the result of apply instead")
    if recipe.uses_slice_histogram and len(source.array.shape) > 2:
        raise ParameterError("these steps count each slice by itself, so give the one slice")
    plane = np.asarray(source.array) if recipe.uses_slice_histogram else None
    return Shading(program.tone_map(plane), recipe)


def _limits(shading: Shading, histogram: Histogram) -> tuple[float, float]:
    """Return the recorded values that a colormap must span."""
    low, high = shading.span
    if shading.tone_map.has_tails:
        margin = 1.5 * (high - low)
        return np.clip(histogram.range[0], low - margin, low), np.clip(
            histogram.range[1], high, high + margin
        )
    return low, high


def _max_level_error(shading: Shading, histogram: Histogram, drawn: Array) -> int:
    return int(np.abs(drawn.astype(int) - shading.levels(histogram.values)).max(initial=0))


def _warn_of_errors(shading: Shading, source: Source, drawn: Array) -> None:
    """Warn if the colormap's levels for the source's values, ``drawn``, differ from the steps'."""
    if shading._replace(padding=source.padding).padding_to_mask:
        warn("A colormap cannot keep padding black under these steps; mask it in the image.", 4)
    if (error := _max_level_error(shading, source.overview(), drawn)) > 1:
        warn(f"The colormap is up to {error} levels off where these steps are steep.", 4)
