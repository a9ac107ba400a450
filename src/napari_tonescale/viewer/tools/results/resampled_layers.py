"""Adding a layer's values, resampled, as a new layer."""

from collections.abc import Callable
from dataclasses import replace

from napari.layers import Image

from napari_tonescale.io.images.resampling import resample
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.session import Session, controller_of, session_for
from napari_tonescale.viewer.tools.navigation import series
from napari_tonescale.viewer.tools.results import scan_layers


def resample_in_background(
    session: Session, like: Image | None, added: Callable[[Image], object]
) -> None:
    """Resample a layer in a job, and add the result as a layer with the same stack.

    An overlay's copy takes its place: the two share their steps, and any earlier copy is removed.

    Parameters
    ----------
    session
        The session of the layer to resample.
    like
        The layer whose grid to use, or None for a grid along the patient's axes.
    added
        Called with the new layer.
    """
    controller = controller_of(session.viewer)
    jobs = session.jobs
    earlier_copies = [
        copy for copy, original in controller.originals.items() if session.layer in (copy, original)
    ]
    if earlier_copies:  # Start from the original, since interpolating twice would blur it.
        session = controller.session_for(controller.originals[earlier_copies[0]])
    is_overlay = like is not None and bool(session.stack.recipe.opacities)
    viewer, layer = session.viewer, session.layer
    facts = layers.facts(layer)
    windows = {name: Stack.from_dict(saved)[0] for name, saved in facts.get("windows", {}).items()}
    presentation = Stack.from_dict(facts["presentation"]) if "presentation" in facts else Stack()
    scan = replace(placing.scan_of_layer(layer), stack=presentation, windows=windows)
    target = like and placing.scan_of_layer(like)

    def add(result: Scan) -> None:
        if is_overlay:
            result = replace(result, name=f"{layer.name} [aligned]")
        for copy in earlier_copies:
            layers.remove_keeping_selection(viewer, copy)
        (new,) = scan_layers.add_layers(viewer, [scan_layers.layer_data(result)])
        session_for(viewer, new).edit(session.stack)
        new.blending = layer.blending
        new.opacity = layer.opacity
        # The copy goes just above the source, under any labels. The source is hidden, or it would
        # show around the copy's edges, out of register.
        viewer.layers.move(viewer.layers.index(new), viewer.layers.index(session.shown_layer) + 1)
        session.set_visible(False)
        if is_overlay:
            controller.originals[new] = layer
            series.show_over_anatomy(controller.session_for(new))
            controller.part(series.StudyInView).fit_sliders()
        added(new)

    def work() -> Scan:
        with collecting_warnings():  # They are among the result's notes, which the dock shows.
            return resample(scan, target)

    jobs.submit("resampling", work, add, patience=0.2)
