"""New steps with settings that suit the layer they are for."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.display.display import Display
from napari_tonescale.io.settings import current_display_profile
from napari_tonescale.stack.naming import CRT_HALFTONE
from napari_tonescale.stack.planes import fill_invalid
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.stack.steps import (
    STEP_TYPES,
    Bilateral,
    Clahe,
    Equalize,
    Gamma,
    Halftone,
    LightStep,
    Linearize,
    MatchBands,
    MatchHistogram,
    Multiscale,
    Opacity,
    Pizer,
    Stage,
    Step,
)
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import SliceInView
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.halftones.settings import halftone_of
from napari_tonescale.viewer.tools.navigation import windowing

DEFAULT_CRT_DELTA = 0.2
"""The light loss δ assumed for an unmeasured CRT. It is Klassen and Bharat's example."""


def default_step(kind: type[Step], session: Session) -> Step:
    """Return a new step with visible defaults, in the layer's units and for its display."""
    settings: dict[str, Any] = {}
    if issubclass(kind, LightStep):
        profile = session.stack.recipe.profile
        if profile:
            settings["light"] = "linear" if profile.through_halftone else "display"
        if delta := (profile or current_display_profile(session.plan.table.profile)).delta:
            settings["delta"] = delta
    elif kind is Gamma:
        settings["alpha"] = 0.6
    elif kind is Equalize:
        settings["keep_black"] = True  # Air is most of a slice, and would take most of the grays.
    elif kind is Opacity:
        low, high = windowing.current_window(session).span
        # The opacity ramp covers 20 % to 40 % of the window, to three significant digits.
        settings["low"] = float(f"{low + 0.2 * (high - low):.3g}")
        settings["high"] = max(settings["low"], float(f"{low + 0.4 * (high - low):.3g}"))
    elif kind is Multiscale:
        settings["exponent"] = 0.8
    elif kind is Clahe:
        settings["low"], settings["high"] = windowing.current_window(session).span
    elif kind is Bilateral:
        width = windowing.current_window(session).width
        noise = float(f"{width / 10:.2g}")  # Two significant digits.
        settings["noise_threshold"] = noise
        settings["sharpen_threshold"] = 2.5 * noise
        if session.layer.rgb:
            settings["channels"] = "together"
    return kind(**settings)


def halftone_choices(session: Session) -> dict[str, Callable[[], Step]]:
    """Return a factory for each kind of halftone, by title. The CRT-corrected one is first."""
    kinds = [kind for kind in STEP_TYPES.values() if kind.stage == Stage.HALFTONE]
    current = halftone_of(session.stack)

    def make(kind: type[Step], delta: float | None = None) -> Step:
        step = default_step(kind, session)
        if current is not None and isinstance(step, LightStep):
            # These describe the display, so they outlast a change of method.
            step = step.replace(light=current.light, delta=current.delta or step.delta)
        return step if delta is None else step.replace(delta=delta)

    def crt_halftone() -> Step:
        return make(Halftone, getattr(make(Halftone), "delta", 0) or DEFAULT_CRT_DELTA)

    choices = {kind.title: partial(make, kind) for kind in kinds}
    return {CRT_HALFTONE: crt_halftone, **choices, Halftone.title: partial(make, Halftone, 0.0)}


def is_example_display(step: Step | None) -> bool:
    """Whether a linearizing step describes an invented or modelled display, not the user's."""
    if isinstance(step, Linearize):
        return step.profile.origin == "modelled"
    return isinstance(step, Pizer) and step.curve.origin in ("invented", "modelled")


def typical_display_table() -> Linearize:
    """Return a linearizing step for a typical display, for use when none was measured."""
    return Linearize(profile=Display.typical().linearize(palette="dither").profile())


def matching(viewer: ViewerModel, reference: Image) -> MatchBands:
    """Return a `MatchBands` step whose reference is another layer's slice in view."""
    plane = SliceInView.of(viewer, reference).read(layers.levels(reference)[0])
    padding = layers.facts(reference).get("padding")
    return MatchBands.to(fill_invalid(plane, is_image(plane, padding)))


def with_histogram_matched(stack: Stack, reference: Session) -> Stack:
    """Return the stack with histogram matching to ``reference``, and with that layer's window."""
    source = reference.source
    # A reference that is itself matched has its window in the units of its own reference.
    reference_matches = [
        step for step in reference.stack.recipe.enhancers if isinstance(step, MatchHistogram)
    ]
    step = (
        reference_matches[0]
        if reference_matches
        else MatchHistogram.to(source.array, source.padding)
    )
    return stack.with_only(step).with_window(windowing.current_window(reference))
