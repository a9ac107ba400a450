"""A stack's point steps as a colormap of matplotlib's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_tonescale.errors import ParameterError
from napari_tonescale.notes import warn
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import Step

_MOST_COLOURS = 2**14


def imshow_arguments(steps: Sequence[Step], source: Source) -> dict[str, Any]:
    """See `Stack.for_matplotlib`."""
    from matplotlib.colors import ListedColormap, Normalize

    program = Program(steps, source)
    recipe = program.recipe
    if recipe.is_spatial:
        title = (*recipe.enhancers, *recipe.devices)[0].title
        raise ParameterError(f"a colormap cannot show {title}; draw the result of apply instead")
    if recipe.counts_slice and len(source.array.shape) > 2:
        raise ParameterError("these steps count each slice by itself, so give the one slice")
    plane = np.asarray(source.array) if recipe.counts_slice else None
    shading = Shading(program.tone_map(plane), recipe)
    held = source.overview()
    low, high = shading.span
    if getattr(shading.tone_map.window, "function", "") == "sigmoid":  # It never quite ends.
        margin = 1.5 * (high - low)
        low = np.clip(held.range[0], low - margin, low)
        high = np.clip(held.range[1], high, high + margin)
    count = _MOST_COLOURS
    if source.array.dtype.kind in "biu" and high - low < _MOST_COLOURS:  # A colour for each value.
        low, high = math.floor(low) - 0.5, math.ceil(high) + 0.5
        count = round(high - low)
    centres = low + (np.arange(count) + 0.5) * (high - low) / count
    # matplotlib cuts a colour's fraction of a level off, so each is put just above its level.
    colours = np.minimum((shading.levels(centres) + 0.25) / 255, 1)
    under, over = np.minimum((shading.levels(np.array([low, high])) + 0.25) / 255, 1)
    colormap = ListedColormap(colours, "tonescale").with_extremes(
        bad=(0, 0, 0, 0), under=under, over=over
    )
    norm = Normalize(low, high)
    if shading._replace(padding=source.padding).padding_apart:
        warn("A colormap cannot keep padding black under these steps; mask it in the image.", 3)
    drawn = colormap(norm(held.values), bytes=True).astype(int)
    if (error := np.abs(drawn - shading.levels(held.values)).max(initial=0)) > 1:
        warn(f"matplotlib's colormap is up to {error} levels off where these steps are steep.", 3)
    return {"cmap": colormap, "norm": norm, "interpolation": "nearest"}
