"""napari's colormaps as `ColourScale` steps."""

import numpy as np
from napari.utils import Colormap
from napari.utils.colormaps import AVAILABLE_COLORMAPS, ensure_colormap

from napari_tonescale.stack.steps import ColourScale

OUR_COLORMAPS = "tonescale"
"""How the names of our colormaps begin. Each stands for a whole stack."""
_SAMPLES = 1024
"""As many as napari itself gives the GPU."""
_DECIMALS = 7
"""napari keeps colours as float32. Further digits would only lengthen a saved stack."""
linearized_names: set[str] = set()
"""The kept colormaps that hold a display's table."""
_scales: dict[str, tuple[Colormap, ColourScale | None]] = {}


def is_ours(colormap: Colormap) -> bool:
    """Whether a colormap stands for a stack, and so is not the user's choice."""
    return bool(colormap.name.startswith(OUR_COLORMAPS))


def scale_of(colormap: Colormap | str) -> ColourScale | None:
    """The step that gives a colormap's colours; None for plain gray, and for one of ours."""
    if isinstance(colormap, str):
        colormap = ensure_colormap(colormap)
    if is_ours(colormap):
        return None
    known, scale = _scales.get(colormap.name, (None, None))
    if known is not colormap:  # Another colormap may have taken the name.
        scale = _convert(colormap)
        _scales[colormap.name] = (colormap, scale)
    return scale


def colormap_of(scale: ColourScale | None) -> Colormap | None:
    """napari's own colormap for an enabled step, if it has one. No step is plain gray."""
    if scale is None:
        return AVAILABLE_COLORMAPS["gray"]
    named = AVAILABLE_COLORMAPS.get(scale.name)
    if named is not None and scale_of(named) == scale:
        return named
    return None


def _convert(colormap: Colormap) -> ColourScale | None:
    marks_ends = colormap.low_color is not None or colormap.high_color is not None
    stepped = colormap.interpolation == "zero" or marks_ends
    controls = colormap.controls
    is_equally_spaced = np.allclose(controls, np.linspace(0, 1, len(controls)), atol=1e-6)
    if is_equally_spaced and not marks_ends and len(colormap.colors) > 1:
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
