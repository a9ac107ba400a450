"""The value under the cursor, on its way to the screen."""

import numpy as np
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.outputs.output import Pane
from napari_tonescale.viewer.plan import Fractions
from napari_tonescale.viewer.session import measuring, visibility
from napari_tonescale.viewer.session.session import Session


def readout(session: Session) -> str:
    """Recorded value → windowed → driving level under the cursor; empty outside every image."""
    viewer = session.viewer
    our_layers = [pane.layer for pane in session.panes if pane.layer in viewer.layers]
    if viewer.dims.ndisplay != 2 or not our_layers:
        return ""
    pane = _pane_at_cursor(session)
    top = visibility.image_at_cursor(viewer, our_layers)
    if top is None:
        return ""
    if top not in our_layers:
        return f"Here you see {layers.quoted(top)}."
    index = visibility.index_at_cursor(viewer, session.layer)
    if index is None:
        return ""

    recorded = _recorded_value(session, index)
    if np.isnan(recorded).any():
        return "No value here, so the layers below show."
    unit = layers.facts(session.layer).get("unit", "")
    if session.source.padding and not is_image(recorded, session.source.padding).any():
        unit = "(padding)"

    recipe = pane.program.recipe
    tone_map = session.image.tone_map(pane.program)
    is_thick = visibility.is_thick(viewer, pane.layer)
    if pane.output.computes_pixels and (recipe.is_spatial or is_thick):
        level = _drawn_level(pane.layer, index)  # It depends on more than this one pixel.
    else:
        level = 255 * np.fmax(tone_map(recorded), 0)
    if level is None:
        return ""
    if pane.picture.table is not None:
        tones = np.broadcast_to(np.ravel(level) / 255, (1, 3))
        level = 255 * measuring.through_table(pane.picture.table, tones)
    if not (np.ptp(level) or recipe.rgb or recipe.adds_rgb):
        level = np.ravel(level)[:1]

    if recipe.enhancers:
        windowed = "filtered"
    else:
        percent = 100 * tone_map.window(recorded.astype(float))
        windowed = f"{_joined(percent, '.1f')} %"
    value = f"{_joined(recorded, '.5g')} {unit}".strip()
    level_style = ".0f" if pane.picture.fractions is Fractions.ROUNDED else ".2f"
    text = f"{value} → {windowed} → level {_joined(level, level_style)}"
    return f"{pane.picture.caption}: {text}" if pane.picture.caption else text


def _pane_at_cursor(session: Session) -> Pane:
    viewer = session.viewer
    left, right = session.panes[0], session.panes[-1]
    if viewer.canvas.grid.enabled:
        is_left = visibility.cell_of(viewer, left.layer) == viewer.cursor.viewbox
    else:
        is_left = visibility.share_at(viewer, viewer.cursor.position) < session.renderer.plan.line
    return left if is_left else right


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
    return np.ravel(drawn)[:3] / np.iinfo(live_layer.dtype).max * 255


def _joined(values: object, style: str) -> str:
    return ", ".join(format(float(value), style) for value in np.ravel(np.asarray(values)))
