"""The value under the cursor, on its way to the screen."""

import numpy as np

from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.session.session import Session
from napari_tonescale.viewer.session.status import Pane


def readout(session: Session, pane: Pane, ours: list[Pane]) -> str:
    """Recorded value → windowed → driving level in ``pane``; empty outside every image."""
    viewer, layer = session.viewer, session.layer
    if viewer.dims.ndisplay != 2 or (top := visibility.image_at_cursor(viewer)) is None:
        return ""
    if top not in [one.layer for one in ours]:
        return f"Here you see “{top.name}”."
    if (index := visibility.index_at_cursor(viewer, layer)) is None:
        return ""
    # Asking a lazy array would read a chunk for every move of the mouse; napari has the slice.
    seen = layer.get_value(index) if layer.visible and not layer.multiscale else None
    recorded = np.atleast_1d(np.asarray(session.source.array[index] if seen is None else seen))[:3]
    unit = layers.facts(layer).get("unit", "")
    if session.source.padding and not is_image(recorded, session.source.padding).any():
        unit = "(padding)"
    recipe, tone_map = pane.program.recipe, session.image.tone_map(pane.program)
    level = 255 * np.fmax(tone_map(recorded), 0)
    if pane.layer is not layer and (recipe.is_spatial or visibility.is_thick(viewer, pane.layer)):
        drawn = pane.layer.get_value(index)
        drawn = drawn[1] if isinstance(drawn, tuple) else drawn
        if drawn is None:
            return ""
        level = np.asarray(drawn) / np.iinfo(pane.layer.dtype).max * 255
    windowed = f"{_joined(100 * tone_map.window(recorded.astype(float)), '.1f')} %"
    stages = (
        f"{_joined(recorded, '.5g')} {unit}".strip(),
        "filtered" if recipe.enhancers else windowed,
        f"level {_joined(level, '.2f' if recipe.dithers else '.0f')}",
    )
    return f"{pane.label}: " * bool(pane.label) + " → ".join(stages)


def _joined(values: object, style: str) -> str:
    return ", ".join(format(float(value), style) for value in np.ravel(np.asarray(values)))
