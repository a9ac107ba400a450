"""Adding a layer's values, resampled, as a new layer."""

from collections.abc import Callable
from dataclasses import replace

from napari.layers import Image

from napari_tonescale.io.images.resampling import resample
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import layers, napari_private, placing
from napari_tonescale.viewer.session import Session, session_for
from napari_tonescale.viewer.tools.results import scan_layers


def resample_in_background(
    session: Session, like: Image | None, added: Callable[[Image], object]
) -> None:
    """Add the layer's values on an upright grid, or on another layer's, with the same stack."""
    viewer, layer = session.viewer, session.layer
    facts = layers.facts(layer)
    windows = {name: Stack.from_dict(saved)[0] for name, saved in facts.get("windows", {}).items()}
    shown = Stack.from_dict(facts["presentation"]) if "presentation" in facts else Stack()
    scan = replace(placing.scan_of_layer(layer), stack=shown, windows=windows)
    target = like and placing.scan_of_layer(like)

    def add(result: Scan) -> None:
        (new,) = scan_layers.add_layers(viewer, [scan_layers.layer_data(result)])
        session_for(viewer, new).edit(session.stack)
        napari_private.set_visible(
            session.shown_layer, False
        )  # It would show around the new one, out of place.
        added(new)

    session.jobs.submit("resampling", lambda: resample(scan, target), add, patience=0.2)
