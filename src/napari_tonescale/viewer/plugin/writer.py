"""napari's entry point for saving an image layer."""

from pathlib import Path
from typing import Any

from napari_tonescale.stack import blocks
from napari_tonescale.viewer.plugin.reader import progress_bar
from napari_tonescale.viewer.tools import keeping


def write_layer(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Save a layer's own values, with its geometry, in the format that the name stands for."""
    array = blocks.unwrapped(data[0] if settings.get("multiscale") else data)
    if settings.get("rgb") and array.shape[-1] == 4:
        array = array[..., :3]
    with progress_bar("Saving"):
        return [str(keeping.save(Path(path), array, settings))]
