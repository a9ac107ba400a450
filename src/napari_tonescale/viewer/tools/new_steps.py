"""New steps with settings that suit the layer they are for."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.io.settings import present_display
from napari_tonescale.stack.planes import filled
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.stack.steps import Bilateral, Clahe, LightStep, MatchBands, Multiscale, Step
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import windowing


def default_step(kind: type[Step], session: Session) -> Step:
    """A step that shows its effect at once, in the units of the layer and for its display."""
    if issubclass(kind, LightStep):
        profile = Recipe(session.stack.steps).profile
        light = {"light": "display"} if profile else {}
        delta = (profile or present_display()).delta
        return kind(**light, **({"delta": delta} if delta else {}))
    if kind not in (Bilateral, Clahe):
        return kind(**({"exponent": 0.8} if kind is Multiscale else {}))
    window = windowing.present_window(session)
    if kind is Clahe:
        return Clahe(low=window.span[0], high=window.span[1])
    noise = float(f"{window.width / 10:.2g}")
    return Bilateral(noise_threshold=noise, sharpen_threshold=2.5 * noise)


def matching(viewer: ViewerModel, reference: Image) -> MatchBands:
    """A step that matches the slice in view of another layer."""
    plane = np.asarray(layers.levels(reference)[0][layers.slice_key(viewer, reference)])
    return MatchBands.to(filled(plane, is_image(plane, layers.facts(reference).get("padding"))))
