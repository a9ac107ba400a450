"""The dock's status line, which says how faithfully the screen shows a layer's steps.

`obstacle` first looks for a reason why the picture cannot be checked. If there is none, `measuring`
reads it back, and `verdict` puts the result into words. Accuracy is always measured: settings serve
only to name a cause and offer a remedy.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tonescale.stack import naming
from napari_tonescale.stack.caveats import outlier_note
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import readback
from napari_tonescale.viewer.drawing.pixel_exact import device_pixels, moire_warning, screen_warning
from napari_tonescale.viewer.outputs.output import Pane
from napari_tonescale.viewer.plan import Fractions, Linearized
from napari_tonescale.viewer.scene import colormaps, coverage, layers, placing
from napari_tonescale.viewer.session import fusion, measuring, visibility
from napari_tonescale.viewer.session.controller import (
    NO_LAST_PASS_WARNING,
    ViewerController,
    controller_of,
)
from napari_tonescale.viewer.session.measuring import Measurement
from napari_tonescale.viewer.session.session import STATISTICS_SLOT, Session

_MAX_FLOAT32_ERROR = 0.25
"""The tolerated float32 error, in image pixels. Beyond it, pixels are visibly uneven in size."""
_NO_CANVAS = (
    "This version of napari hides its canvas from Tonescale, so napari's own colormaps draw the "
    "steps. They have no fine grays, can be several levels off, and cannot be checked."
)
_FEATURES_DISABLED = (
    "This version of napari has changed inside, so a few conveniences are switched off."
)


class Fidelity(NamedTuple):
    """The status line's message on how faithfully a layer is drawn.

    Attributes
    ----------
    text : str
        A sentence. It holds the word "exact" only if every pixel that was read back was right.
    warning : bool
        Whether the picture is not what the stack asks for.
    remedy : tuple of str and callable, or None
        A button's label, and the function that would mend the picture.
    out_of_sight : bool
        Whether the layer cannot be seen at all.
    pixels_read : int
        How many pixels of the screen were compared with the computed result.
    brief : str
        What the dock shows in place of ``text`` when the picture is right; else empty.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> from napari_tonescale.viewer import fidelity
    >>> viewer = ViewerModel()  # It has no window.
    >>> fidelity(viewer, viewer.add_image(np.eye(3))).text
    'Not measured: the canvas cannot be read back.'
    """

    text: str
    warning: bool = False
    remedy: tuple[str, Callable[[], object]] | None = None
    out_of_sight: bool = False
    pixels_read: int = 0
    brief: str = ""


def fidelity(session: Session) -> Fidelity:
    """Draw a frame, read it back, and report whether it matches the plain pipeline."""
    readback.draw_now(session.viewer)
    if report := obstacle(session):
        return report
    panes = session.panes
    captures = measuring.capture_panes(session, panes, measuring.ReferenceCache()) or []
    return verdict(session, panes, [capture.measure() for capture in captures])


def obstacle(session: Session) -> Fidelity | None:
    """Return the reason why the picture cannot be checked, or None if it can."""
    if session.plan.is_withheld:
        text = "These steps are not shown, since their live layer was removed."
        return Fidelity(text, True, _live_layer_remedy(session), out_of_sight=True)
    panes = session.panes
    if any(pane.layer not in session.viewer.layers for pane in panes):
        return Fidelity("")
    ours = _our_layers(session)
    for layer in ours:
        # The other side of a comparison can be another session's layer.
        is_reference = all(layer is not pane.layer for pane in panes)
        if is_reference and not visibility.is_in_slice(session.viewer, layer):
            return Fidelity(f"{layers.quoted(layer)} has no slice here to compare with.", True)
    caveats = []
    for pane in panes:
        caveat = _visibility_caveat(session, pane, ours) or _rendering_caveat(session, pane)
        if caveat:
            caveats.append(caveat)
    if caveats:
        return max(caveats, key=lambda one: one.warning)
    if not panes or STATISTICS_SLOT in session.jobs.slots:
        return Fidelity("Counting: the screen still shows the steps as they were.", True)
    return None


def unaveraged_frame_status(session: Session) -> Fidelity:
    """Return the status of a frame that skipped averaging to keep up with a pan or a zoom."""
    return Fidelity(f"Moving. {_undersampling_note(session.viewer, session.shown_layer)}".strip())


def verdict(session: Session, panes: list[Pane], measurements: list[Measurement]) -> Fidelity:
    """Summarize the panes' measurements, which are empty if the canvas could not be read."""
    if not measurements:
        return Fidelity("Not measured: the canvas cannot be read back.")
    if any(pane.layer not in session.viewer.layers for pane in panes):
        return Fidelity("")  # A comparison has ended while it was measured.
    pairs = list(zip(panes, measurements, strict=True))
    # The least accurate pane is reported. A tie goes to the right-hand pane, which is the result.
    pane, measured = max(
        reversed(pairs), key=lambda pair: (pair[1].worst, pair[1].lacks_dither, pair[1].pixels > 0)
    )
    if measured.is_wrong:
        report = _describe_error(session, pane, measured)
    else:
        caveat = _averaging_caveat(session, pairs) or _overdraw_or_pyramid_note(session, panes)
        report = caveat or _describe_accuracy(session, pane, measured)
    return report._replace(pixels_read=sum(one.pixels for one in measurements))


def display_note(controller: ViewerController, session: Session | None) -> Fidelity:
    """Return the most important note on the canvas and its display table. It is often empty."""
    linearized = session.plan.own.linearized if session else None
    if controller.renderer.canvas is None:
        return Fidelity(_NO_CANVAS, True)
    if misregistered := fusion.warning_in_view(controller.viewer) or _unaligned_sides(controller):
        return Fidelity(misregistered, True)
    if controller.plan.is_table_on_each_layer:
        return Fidelity(NO_LAST_PASS_WARNING, True)
    if session is not None and _is_linearized_twice(session):
        text = "This colormap is linearized already, so the picture is linearized twice."
        return Fidelity(f"{text} Untick Linearize.", True)
    if session is not None and (provenance := _provenance_note(session)):
        return Fidelity(provenance)
    if linearized is Linearized.BY_OWN_STEPS and controller.table.active_step:
        return Fidelity("These steps linearize or halftone, so the viewer's curve skips them.")
    if controller.table_note:
        return Fidelity(controller.table_note, controller.table.step is None)
    return Fidelity(_FEATURES_DISABLED if napari_private.left_out else "")


def _is_linearized_twice(session: Session) -> bool:
    """Whether a display table is applied on top of a colormap that already contains one."""
    scale = session.stack.recipe.colour_scale
    has_table = session.plan.own.display_step is not None
    return has_table and scale is not None and scale.name in colormaps.linearized_names


def _provenance_note(session: Session) -> str:
    """Return a note on the steps that made a result layer, and on whether its pixels are final."""
    state = session.state
    sentences = []
    if state.made_with:
        sentences.append(f"Made with {naming.listed(state.made_with.steps)}.")
    if state.holds_driving_levels and (session.plan.table.active_step or not sentences):
        sentences.append("Its pixels are final, and are not linearized again.")
    return " ".join(sentences)


def _unaligned_sides(controller: ViewerController) -> str:
    """Return a warning if two compared series show different places in the patient."""
    compared = [session.layer for session in controller.compared_sessions]
    if len(compared) < 2 or not 0 < placing.mm_out_of_place(*compared) < float("inf"):
        return ""
    return (
        "These series are oblique, tilted or uneven, so the two sides show different places. "
        "View > Resample onto puts this one on the other's slices."
    )


def _our_layers(session: Session) -> list[Image]:
    """Return the layers that show a session, and any layer that it is compared with."""
    compared = controller_of(session.viewer).compared_sessions
    sessions = compared if session in compared else [session]
    return [pane.layer for one in sessions for pane in one.panes]


def _live_layer_remedy(session: Session) -> tuple[str, Callable[[], object]]:
    """Return the remedy that switches a session to a live layer."""
    return "Use live layer", partial(session.set_output, "live")


def _redraw_with_steps(session: Session) -> None:
    session.layer.refresh()
    session.show()


def _hide(session: Session, covering: list[Layer]) -> None:
    for layer in covering:
        session.hiding.set_wanted(layer, False)


def _visibility_caveat(session: Session, pane: Pane, ours: list[Image]) -> Fidelity | None:
    """Return a warning if the pane is hidden, covered, or blended in a way that is not checked.

    The layers in ``ours`` belong to the same comparison, and are ignored.
    """
    viewer, layer = session.viewer, pane.layer
    if not layer.visible:
        remedy = ("Show it", partial(session.set_visible, True))
        return Fidelity("The layer is hidden.", True, remedy, out_of_sight=True)
    if not visibility.is_in_slice(viewer, layer):
        return Fidelity("The layer has no slice here.", True, out_of_sight=True)
    below, above = visibility.neighbours(viewer, layer)
    below = [other for other in below if other not in ours]
    others = [other for other in above if other not in ours]
    if covering := [other for other in others if visibility.covers(viewer, other, layer)]:
        text = f"Another layer covers this one: {layers.quoted(covering[-1])}."
        return Fidelity(
            text, True, ("Hide that", partial(_hide, session, covering)), out_of_sight=True
        )
    if measuring.blended_with(session, session.panes):
        return None  # The measurement predicts this blend.
    if layer.opacity < 1:
        return Fidelity("The layer's opacity is below 1, which changes its gray levels.", True)
    if below and layer.blending not in coverage.COVERING_BLENDS:
        return Fidelity(f"Blending mixes this layer with {layers.quoted(below[-1])}.", True)
    if visibility.mixes_with_background(viewer, layer, ours):
        return Fidelity("Blending mixes this layer with the canvas's background.", True)
    return None


def _rendering_caveat(session: Session, pane: Pane) -> Fidelity | None:
    """Return a caveat if the screen cannot equal the output's pixels, or None.

    The causes include napari's own contrast, a projection, interpolation, unfinished work, float32
    error, moiré, and scaling by the operating system.
    """
    viewer, layer = session.viewer, pane.layer
    output = pane.output
    if output.has_own_contrast:
        text = "The live layer's own contrast, gamma or colormap acts on top of the steps."
        return Fidelity(text, True, ("Put it back", output.reset_contrast))
    if not output.is_current or not layer.loaded:
        return Fidelity("This slice is not computed yet.", True)
    projection = ""
    if viewer.dims.ndisplay == 3:
        projection = f"3D rendering ({layer.rendering})"
    elif visibility.is_thick_slice(viewer, layer):
        projection = f"thick slice ({layer.projection_mode})"
    if projection and output.computes_pixels:
        return Fidelity(f"napari's {projection} acts on the toned values, after the steps.", True)
    if projection:
        return Fidelity(f"The steps act on the values of napari's {projection}.")
    if layer.interpolation2d != "nearest":
        # Linear interpolation reads 2 pixels along each axis, and the cubic kernels 4.
        reach = 2 if layer.interpolation2d == "linear" else 4
        undersampling = _undersampling_note(viewer, layer, reach)
        text = f"Interpolation blends neighbouring pixels. {undersampling}".strip()
        return Fidelity(text, output.computes_pixels or bool(undersampling))
    averager = session.renderer.averager
    is_averaged = averager is not None and averager.is_wanted(layer)
    if averager is not None and is_averaged and averager.is_computing:
        return Fidelity(f"Averaging… {_undersampling_note(viewer, layer)}", True)
    if averager is not None and is_averaged and averager.is_averaging_pending:
        return unaveraged_frame_status(session)
    if visibility.float32_error(viewer, layer) > _MAX_FLOAT32_ERROR:
        text = "The layer lies so far from the origin that the graphics card may misplace pixels."
        return Fidelity(f"{text} Set its translate nearer to 0.", True)
    has_moire = pane.program.recipe.devices and not (
        is_averaged or _undersampling_note(viewer, layer)
    )
    if has_moire and (moire := moire_warning(viewer, layer)):
        return Fidelity(f"{moire} The Halftone dock can zoom to whole pixels.", True)
    if stretched := screen_warning(viewer):  # A read-back cannot see this scaling.
        return Fidelity(stretched, True)
    return None


def _describe_error(session: Session, pane: Pane, measured: Measurement) -> Fidelity:
    """Describe a measured error, with its likeliest cause and a remedy."""
    output = pane.output.title
    if measured.worst > 1:
        share = max(measured.share_wrong, 0.001)
        text = f"The {output} is off by up to {measured.worst} gray levels"
        text += f" in {100 * share:.3g} % of the pixels."
    else:
        text = f"The {output} is within 1 gray level, but has no fine grays."
    if pane.picture.output == "napari":  # One of our outputs may draw it correctly.
        return Fidelity(text, True, ("Mend it", partial(_redraw_with_steps, session)))
    is_coarse = measured.worst <= 1 or not session.renderer.gpu.has_shader
    if is_coarse and not pane.output.computes_pixels:
        return Fidelity(text, True, _live_layer_remedy(session))
    if measured.worst > 1:
        cause = (
            "Either its data changed without a refresh, or the graphics driver is at fault: "
            "View > Check this computer's drawing… tells."
        )
        return Fidelity(f"{text} {cause}", True, ("Redraw", session.layer.refresh))
    return Fidelity(f"{text} The graphics driver rounds them away.", True)


def _undersampling_note(viewer: ViewerModel, layer: Image, reach: int = 1) -> str:
    """Return a sentence on the percentage of image pixels that are sampled; empty if all are.

    One screen pixel samples ``reach`` image pixels along each axis, so the fraction is the product
    over both axes of min(1, reach × screen pixels per image pixel).
    """
    factors = layer.downsample_factors[layer.data_level][list(layers.slice_axes(viewer, layer))]
    sizes = reach * device_pixels(viewer, layer) * factors
    percent = 100 * sizes.clip(max=1).prod()
    if percent > 99.5:
        return ""
    return f"Only {percent:.{0 if percent >= 1 else 2}f} % of the pixels are shown."


def _averaging_caveat(session: Session, pairs: list[tuple[Pane, Measurement]]) -> Fidelity | None:
    """Return a warning if a zoomed-out pane drops pixels, with the reason it is not averaged."""
    controller = controller_of(session.viewer)
    for pane, measured in pairs:
        undersampling = _undersampling_note(session.viewer, pane.layer)
        if not undersampling or measured.is_averaged or not measured.pixels:
            continue
        if not controller.may_average:
            remedy = ("Average", partial(controller.set_averaging, True))
            return Fidelity(f"{undersampling} Averaging is switched off.", True, remedy)
        if pane.picture.averaging is None:
            return Fidelity(f"{undersampling} This graphics driver cannot show their mean.", True)
        return Fidelity(f"{undersampling} A turned or sheared layer cannot be averaged.", True)
    return None


def _overdraw_or_pyramid_note(session: Session, panes: list[Pane]) -> Fidelity | None:
    """Return a note if a correct picture is partly overdrawn, or is of a coarse pyramid level."""
    ours = _our_layers(session)
    for layer in [pane.layer for pane in panes]:
        _, above = visibility.neighbours(session.viewer, layer)
        if others := [other for other in above if other not in ours]:
            return Fidelity(f"{layers.quoted(others[-1])} is drawn over parts of this layer.")
        if layer.multiscale and layer.data_level:
            text = "A coarser scale of the pyramid is shown; zoom in for the recorded values."
            return Fidelity(text)
    return None


def _describe_accuracy(session: Session, pane: Pane, measured: Measurement) -> Fidelity:
    """Describe the accuracy of a picture that passed the check."""
    if not measured.pixels:
        return Fidelity("Not measured: no opaque pixel of the layer is in view.")
    accuracy = "within 1 gray level" if measured.worst else "exact"
    brief = "Within 1 gray level" if measured.worst else "Pixel-exact"
    below = measuring.blended_with(session, session.panes) if measured.is_blended else []
    over = f" over {layers.quoted(below[-1])}" if below else ""
    if measured.is_averaged:
        blended = f", blended{over}" if measured.is_blended else ""
        fine = ", with fine grays" if measured.wants_dither and not blended else ""
        brief = "Pixels averaged"
        accuracy = f"pixels are averaged, within 1 gray level of their mean light{blended}{fine}"
    elif measured.is_blended:
        within = "2 gray levels" if measured.worst else "1 gray level"
        accuracy = f"within {within}, blended{over}"
        brief = "Blended"
    elif pane.picture.fractions is Fractions.DITHERED_IN_IMAGE:
        accuracy += ", with fine grays per image pixel"
    elif measured.wants_dither:
        accuracy += ", with fine grays"
    text = f"{pane.output.title.capitalize()}: {accuracy}."
    if note := outlier_note(pane.program.recipe, session.source):
        return Fidelity(f"{text} {note}", brief=note)
    if visibility.is_turned_out_of_plane(session.viewer, pane.layer):
        note = "The volume is turned out of this plane, so this is a recorded slice, not a cut."
        return Fidelity(f"{text} {note}", brief=note)
    return Fidelity(text, brief=brief)
