"""Showing a parametric map or a label map in colour over the anatomy."""

import numpy as np
from napari.layers import Image

from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.overlay import anatomy_window, overlay_steps
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import MatchHistogram
from napari_tonescale.stack.steps.labels import find_labels, label_colours
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.session import Session, session_for
from napari_tonescale.viewer.tools.navigation import series
from napari_tonescale.viewer.tools.navigation.windowing import current_window


def show_as_overlay(session: Session) -> Image | None:
    """Give a layer an overlay's steps, move it above its anatomy, and return that anatomy."""
    if session.layer.rgb:
        raise ParameterError("An overlay needs a grayscale map, and this layer is RGB.")
    # Only the filters are kept. A display table must act on the blend, and not on the overlay.
    filters = [
        step for step in session.stack.recipe.enhancers if not isinstance(step, MatchHistogram)
    ]
    histogram = session.source.overview()
    labels = None
    kind = layers.value_kind_of(session.layer).name
    if kind == "labels":
        labels = find_labels(session.source.histogram(), session.source.padding is not None)
    steps = (
        overlay_steps(histogram, kind == "statistic") if labels is None else label_colours(labels)
    )
    session.edit(Stack([*filters, *steps]))
    session.layer.blending = "translucent_no_depth"
    session.layer.opacity = 1
    anatomy = series.show_over_anatomy(session)
    if anatomy is not None and not (anatomy.rgb or layers.facts(anatomy).get("windows")):
        _auto_window_anatomy(session_for(session.viewer, anatomy))
    return anatomy


def _auto_window_anatomy(anatomy: Session) -> None:
    """Give the anatomy an outlier-resistant window, if it is unedited and shows its full range."""
    histogram = anatomy.source.overview()
    window = current_window(anatomy)
    is_full = np.allclose(
        window.span, anatomy.source.full_range(histogram), atol=window.width / 1e4
    )
    if is_full and anatomy.stack == anatomy.opening and not anatomy.state.made_with:
        anatomy.edit(anatomy.stack.with_window(anatomy_window(histogram, window)))


def anatomy_on_another_grid(session: Session) -> Image | None:
    """Return the anatomy under an overlay if their voxel grids differ, or else None."""
    layer = session.layer
    if not session.stack.recipe.opacities or not placing.oriented_place(layer):
        return None
    anatomy = series.anatomy_for(session)
    if anatomy is None or not placing.oriented_place(anatomy):
        return None
    return None if placing.share_grid(layer, anatomy) else anatomy
