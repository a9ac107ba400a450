"""Adding a layer's values, resampled, as a new layer."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from napari.layers import Image

from napari_tonescale.io.images.resampling import resample
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.session import Session, session_for
from napari_tonescale.viewer.tools.results import scan_layers

_NO_VALUE = -(2.0**100)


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
        new.blending = layer.blending
        # It takes the old one's place under any labels. That would show around it, out of place.
        viewer.layers.move(viewer.layers.index(new), viewer.layers.index(session.shown_layer) + 1)
        session.set_visible(False)
        added(new)

    work = _resampled_map if session.stack.recipe.opacities else resample
    session.jobs.submit("resampling", partial(work, scan, target), add, patience=0.2)


def _resampled_map(scan: Scan, like: Scan | None) -> Scan:
    """With NaN where it has no value. Its least value would be opaque, if it is signed."""
    values = np.array(scan.data, np.float32)
    values[~is_image(values, scan.padding)] = _NO_VALUE
    result = resample(replace(scan, data=values, padding=(_NO_VALUE, _NO_VALUE)), like)
    result.data[result.data == _NO_VALUE] = np.nan
    return replace(result, padding=None)
