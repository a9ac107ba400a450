"""The value under the cursor, on its way to the screen."""

import numpy as np
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.session.panes import Pane
from napari_tonescale.viewer.session.session import Session


def readout(session: Session, pane: Pane, ours: list[Pane]) -> str:
    """Recorded value → windowed → driving level in ``pane``; empty outside every image."""
    viewer = session.viewer
    if viewer.dims.ndisplay != 2:
        return ""
    our_layers = [one.layer for one in ours]
    top = visibility.image_at_cursor(viewer, our_layers)
    if top is None:
        return ""
    if top not in our_layers:
        return f"Here you see “{top.name}”."
    index = visibility.index_at_cursor(viewer, session.layer)
    if index is None:
        return ""

    recorded = _recorded_value(session, index)
    unit = layers.facts(session.layer).get("unit", "")
    if session.source.padding and not is_image(recorded, session.source.padding).any():
        unit = "(padding)"

    recipe = pane.program.recipe
    tone_map = session.image.tone_map(pane.program)
    is_live = pane.layer is not session.layer
    if is_live and (recipe.is_spatial or visibility.is_thick(viewer, pane.layer)):
        level = _drawn_level(pane.layer, index)  # It depends on more than this one pixel.
    else:
        level = 255 * np.fmax(tone_map(recorded), 0)
    if level is None:
        return ""
    display = session.image.display
    is_reference = pane.label not in ("", "linearized", "result")
    is_looked_up = session.image.leaves_rounding(recipe) and not is_reference
    if is_looked_up:
        level = display.looked_up(np.ravel(level)[:3])

    if recipe.enhancers:
        windowed = "filtered"
    else:
        percent = 100 * tone_map.window(recorded.astype(float))
        windowed = f"{_joined(percent, '.1f')} %"
    value = f"{_joined(recorded, '.5g')} {unit}".strip()
    level_style = ".2f" if recipe.dithers or is_looked_up else ".0f"
    text = f"{value} → {windowed} → level {_joined(level, level_style)}"
    return f"{pane.label}: {text}" if pane.label else text


def _recorded_value(session: Session, index: tuple[int, ...]) -> Array:
    """One pixel of the session's layer: a gray value, or red, green and blue."""
    layer = session.layer
    value = None
    if layer.visible and not layer.multiscale:
        # Asking a lazy array would read a chunk for every move of the mouse; napari has the slice.
        value = layer.get_value(index)
    if value is None:
        value = session.source.array[index]
    return np.atleast_1d(np.asarray(value))[:3]


def _drawn_level(live_layer: Image, index: tuple[int, ...]) -> Array | None:
    """The driving level, from 0 to 255, that a live layer shows at a pixel."""
    drawn = live_layer.get_value(index)
    if isinstance(drawn, tuple):  # A multiscale layer gives its pyramid level first.
        drawn = drawn[1]
    if drawn is None:
        return None
    return np.asarray(drawn) / np.iinfo(live_layer.dtype).max * 255


def _joined(values: object, style: str) -> str:
    return ", ".join(format(float(value), style) for value in np.ravel(np.asarray(values)))
