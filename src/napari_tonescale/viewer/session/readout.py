"""The value under the cursor, on its way to the screen."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.stack.pipeline import through_table
from napari_tonescale.stack.source import masked_as_nan
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.viewer.outputs.output import Pane
from napari_tonescale.viewer.plan import Fractions
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.session.controller import controller_of
from napari_tonescale.viewer.session.session import Session


def readout(session: Session, words_at: Callable[[float], str] | None = None) -> str:
    """Recorded value → windowed → driving level under the cursor; empty outside every image.

    With ``words_at``, those words for the recorded value follow it instead.
    """
    viewer = session.viewer
    compared = controller_of(viewer).compared_sessions
    sessions = compared if session in compared else [session]
    owners = {pane.layer: one for one in sessions for pane in one.panes}
    our_layers = [layer for layer in owners if layer in viewer.layers]
    if viewer.dims.ndisplay != 2 or not our_layers:
        return ""
    pane = _pane_at_cursor(session, [pane for one in sessions for pane in one.panes])
    session = owners[pane.layer]
    top = visibility.image_at_cursor(viewer, our_layers)
    if top is None:
        return ""
    if top not in our_layers:
        return f"Here you see {layers.quoted(top)}."
    index = visibility.index_at_cursor(viewer, session.layer)
    if index is None:
        return ""

    recorded = _recorded_value(session.layer, index)
    if np.isnan(recorded).any():
        return _of_others(session, our_layers) or "No value here, so the layers below show."
    unit = _unit_of(session.layer)
    if session.source.padding and not is_image(recorded, session.source.padding).any():
        unit = "(padding)"

    recipe = pane.program.recipe
    tone_map = session.image.tone_map(pane.program)
    is_thick = visibility.is_thick(viewer, pane.layer)
    if pane.output.computes_pixels and (recipe.is_spatial or is_thick):
        level = _drawn_level(pane.layer, index)  # It depends on more than this one pixel.
    else:
        level = 255 * pane.program.pipeline.of_pixels(recorded, tone_map)
    if level is None:
        return ""
    if pane.picture.table is not None:
        tones = np.broadcast_to(np.ravel(level) / 255, (1, 3))
        level = 255 * through_table(pane.picture.table, tones)
    if not (np.ptp(level) or recipe.rgb or recipe.adds_rgb):
        level = np.ravel(level)[:1]

    if recipe.matches_histogram and len(recipe.enhancers) == 1:
        matched = pane.program.pipeline.enhancers[0](recorded.astype(float))
        windowed = f"matched to {_joined(matched, '.5g')}"
    elif recipe.enhancers:
        windowed = "filtered"
    else:
        percent = 100 * tone_map.window(recorded.astype(float))
        windowed = f"{_joined(percent, '.1f')} %"
    value = f"{_joined(recorded, '.5g')} {unit}".strip()
    level_style = ".0f" if pane.picture.fractions is Fractions.ROUNDED else ".2f"
    text = f"{value} → {windowed} → level {_joined(level, level_style)}"
    if words_at is not None and not pane.picture.side:
        return f"{value}: {words_at(float(recorded[0]))}"
    if others := _of_others(session, our_layers):  # The line has no room for all.
        text = f"{value};  {others}"
    return f"{pane.picture.caption}: {text}" if pane.picture.caption else text


def _of_others(session: Session, ours: list[Image]) -> str:
    """The recorded values of the overlays on a layer, and of the anatomy that shows through it."""
    viewer = session.viewer
    below, above = visibility.neighbours(viewer, ours[-1])
    seen = above if visibility.is_opaque(viewer, ours[-1]) else below + above
    in_view = visibility.images_in_view(viewer) if seen else []
    texts = []
    for layer in [one for one in reversed(seen) if one in in_view and one not in ours]:
        source = controller_of(viewer).source_of(layer)
        index = visibility.index_at_cursor(viewer, source)
        if index is None:
            continue
        value = _recorded_value(source, index)
        if not np.isnan(value).any():
            unit = _unit_of(source)
            texts.append(f"{layers.quoted(source)} {_joined(value, '.5g')} {unit}".strip())
    return ";  ".join(texts)


def _unit_of(layer: Image) -> str:
    """Return the words after a value: its unit, and whether it was not recorded."""
    kind = layers.value_kind_of(layer)
    origin = "(nearest label)" if kind.name == "labels" else "(interpolated)"
    return f"{layers.facts(layer).get('unit', '')} {origin if kind.is_interpolated else ''}".strip()


def _pane_at_cursor(session: Session, panes: list[Pane]) -> Pane:
    viewer = session.viewer
    left, right = panes[0], panes[-1]
    if viewer.canvas.grid.enabled:
        is_left = visibility.cell_of(viewer, left.layer) == viewer.cursor.viewbox
    else:
        is_left = visibility.share_at(viewer, viewer.cursor.position) < session.renderer.plan.line
    return left if is_left else right


def _recorded_value(layer: Image, index: tuple[int, ...]) -> Array:
    """One pixel of a layer: a gray value, or red, green and blue."""
    value = None
    if layer.visible and not layer.multiscale:
        # Asking a lazy array would read a chunk for every move of the mouse; napari has the slice.
        value = layer.get_value(index)
    if value is None:
        value = layers.levels(layer)[0][index]
    return np.atleast_1d(masked_as_nan(np.ma.asanyarray(value)))[:3]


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
