"""napari's entry point for saving an image layer."""

from pathlib import Path
from typing import Any

from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.files import Inputs
from napari_tonescale.notes import warn
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.plugin.reader import progress_bar
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.tools.results import exporting


def write_layers(path: str, layer_data: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Save one layer for napari. If that is refused, give the cause as a warning and an error."""
    if len(layer_data) > 1:
        raise OSError("Tonescale saves one layer at a time, so select only the image")
    data, settings, _ = layer_data[0]
    if not napari_private.layers_being_saved() and "inputs" not in layers.facts_in(settings):
        warn(
            "napari did not say which layer this is. Unless it is in a window, the file that it "
            "was read from is not protected, and it is not known whether it is linearized."
        )
    try:
        return write_layer(path, data, settings)
    except TonescaleError as error:
        # In `layer.save`, napari takes any ValueError for "no writer was found", and drops it.
        warn(str(error))
        raise


def write_layer(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Save a layer's recorded values and geometry, in the format of the path's extension."""
    array = lazy.unwrapped(data[0] if settings.get("multiscale") else data)
    known_layers = [layer for viewer in napari_private.open_viewers() for layer in viewer.layers]
    known_layers += napari_private.layers_being_saved()
    for layer in known_layers:
        # napari passes no layer, but the identity of its metadata tells which one is saved.
        if layer.metadata is settings.get("metadata"):
            layers.note_origin(layer, known_layers)
    inputs = exporting.input_files_of(known_layers) | layers.facts_in(settings).get(
        "inputs", Inputs()
    )
    with progress_bar("Saving"):
        target, notes = exporting.save(Path(path), array, settings, inputs)
    for note in notes:
        warn(f"{target.name}: {note}", stacklevel=2)
    return [str(target)]
