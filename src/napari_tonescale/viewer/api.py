"""The public functions that show stacks on layers from a script."""

from typing import Literal

from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import require_choice
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Linearize, Pizer
from napari_tonescale.viewer.plan import DisplayStep
from napari_tonescale.viewer.scene import colormaps
from napari_tonescale.viewer.session import (
    Session,
    controller_of,
    find_session,
    session_for,
    status,
)
from napari_tonescale.viewer.tools import monitors
from napari_tonescale.viewer.tools.results import toned_layers


def show(
    viewer: ViewerModel,
    layer: Image,
    stack: Stack,
    output: Literal["colormap", "live", "layer"] = "colormap",
) -> Image:
    """Show a stack on an image layer, and return the layer that shows it.

    The layer's data is never changed. If the stack has no `ColourScale`, a colormap that was chosen
    in napari stays, and comes before the stack's linearizing.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        The viewer that holds the layer.
    layer : napari.layers.Image
        The recorded values.
    stack : Stack
        What to show them through.
    output : {"colormap", "live", "layer"}, default: "colormap"
        ``"colormap"`` sets the layer's contrast limits and colormap; where those cannot show the
        stack (spatial steps, halftones, RGB or masked data, a curve too steep for the table) a live
        layer is used instead. ``"live"`` hides the layer under a lazy one of computed pixels.
        ``"layer"`` adds the computed pixels as a new layer.

    Returns
    -------
    napari.layers.Image
        The layer itself, its live layer, or the new layer.

    Raises
    ------
    ParameterError
        If the layer is not an image of this viewer, or the stack cannot run on it.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> import napari_tonescale as ts
    >>> from napari_tonescale.viewer import show
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_image(np.array([[-160, 40, 239]], np.int16))
    >>> stack = ts.Stack([ts.Window(center=40, width=400)])
    >>> show(viewer, layer, stack, output="layer").data.tolist()
    [[0, 128, 255]]
    """
    require_choice("output", output, ("colormap", "live", "layer"))
    if not isinstance(stack, Stack):
        raise ParameterError(f"show needs a Stack, not {type(stack).__name__}")
    existing = find_session(viewer, layer)
    session = session_for(viewer, layer)
    stack = session.without_second_linearization(stack)
    if output == "layer":
        try:
            return _new_layer(session, stack)
        finally:
            if existing is None:
                session.close_if_untouched()
    stack = _with_chosen_colours(session, stack)
    session.record(stack)
    session.layer.auto_contrast = False
    session.show_at_once(output)
    return session.shown_layer


def _with_chosen_colours(session: Session, stack: Stack) -> Stack:
    """Return the stack with the colormap chosen in napari, if it has no colour scale of its own."""
    if stack.colour_index is None and session.chosen_colours is not None:
        return stack.with_colours(session.chosen_colours)
    return stack


def _new_layer(session: Session, stack: Stack) -> Image:
    """Add the stack's result to the viewer as a new layer, and return that layer."""
    has_table = session.plan.for_new_layer(stack).recipe.display_table
    # A gray result can keep the layer's colormap. The colours must be in the pixels if a display's
    # table comes after them, or if transparent pixels make the result RGBA.
    if has_table or session.state.has_transparency:
        stack = _with_chosen_colours(session, stack)
    add_layer = toned_layers.computing(session, stack)()
    layer = add_layer()
    if not layer.rgb and stack.colour_index is None:
        layer.colormap = colormaps.colormap_of(session.chosen_colours) or "gray"
    return layer


def set_display(viewer: ViewerModel, profile: DisplayProfile | JndCurve | None) -> None:
    """Linearize everything that a viewer shows, after napari has blended its layers.

    The table and fine grays act on each channel of the finished canvas, and so napari's
    screenshots hold them. Layers that are already made for a display are shown as they are. No
    settings are written.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        The viewer.
    profile : DisplayProfile, JndCurve or None
        What is known of the display. None takes the table away.

    Raises
    ------
    ParameterError
        If ``profile`` is something else.

    Warns
    -----
    TonescaleWarning
        If the canvas cannot be linearized. Each image layer then gets the table by itself.

    Examples
    --------
    >>> import napari
    >>> import napari_tonescale as ts
    >>> from napari_tonescale.viewer import set_display
    >>> set_display(napari.Viewer(), ts.read_profile("desk.json"))  # doctest: +SKIP
    """
    step: DisplayStep | None = None
    if isinstance(profile, DisplayProfile):
        step = Linearize(profile=profile)
    elif isinstance(profile, JndCurve):
        step = Pizer(curve=profile)
    elif profile is not None:
        kind = type(profile).__name__
        raise ParameterError(f"set_display needs a DisplayProfile, a JndCurve or None, not {kind}")
    monitors.stop_following(viewer)
    controller_of(viewer).set_table(step)


def fidelity(viewer: ViewerModel, layer: Image) -> status.Fidelity:
    """Read the canvas back now, and report whether a layer is drawn as its steps define.

    A sample of the layer's pixels is read back from the graphics card, and compared with the plain
    pipeline on the layer's present data. It is the check behind the dock's status line. Nothing is
    changed.

    Parameters
    ----------
    viewer : napari.Viewer
        The viewer that holds the layer.
    layer : napari.layers.Image
        The layer, or its live layer. One that shows no stack is held to its own contrast limits,
        gamma and colormap.

    Returns
    -------
    Fidelity
        Its ``text`` says what was measured, or why nothing could be. Its ``warning`` is true if
        the picture is wrong or cannot be seen.

    Raises
    ------
    ParameterError
        If the layer is not an image of this viewer.

    Examples
    --------
    >>> import napari
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> from napari_tonescale.viewer import fidelity, show
    >>> viewer = napari.Viewer()  # doctest: +SKIP
    >>> layer = viewer.add_image(np.arange(4096, dtype="u2").reshape(64, 64))  # doctest: +SKIP
    >>> show(viewer, layer, ts.Stack([ts.Gamma(alpha=0.5)]))  # doctest: +SKIP
    >>> fidelity(viewer, layer).text  # doctest: +SKIP
    'Colormap: exact.'
    """
    existing = find_session(viewer, layer)
    session = session_for(viewer, layer)
    try:
        return status.fidelity(session)
    finally:
        if existing is None:
            session.close_if_untouched()


def reset(viewer: ViewerModel, layer: Image) -> None:
    """Restore a layer exactly as it was before `show`, and remove its live layer.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        The viewer that holds the layer.
    layer : napari.layers.Image
        The layer, or its live layer. One that shows no stack is left alone.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> import napari_tonescale as ts
    >>> from napari_tonescale.viewer import reset, show
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_image(np.array([[-160, 40, 239]], np.int16))
    >>> live = show(viewer, layer, ts.Stack([ts.Invert()]), output="live")
    >>> len(viewer.layers)
    2
    >>> reset(viewer, layer)
    >>> len(viewer.layers), layer.visible
    (1, True)
    """
    if session := find_session(viewer, layer):
        controller_of(viewer).reset(session)
        if session.background_jobs is None:
            session.close_if_untouched()
