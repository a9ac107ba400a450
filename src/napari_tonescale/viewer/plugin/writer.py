"""napari's entry point for saving an image layer."""

from pathlib import Path
from typing import Any

from napari_tonescale.io.files import Inputs
from napari_tonescale.notes import warn
from napari_tonescale.stack import lazy
from napari_tonescale.viewer.base import layers, napari_private
from napari_tonescale.viewer.plugin.reader import progress_bar
from napari_tonescale.viewer.tools.results import exporting


def write_layer(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Save a layer's own values, with its geometry, in the format that the name stands for."""
    array = lazy.unwrapped(data[0] if settings.get("multiscale") else data)
    with progress_bar("Saving"):
        target, notes = exporting.save(Path(path), array, settings, _inputs(settings))
    for note in notes:
        warn(f"{target.name}: {note}", stacklevel=2)
    return [str(target)]


def _inputs(settings: dict[str, Any]) -> Inputs:
    """The files of the layer that is saved, and of every layer in a window."""
    metadata = settings.get("metadata", {})
    open_layers = [layer for viewer in napari_private.open_viewers() for layer in viewer.layers]
    inputs = exporting.inputs_of(open_layers)
    noted = metadata.get(layers.METADATA_KEY)
    if isinstance(noted, dict) and "inputs" in noted:
        return inputs | noted["inputs"]
    return inputs | exporting.inputs_of(napari_private.layers_with_metadata(metadata))
