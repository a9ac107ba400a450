"""What a dock says of the screen. It is worked out from what is drawn, not from what was asked."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from napari.layers import Image, Layer

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base.pixel_exact import moire_warning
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

    @property
    def offer_live(self) -> bool:
        """Whether the remedy is a live layer."""
        return self.remedy is not None and self.remedy[0] == USE_LIVE


def own_pane(session: Session) -> Pane:
    """What the session's output shows, or else its untouched layer."""
    output = session.colormap if session.live.layer is None else session.live
    program = output.program or Program(session.opening.steps, session.source, preview=True)
    peeking = session.interlude is not None and session.interlude.kind == "peek"
    return Pane("reference" * peeking, session.shown_layer, program, output)


def fidelity(session: Session, panes: list[Pane] | None = None) -> Fidelity:
    """Whether the pixel on the screen is the pixel that the mathematics asks for."""
    if panes is None and session.state is State.WITHDRAWN and session.stack != session.opening:
        text = "This stack is not shown: it needs a live layer."
        return Fidelity(text, True, _use_live(session), out_of_sight=True)
    panes = panes or [own_pane(session)]
    if any(pane.layer not in session.viewer.layers for pane in panes):
        return Fidelity("")
    ours = [pane.layer for pane in panes]
    doubts = [_hidden(session, pane, ours) or _altered(session, pane) for pane in panes]
    if found := [doubt for doubt in doubts if doubt]:
        return max(found, key=lambda doubt: doubt.warning)
    if session.jobs.is_running("statistics"):
        return Fidelity("Counting: the screen still shows the stack as it was.", True)
    said = [_accuracy(session, pane) for pane in reversed(panes)]
    return max(said, key=lambda one: (one.warning, "exact" not in one.text))


def _use_live(session: Session) -> tuple[str, Callable[[], object]]:
    return USE_LIVE, partial(session.set_output, "live")


def _hide(layers: list[Layer]) -> None:
    for layer in layers:
        layer.visible = False


def _hidden(session: Session, pane: Pane, ours: list[Image]) -> Fidelity | None:
    viewer, layer = session.viewer, pane.layer
    if not layer.visible:
        return Fidelity(
            "The layer is hidden.",
            True,
            ("Show it", partial(setattr, layer, "visible", True)),
            True,
        )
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
        text = "The live layer's own contrast or gamma acts on top of the stack."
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
    fine, output = pane.program.recipe.dithers, pane.output
    if isinstance(output, LiveOutput):
        reason = " No colormap can show this." * (session.needs_live and not pane.label)
        if not output.has_shader and not pane.layer.rgb and pane.layer.colormap.name != "gray":
            return Fidelity("Live layer: napari's colormap is within about 1 level.")
        grays = ", with fine grays" + " per image pixel" * (not output.has_shader) if fine else ""
        return Fidelity(f"Live layer: exact{grays}.{reason}")
    if session.layer.rgb:
        return Fidelity("RGB: steps act on each channel alike, in a live layer.")
    error = output.worst_error(pane.program)
    if error > 1:
        shows = session.show if output.program is None else None
        remedy = ("Mend it", shows) if shows else _use_live(session)
        return Fidelity(
            f"The colormap is off by up to {math.ceil(error)} gray levels.", True, remedy
        )
    if not output.has_shader:
        if fine:
            text = "Colormap: within 1 gray level. Here, fine grays need a live layer."
            return Fidelity(text, True, _use_live(session))
        return Fidelity("Colormap: within 1 gray level.")
    within = _FINE_ENOUGH if error <= _FINE_ENOUGH else 1
    accuracy = f"within {within} gray level" if error else "exact"
    return Fidelity(f"Colormap: {accuracy}{', with fine grays' * fine}.")
