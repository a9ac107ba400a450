"""Keeping a session's result or its resampled values, as a layer or as a file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from napari_tonescale.arrays import AnyArray
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import refuse_input
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.resampling import resample
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import layers, placing
from napari_tonescale.viewer.outputs.new_layer import NewLayerOutput
from napari_tonescale.viewer.session import Session, session_for
from napari_tonescale.viewer.tools import scan_layers


def add_in_background(session: Session, added: Callable[[Image], object]) -> None:
    """Compute the present stack with progress, and add it when it is done."""
    steps, output = session.stack.steps, NewLayerOutput(session.image)

    def compute() -> Callable[[], Image]:
        return output.prepare(Program(steps, session.source))

    session.jobs.submit("new layer", compute, lambda add: added(add()), 0.2)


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
        session.shown_layer.visible = False  # It would show around the new one, out of place.
        added(new)

    session.jobs.submit("resampling", lambda: resample(scan, target), add, 0.2)


def save(path: Path, data: AnyArray, settings: Mapping[str, Any], bilevel: bool = False) -> Path:
    """Write a layer's array with its geometry. A volume as PNG becomes a folder of slices."""
    scan, form = placing.scan_of(data, settings), exports.format_of(path)
    picture = exports.Picture(scan.data, scan.rgb, bilevel, scan, applied=scan.applied)
    path = path.with_suffix("") if form == "png" and picture.slices else path
    noted = settings.get("metadata", {}).get(layers.METADATA_KEY)
    if isinstance(noted, dict) and noted.get("source") == placing.source_key(path):
        raise FileError(f"{path.name}: this would overwrite an input; choose another name")
    exports.write_image(path, picture, "ome-zarr" if form == "zarr" else form)
    return path


def exporter(
    session: Session, path: Path, dtype: str = "uint8", one_slice: bool = False
) -> Callable[[], Path]:
    """Work for another thread: write the stack's result, of all slices or the one in view."""
    viewer, layer, stack, source = session.viewer, session.layer, session.stack, session.source
    opened = [Path(one.source.path) for one in viewer.layers if one.source.path]
    refuse_input(path, [one for one in opened if one.is_file() or exports.format_of(one)])
    settings, key = placing.settings_of(layer), layers.slice_key(viewer, layer)
    settings["metadata"] = layers.result_metadata(layer, {"stack": stack.to_dict()})
    if one_slice := one_slice and layer.ndim > 2:
        settings = {
            name: np.array(settings[name], object)[list(source.axes)].tolist()
            for name in ("scale", "units")
        } | {"metadata": layers.metadata({"stack": stack.to_dict()})}
    down = -1 if viewer.scene.camera.orientation[1] == "up" else 1

    def export() -> Path:
        program = Program(stack.steps, source, dtype)
        if one_slice:
            block = tuple(at if isinstance(at, slice) else slice(at, at + 1) for at in key)
            result = np.moveaxis(program(source.array[block], block), program.axes, (0, 1))
            result = result.squeeze(tuple(range(2, len(key))))[::down]
        else:
            result = program.run(source.array)
        rgb = source.rgb or program.recipe.adds_rgb
        return save(path, result, settings | {"rgb": rgb}, program.recipe.is_bilevel)

    return export
