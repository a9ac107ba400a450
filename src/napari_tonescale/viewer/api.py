"""Putting stacks on layers from a script."""

from typing import Literal

from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import require_choice
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.outputs.new_layer import NewLayerOutput
from napari_tonescale.viewer.session import State, find_session, session_for


def show(
    viewer: ViewerModel,
    layer: Image,
    stack: Stack,
    output: Literal["colormap", "live", "layer"] = "colormap",
) -> Image:
    """Show a stack on an image layer, and return the layer that shows it.

    The layer's data is never changed.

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
        stack (spatial steps, halftones, RGB data) a live layer is used instead. ``"live"`` hides
        the layer under an exact, lazy one. ``"layer"`` adds the computed pixels as a new layer.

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
    known = find_session(viewer, layer)
    session = session_for(viewer, layer)
    if output == "layer":
        try:
            return NewLayerOutput(session.image).show(Program(stack.steps, session.source))
        finally:
            if known is None:
                session.close()
    session.check(stack)
    session.history.record(stack)
    session.preferred_output = output
    session.layer.auto_contrast = False
    session.show_at_once()
    return session.shown_layer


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
        session.reset()
        if session.background_jobs is None and session.state is State.UNTOUCHED:
            session.close()
