"""What a dock says of the screen. It is worked out from what is drawn, not from what was asked."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from napari.layers import Image, Layer

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.pixel_exact import moire_warning
from napari_tonescale.viewer.base.viewer_display import REFUSED, ViewerDisplay
from napari_tonescale.viewer.outputs.colormap import ColormapOutput
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.session.session import Session, State

USE_LIVE = "Use live layer"
_FINE_ENOUGH = 0.05


class Pane(NamedTuple):
    """One picture of a session's layer. ``label`` is empty for the layer's own stack."""

    label: str
    layer: Image
    program: Program
    output: ColormapOutput | LiveOutput


class Fidelity(NamedTuple):
    """A sentence, whether it is a warning, and a button that would mend it.

    Only a sentence that promises the mathematics, pixel for pixel, holds the word "exact".
    """

    text: str
    warning: bool = False
    remedy: tuple[str, Callable[[], object]] | None = None
    out_of_sight: bool = False


def own_pane(session: Session) -> Pane:
    """What the session's output shows, or else its untouched layer."""
    output = session.colormap if session.live.layer is None else session.live
    program = output.program or Program(session.opening.steps, session.source, preview=True)
    view = session.temporary_view
    label = "reference" if view is not None and view.kind == "reference" else ""
    return Pane(label, session.shown_layer, program, output)


def fidelity(session: Session, panes: list[Pane] | None = None) -> Fidelity:
    """Whether the pixel on the screen is the pixel that the mathematics asks for."""
    if (
        panes is None
        and session.state is State.NEEDS_LIVE_LAYER
        and session.stack != session.opening
    ):
        text = "This stack is not shown: it needs a live layer."
        return Fidelity(text, True, _use_live(session), out_of_sight=True)
    panes = panes or [own_pane(session)]
    if any(pane.layer not in session.viewer.layers for pane in panes):
        return Fidelity("")
    ours = [pane.layer for pane in panes]
    caveats = []
    for pane in panes:
        caveat = _hidden(session, pane, ours) or _altered(session, pane)
        if caveat:
            caveats.append(caveat)
    if caveats:
        return max(caveats, key=lambda one: one.warning)
    if session.jobs.is_running("statistics"):
        return Fidelity("Counting: the screen still shows the stack as it was.", True)
    # The least accurate pane speaks for all. Among equals that is the right one, the result.
    accuracies = [_accuracy(session, pane) for pane in reversed(panes)]
    return max(accuracies, key=lambda one: (one.warning, "exact" not in one.text))


def display_note(display: ViewerDisplay, session: Session | None) -> Fidelity:
    """What to know of the viewer's table, beyond its row in the list; often nothing."""
    if display.is_on_each_layer:
        return Fidelity(REFUSED, True)
    if session is not None and layers.holds_driving_levels(session.layer):
        return Fidelity("This layer is already made for a display, and is not linearized again.")
    if session is not None and display.is_on and not display.acts_on(session.stack, session.layer):
        return Fidelity("These steps are made for a display, so the viewer's table skips them.")
    return Fidelity(display.note, display.step is None and bool(display.note))


def _use_live(session: Session) -> tuple[str, Callable[[], object]]:
    return USE_LIVE, partial(session.set_output, "live")


def _hide(covering: list[Layer]) -> None:
    for layer in covering:
        layer.visible = False


def _hidden(session: Session, pane: Pane, ours: list[Image]) -> Fidelity | None:
    """What hides the pane or mixes with it, apart from the layers in ``ours``."""
    viewer, layer = session.viewer, pane.layer
    if not layer.visible:
        remedy = ("Show it", partial(setattr, layer, "visible", True))
        return Fidelity("The layer is hidden.", True, remedy, out_of_sight=True)
    if not visibility.is_in_slice(viewer, layer):
        return Fidelity("The layer has no slice here.", True, out_of_sight=True)
    below, above = visibility.neighbours(viewer, layer)
    above = [other for other in above if other not in ours]
    if images := [other for other in above if isinstance(other, Image)]:
        text = f"You are looking at another layer, which covers this one: “{images[-1].name}”."
        return Fidelity(text, True, ("Hide that", partial(_hide, images)), out_of_sight=True)
    if layer.opacity < 1:
        return Fidelity("The layer's opacity is below 1, which changes its gray levels.", True)
    if below and layer.blending not in ("opaque", "translucent", "translucent_no_depth"):
        return Fidelity(f"Blending mixes this layer with “{below[-1].name}”.", True)
    if above:
        return Fidelity(f"“{above[-1].name}” is drawn over parts of this layer.")
    return None


def _altered(session: Session, pane: Pane) -> Fidelity | None:
    """What napari does on top of the output."""
    viewer, layer = session.viewer, pane.layer
    live = pane.output if isinstance(pane.output, LiveOutput) else None
    if live and live.has_own_contrast:
        text = "The live layer's own contrast, gamma or colormap acts on top of the stack."
        return Fidelity(text, True, ("Put it back", live.reset_contrast))
    if (live and not live.is_current) or not layer.loaded:
        return Fidelity("This slice is not computed yet.", True)
    projection = ""
    if viewer.dims.ndisplay == 3:
        projection = f"3D rendering ({layer.rendering})"
    elif visibility.is_thick(viewer, layer):
        projection = f"thick slice ({layer.projection_mode})"
    if projection and live:
        return Fidelity(f"napari's {projection} acts on the toned values, after the stack.", True)
    if projection:
        return Fidelity(f"The stack acts on the values of napari's {projection}.")
    if layer.interpolation2d != "nearest":
        return Fidelity("Interpolation blends neighbouring pixels.", live is not None)
    if pane.program.recipe.devices and (moire := moire_warning(viewer, layer)):
        return Fidelity(f"{moire} The Halftone dock can zoom to fit.", True)
    if layer.multiscale and layer.data_level:
        return Fidelity("A coarser level of the pyramid is shown; zoom in for the recorded values.")
    return None


def _accuracy(session: Session, pane: Pane) -> Fidelity:
    """How close the output itself comes to the mathematics."""
    if isinstance(pane.output, LiveOutput):
        return _live_accuracy(session, pane, pane.output)
    if session.layer.rgb:
        return Fidelity("RGB: steps act on each channel alike, in a live layer.")
    return _colormap_accuracy(session, pane.program, pane.output)


def _live_accuracy(session: Session, pane: Pane, output: LiveOutput) -> Fidelity:
    text = "Live layer: exact"
    if pane.program.recipe.dithers:
        text += ", with fine grays"
        if not output.has_shader:  # Only the shader can dither each pixel of the screen.
            text += " per image pixel"
    text += "."
    if session.needs_live and not pane.label:
        text += " No colormap can show this."
    return Fidelity(text)


def _colormap_accuracy(session: Session, program: Program, output: ColormapOutput) -> Fidelity:
    error = output.worst_error(program)
    if error > 1:
        text = f"The colormap is off by up to {math.ceil(error)} gray levels."
        if output.program is None:  # napari alone draws it so far; our output may be enough.
            return Fidelity(text, True, ("Mend it", session.show))
        return Fidelity(text, True, _use_live(session))
    if not output.has_shader:
        if program.recipe.dithers:
            text = "Colormap: within 1 gray level. Here, fine grays need a live layer."
            return Fidelity(text, True, _use_live(session))
        return Fidelity("Colormap: within 1 gray level.")
    if error == 0:
        accuracy = "exact"
    elif error <= _FINE_ENOUGH:
        accuracy = f"within {_FINE_ENOUGH} gray level"
    else:
        accuracy = "within 1 gray level"
    if program.recipe.dithers:
        accuracy += ", with fine grays"
    return Fidelity(f"Colormap: {accuracy}.")
