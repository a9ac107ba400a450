"""What a dock says of a session: how exact the screen is, and the value under the cursor."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.stack import codes
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.counting import is_image
from napari_tonescale.stack.lookup import rounded
from napari_tonescale.stack.program import Recipe
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.pixel_exact import moire_warning
from napari_tonescale.viewer.session.session import Session, State


class Fidelity(NamedTuple):
    """A sentence, whether it is a warning, and whether the live layer would mend it."""

    text: str
    warning: bool = False
    offer_live: bool = False


def colormap_error(session: Session) -> int:
    """The most gray levels by which the colormap is off, for the values that the layer holds."""
    histogram = session.source.overview()
    values = histogram.values
    if histogram.sampled:  # A sample can miss the very values that are off.
        low, high = session.layer.contrast_limits
        between = np.linspace(low, high, 2**16)
        values = np.unique(np.rint(between)) if codes.has_codes(session.layer.dtype) else between
    return session.colormap.worst_error(values)


def fidelity(session: Session) -> Fidelity:
    """Whether the pixel on the screen is the pixel that the mathematics asks for."""
    shown = session.shown_layer
    if session.state is State.WITHDRAWN and session.stack != session.opening:
        return Fidelity("This stack is not shown: it needs a live layer.", True, True)
    if session.state is not State.SHOWING and session.layer.rgb:
        return Fidelity("RGB: steps act on each channel alike, in a live layer.")
    if shown.opacity < 1:
        return Fidelity("The layer's opacity is below 1, which changes its gray levels.", True)
    if shown is session.layer:
        error = colormap_error(session)
        if error > 1:
            return Fidelity(f"The colormap is off by up to {error} gray levels.", True, True)
        return Fidelity("Colormap: within 1 gray level.")
    if shown.gamma != 1 or list(shown.contrast_limits) != [0, 255]:
        return Fidelity("The live layer's own contrast or gamma was changed: not exact.", True)
    if not session.live.is_current:
        return Fidelity("This slice is not computed yet.", True)
    if shown.interpolation2d != "nearest":
        return Fidelity("The live layer's interpolation blends its exact pixels.", True)
    if Recipe(session.stack.steps).devices and (moire := moire_warning(session.viewer, shown)):
        return Fidelity(f"{moire} The Halftone dock has an exact view.", True)
    reason = "" if session.preferred_output == "live" else " No colormap can show this."
    return Fidelity(f"Live layer: exact.{reason}")


def readout(session: Session, tone_map: ToneMap) -> str:
    """Recorded value → windowed → driving level under the cursor; empty outside the image."""
    layer, position = session.layer, session.viewer.cursor.position
    if len(position) < layer.ndim or session.viewer.dims.ndisplay != 2:
        return ""
    index = np.rint(layer.world_to_data(position)).astype(int)
    if np.any(index < 0) or np.any(index >= session.source.array.shape[: layer.ndim]):
        return ""
    # Asking a lazy array would read a chunk for every move of the mouse; napari has the slice.
    seen = layer.get_value(position, world=True) if layer.visible and not layer.multiscale else None
    recorded = np.atleast_1d(
        np.asarray(session.source.array[tuple(index)] if seen is None else seen)
    )[:3]
    unit = layers.facts(layer).get("unit", "")
    if session.source.padding and not is_image(recorded, session.source.padding).any():
        unit = "(padding)"
    recipe = Recipe(session.stack.steps)
    windowed = f"{_joined(100 * tone_map.window(recorded.astype(float)), '.1f')} %"
    level = rounded(tone_map(recorded), np.uint8)
    if recipe.is_spatial:
        level = session.shown_layer.get_value(position, world=True)
        level = level[1] if isinstance(level, tuple) else level
    stages = (
        f"{_joined(recorded, '.6g')} {unit}".strip(),
        "filtered" if recipe.enhancers else windowed,
    )
    return " → ".join(stages if level is None else (*stages, f"level {_joined(level, '.0f')}"))


def _joined(values: object, style: str) -> str:
    return ", ".join(format(float(value), style) for value in np.ravel(np.asarray(values)))
