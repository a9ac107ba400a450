"""Convert between napari's colormaps and `ColourScale` steps."""

import numpy as np
from napari.utils import Colormap
from napari.utils.colormaps import AVAILABLE_COLORMAPS, ensure_colormap

from napari_tonescale.stack.steps import ColourScale

OUR_COLORMAPS = "tonescale"
"""The prefix of our colormaps' names. Each of them stands for a whole stack."""
_SAMPLES = 1024
"""The number of colours taken from an uneven colormap: as many as napari gives the GPU."""
_DECIMALS = 7
"""The precision of napari's float32 colours. Further digits would only lengthen a saved stack."""
linearized_names: set[str] = set()
"""The names of colormaps that the user has kept, and that include a display's table."""
_scale_cache: dict[str, tuple[Colormap, ColourScale | None]] = {}


def is_ours(colormap: Colormap) -> bool:
    """Return whether a colormap stands for a stack, and so is not the user's choice."""
    return bool(colormap.name.startswith(OUR_COLORMAPS))


def scale_of(colormap: Colormap | str) -> ColourScale | None:
    """Return the step that gives a colormap's colours; None for plain gray, and for one of ours."""
    if isinstance(colormap, str):
        colormap = ensure_colormap(colormap)
    if is_ours(colormap):
        return None
    cached, scale = _scale_cache.get(colormap.name, (None, None))
    if cached is not colormap:  # Another colormap may have taken the name.
        scale = _to_colour_scale(colormap)
        _scale_cache[colormap.name] = (colormap, scale)
    return scale


def colormap_of(scale: ColourScale | None) -> Colormap | None:
    """Return napari's colormap that equals ``scale``, or None if it has none.

    A ``scale`` of None gives plain gray.
    """
    if scale is None:
        return AVAILABLE_COLORMAPS["gray"]
    named = AVAILABLE_COLORMAPS.get(scale.name)
    if named is not None and scale_of(named) == scale:
        return named
    return None


def _to_colour_scale(colormap: Colormap) -> ColourScale | None:
    has_end_colours = colormap.low_color is not None or colormap.high_color is not None
    stepped = colormap.interpolation == "zero" or has_end_colours
    controls = colormap.controls
    is_equally_spaced = np.allclose(controls, np.linspace(0, 1, len(controls)), atol=1e-6)
    if is_equally_spaced and not has_end_colours and len(colormap.colors) > 1:
        rgba = np.array(colormap.colors, float)
    else:
        rgba = np.array(colormap.map(np.linspace(0, 1, _SAMPLES)), float)
    rgba = np.clip(rgba, 0, 1).round(_DECIMALS)
    colours = rgba[:, :3]
    opacities = rgba[:, 3]
    is_opaque = bool(np.all(opacities == 1))
    grays = np.linspace(0, 1, len(colours))[:, None]
    if is_opaque and not stepped and np.allclose(colours, grays, atol=1e-6):
        return None
    return ColourScale(
        colours=colours.tolist(),
        name=colormap.name,
        stepped=stepped,
        opacities=() if is_opaque else opacities.tolist(),
    )
