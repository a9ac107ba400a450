"""The dock's readout: the value under the cursor, at each stage from the file to the screen."""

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
    """Return "recorded value → windowed → driving level" for the pixel under the cursor.

    The text is empty outside every image. If ``words_at`` is given and nothing is compared,
    ``words_at(recorded value)`` replaces the last two stages.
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
        return _other_layers_text(session, our_layers) or "No value here, so the layers below show."
    unit = _unit_suffix(session.layer)
    if session.source.padding and not is_image(recorded, session.source.padding).any():
        unit = "(padding)"

    recipe = pane.program.recipe
    tone_map = session.image.tone_map(pane.program)
    is_thick_slice = visibility.is_thick_slice(viewer, pane.layer)
    if pane.output.computes_pixels and (recipe.is_spatial or is_thick_slice):
        level = _drawn_level(pane.layer, index)  # It depends on more than this one pixel.
    else:
        level = 255 * pane.program.pipeline.pixel_levels(recorded, tone_map)
    if level is None:
        return ""
    if pane.picture.table is not None:
        tones = np.broadcast_to(np.ravel(level) / 255, (1, 3))
        level = 255 * through_table(pane.picture.table, tones)
    # Equal channels of a gray picture are written as one number.
    if not (np.ptp(level) or recipe.rgb or recipe.adds_rgb):
        level = np.ravel(level)[:1]

    if recipe.matches_histogram and len(recipe.enhancers) == 1:
        matched = pane.program.pipeline.enhancers[0](recorded.astype(float))
        windowed = f"matched to {_format_values(matched, '.5g')}"
    elif recipe.enhancers:
        windowed = "filtered"
    else:
        percent = 100 * tone_map.window(recorded.astype(float))
        windowed = f"{_format_values(percent, '.1f')} %"
    value = f"{_format_values(recorded, '.5g')} {unit}".strip()
    level_format = ".0f" if pane.picture.fractions is Fractions.ROUNDED else ".2f"
    text = f"{value} → {windowed} → level {_format_values(level, level_format)}"
    if words_at is not None and not pane.picture.side:
        return f"{value}: {words_at(float(recorded[0]))}"
    if others := _other_layers_text(
        session, our_layers
    ):  # They replace the stages, for lack of room.
        text = f"{value};  {others}"
    return f"{pane.picture.caption}: {text}" if pane.picture.caption else text


def _other_layers_text(session: Session, ours: list[Image]) -> str:
    """Return the recorded values of the other images seen at the cursor, topmost first.

    Those are the overlays on the layer, and the anatomy below it if it is translucent.
    """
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
            unit = _unit_suffix(source)
            texts.append(f"{layers.quoted(source)} {_format_values(value, '.5g')} {unit}".strip())
    return ";  ".join(texts)


def _unit_suffix(layer: Image) -> str:
    """Return the suffix of a value: its unit, and a remark if it was resampled."""
    kind = layers.value_kind_of(layer)
    origin = "(nearest label)" if kind.name == "labels" else "(interpolated)"
    return f"{layers.facts(layer).get('unit', '')} {origin if kind.is_interpolated else ''}".strip()


def _pane_at_cursor(session: Session, panes: list[Pane]) -> Pane:
    """Return the side of a comparison that the cursor is on, or the only pane."""
    viewer = session.viewer
    left, right = panes[0], panes[-1]
    if viewer.canvas.grid.enabled:
        is_left = visibility.cell_of(viewer, left.layer) == viewer.cursor.viewbox
    else:
        is_left = (
            visibility.canvas_fraction_at(viewer, viewer.cursor.position)
            < session.renderer.plan.line
        )
    return left if is_left else right


def _recorded_value(layer: Image, index: tuple[int, ...]) -> Array:
    """Return one pixel of a layer, as a gray value or as RGB. A masked value becomes NaN."""
    value = None
    if layer.visible and not layer.multiscale:
        # Asking a lazy array would read a chunk for every move of the mouse; napari has the slice.
        value = layer.get_value(index)
    if value is None:
        value = layers.levels(layer)[0][index]
    return np.atleast_1d(masked_as_nan(np.ma.asanyarray(value)))[:3]


def _drawn_level(live_layer: Image, index: tuple[int, ...]) -> Array | None:
    """Return the driving level, from 0 to 255, that a live layer shows at a pixel."""
    drawn = live_layer.get_value(index)
    if isinstance(drawn, tuple):  # A multiscale layer gives its pyramid level first.
        drawn = drawn[1]
    if drawn is None:
        return None
    return np.ravel(drawn)[:3] / np.iinfo(live_layer.dtype).max * 255


def _format_values(values: object, format_spec: str) -> str:
    return ", ".join(format(float(value), format_spec) for value in np.ravel(np.asarray(values)))
