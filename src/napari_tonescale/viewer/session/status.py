"""What a dock says of the screen.

How right the picture is comes from `measuring`. Settings only name a cause and offer a remedy.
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
from napari_tonescale.viewer.session.controller import REFUSED, ViewerController, controller_of
from napari_tonescale.viewer.session.measuring import Measurement
from napari_tonescale.viewer.session.session import COUNTING, Session

_MOST_SLIP = 0.25
"""In pixels of the image. Beyond it, they are visibly uneven in size."""
_NO_CANVAS = (
    "This version of napari hides its canvas from Tonescale, so napari's own colormaps draw the "
    "steps. They have no fine grays, can be several levels off, and cannot be checked."
)
_LEFT_OUT = "This version of napari has changed inside, so a few conveniences are switched off."


class Fidelity(NamedTuple):
    """What the status line says of a layer on the screen.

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
        How many pixels of the screen were compared with the mathematics.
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
    """Look at the screen now, and say whether it shows what the mathematics asks for."""
    readback.draw_now(session.viewer)
    if said := obstacle(session):
        return said
    panes = session.panes
    captures = measuring.capture_panes(session, panes, measuring.ReferenceCache()) or []
    return verdict(session, panes, [capture.measure() for capture in captures])


def obstacle(session: Session) -> Fidelity | None:
    """Why the picture cannot be compared with the mathematics; None if it can."""
    if session.plan.is_withheld:
        text = "These steps are not shown, since their live layer was removed."
        return Fidelity(text, True, _use_live(session), out_of_sight=True)
    panes = session.panes
    if any(pane.layer not in session.viewer.layers for pane in panes):
        return Fidelity("")
    ours = _our_layers(session)
    for layer in ours:
        is_reference = all(layer is not pane.layer for pane in panes)
        if is_reference and not visibility.is_in_slice(session.viewer, layer):
            return Fidelity(f"{layers.quoted(layer)} has no slice here to compare with.", True)
    caveats = []
    for pane in panes:
        caveat = _hidden(session, pane, ours) or _altered(session, pane)
        if caveat:
            caveats.append(caveat)
    if caveats:
        return max(caveats, key=lambda one: one.warning)
    if not panes or COUNTING in session.jobs.slots:
        return Fidelity("Counting: the screen still shows the steps as they were.", True)
    return None


def quick_frame(session: Session) -> Fidelity:
    """Return what to say of a frame that was drawn without averaging, to keep up with the user."""
    return Fidelity(f"Moving. {_share_shown(session.viewer, session.shown_layer)}".strip())


def verdict(session: Session, panes: list[Pane], measurements: list[Measurement]) -> Fidelity:
    """What the panes' measurements amount to. There are none if the canvas could not be read."""
    if not measurements:
        return Fidelity("Not measured: the canvas cannot be read back.")
    if any(pane.layer not in session.viewer.layers for pane in panes):
        return Fidelity("")  # A comparison has ended while it was measured.
    pairs = list(zip(panes, measurements, strict=True))
    # The least accurate pane speaks for all. Among equals that is the right one, the result.
    pane, measured = max(
        reversed(pairs), key=lambda pair: (pair[1].worst, pair[1].lacks_dither, pair[1].pixels > 0)
    )
    if measured.is_wrong:
        said = _fault(session, pane, measured)
    else:
        caveat = _unaveraged(session, pairs) or _aside(session, panes)
        said = caveat or _accuracy(session, pane, measured)
    return said._replace(pixels_read=sum(one.pixels for one in measurements))


def display_note(controller: ViewerController, session: Session | None) -> Fidelity:
    """What to know of the canvas and its table, beyond the row in the list; often nothing."""
    linearized = session.plan.own.linearized if session else None
    if controller.renderer.canvas is None:
        return Fidelity(_NO_CANVAS, True)
    if mixed := fusion.warning_in_view(controller.viewer) or _unaligned_sides(controller):
        return Fidelity(mixed, True)
    if controller.plan.is_table_on_each_layer:
        return Fidelity(REFUSED, True)
    if session is not None and _is_linearized_twice(session):
        text = "This colormap is linearized already, so the picture is linearized twice."
        return Fidelity(f"{text} Untick Linearize.", True)
    if session is not None and (made := _how_it_was_made(session)):
        return Fidelity(made)
    if linearized is Linearized.BY_OWN_STEPS and controller.table.active_step:
        return Fidelity("These steps linearize or halftone, so the viewer's curve skips them.")
    if controller.table_note:
        return Fidelity(controller.table_note, controller.table.step is None)
    return Fidelity(_LEFT_OUT if napari_private.left_out else "")


def _is_linearized_twice(session: Session) -> bool:
    scale = session.stack.recipe.colour_scale
    has_table = session.plan.own.display_step is not None
    return has_table and scale is not None and scale.name in colormaps.linearized_names


def _how_it_was_made(session: Session) -> str:
    """Return the steps that made a result's pixels, and whether it can still be linearized."""
    state = session.state
    sentences = []
    if state.made_with:
        sentences.append(f"Made with {naming.listed(state.made_with.steps)}.")
    if state.holds_driving_levels and (session.plan.table.active_step or not sentences):
        sentences.append("Its pixels are final, and are not linearized again.")
    return " ".join(sentences)


def _unaligned_sides(controller: ViewerController) -> str:
    """A sentence if two compared series do not show the same place in the patient."""
    compared = [session.layer for session in controller.compared_sessions]
    if len(compared) < 2 or not 0 < placing.mm_out_of_place(*compared) < float("inf"):
        return ""
    return (
        "These series are oblique, tilted or uneven, so the two sides show different places. "
        "View > Resample onto puts this one on the other's slices."
    )


def _our_layers(session: Session) -> list[Image]:
    """The layers that show a session, and the other side if that is another layer's."""
    compared = controller_of(session.viewer).compared_sessions
    sessions = compared if session in compared else [session]
    return [pane.layer for one in sessions for pane in one.panes]


def _use_live(session: Session) -> tuple[str, Callable[[], object]]:
    return "Use live layer", partial(session.set_output, "live")


def _show_afresh(session: Session) -> None:
    session.layer.refresh()
    session.show()


def _hide(session: Session, covering: list[Layer]) -> None:
    for layer in covering:
        session.hiding.set_wanted(layer, False)


def _hidden(session: Session, pane: Pane, ours: list[Image]) -> Fidelity | None:
    """What hides the pane or mixes with it, apart from the layers in ``ours``."""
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
        return None
    if layer.opacity < 1:
        return Fidelity("The layer's opacity is below 1, which changes its gray levels.", True)
    if below and layer.blending not in coverage.COVERING:
        return Fidelity(f"Blending mixes this layer with {layers.quoted(below[-1])}.", True)
    if visibility.mixes_with_background(viewer, layer, ours):
        return Fidelity("Blending mixes this layer with the canvas's background.", True)
    return None


def _altered(session: Session, pane: Pane) -> Fidelity | None:
    """What napari does on top of the output."""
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
    elif visibility.is_thick(viewer, layer):
        projection = f"thick slice ({layer.projection_mode})"
    if projection and output.computes_pixels:
        return Fidelity(f"napari's {projection} acts on the toned values, after the steps.", True)
    if projection:
        return Fidelity(f"The steps act on the values of napari's {projection}.")
    if layer.interpolation2d != "nearest":
        reach = 2 if layer.interpolation2d == "linear" else 4
        left_out = _share_shown(viewer, layer, reach)
        text = f"Interpolation blends neighbouring pixels. {left_out}".strip()
        return Fidelity(text, output.computes_pixels or bool(left_out))
    averager = session.renderer.averager
    is_averaged = averager is not None and averager.is_wanted(layer)
    if averager is not None and is_averaged and averager.is_computing:
        return Fidelity(f"Averaging… {_share_shown(viewer, layer)}", True)
    if averager is not None and is_averaged and averager.is_behind:
        return quick_frame(session)
    if visibility.slip(viewer, layer) > _MOST_SLIP:
        text = "The layer lies so far from the origin that the graphics card may misplace pixels."
        return Fidelity(f"{text} Set its translate nearer to 0.", True)
    has_moire = pane.program.recipe.devices and not (is_averaged or _share_shown(viewer, layer))
    if has_moire and (moire := moire_warning(viewer, layer)):
        return Fidelity(f"{moire} The Halftone dock can zoom to whole pixels.", True)
    if stretched := screen_warning(viewer):  # That comes after all that can be read back.
        return Fidelity(stretched, True)
    return None


def _fault(session: Session, pane: Pane, measured: Measurement) -> Fidelity:
    """What is wrong with the picture, and its likeliest cause."""
    output = pane.output.title
    if measured.worst > 1:
        share = max(measured.share_wrong, 0.001)
        text = f"The {output} is off by up to {measured.worst} gray levels"
        text += f" in {100 * share:.3g} % of the pixels."
    else:
        text = f"The {output} is within 1 gray level, but has no fine grays."
    if pane.picture.output == "napari":  # Our output may be enough.
        return Fidelity(text, True, ("Mend it", partial(_show_afresh, session)))
    is_coarse = measured.worst <= 1 or not session.renderer.gpu.has_shader
    if is_coarse and not pane.output.computes_pixels:
        return Fidelity(text, True, _use_live(session))
    if measured.worst > 1:
        cause = (
            "Either its data changed without a refresh, or the graphics driver is at fault: "
            "View > Check this computer's drawing… tells."
        )
        return Fidelity(f"{text} {cause}", True, ("Redraw", session.layer.refresh))
    return Fidelity(f"{text} The graphics driver rounds them away.", True)


def _share_shown(viewer: ViewerModel, layer: Image, reach: int = 1) -> str:
    """A sentence if pixels are lost, where a screen pixel takes ``reach`` of them each way."""
    factors = layer.downsample_factors[layer.data_level][list(layers.slice_axes(viewer, layer))]
    sizes = reach * device_pixels(viewer, layer) * factors
    percent = 100 * sizes.clip(max=1).prod()
    if percent > 99.5:
        return ""
    return f"Only {percent:.{0 if percent >= 1 else 2}f} % of the pixels are shown."


def _unaveraged(session: Session, pairs: list[tuple[Pane, Measurement]]) -> Fidelity | None:
    """What share of the pixels a reduced picture shows, and why they are not averaged."""
    controller = controller_of(session.viewer)
    for pane, measured in pairs:
        share = _share_shown(session.viewer, pane.layer)
        if not share or measured.is_averaged or not measured.pixels:
            continue
        if not controller.may_average:
            remedy = ("Average", partial(controller.set_averaging, True))
            return Fidelity(f"{share} Averaging is switched off.", True, remedy)
        if pane.picture.averaging is None:
            return Fidelity(f"{share} This graphics driver cannot show their mean.", True)
        return Fidelity(f"{share} A turned or sheared layer cannot be averaged.", True)
    return None


def _aside(session: Session, panes: list[Pane]) -> Fidelity | None:
    """Why the screen holds something else than the stack's result, although that is drawn right."""
    ours = _our_layers(session)
    for layer in [pane.layer for pane in panes]:
        _, above = visibility.neighbours(session.viewer, layer)
        if others := [other for other in above if other not in ours]:
            return Fidelity(f"{layers.quoted(others[-1])} is drawn over parts of this layer.")
        if layer.multiscale and layer.data_level:
            text = "A coarser scale of the pyramid is shown; zoom in for the recorded values."
            return Fidelity(text)
    return None


def _accuracy(session: Session, pane: Pane, measured: Measurement) -> Fidelity:
    """The words for a picture that is right."""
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
