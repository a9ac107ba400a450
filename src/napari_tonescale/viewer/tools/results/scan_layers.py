"""The layers that a scan becomes."""

import hashlib
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_tonescale.io.files import Inputs
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import layers, placing
from napari_tonescale.viewer.base.colormaps import OUR_COLORMAPS
from napari_tonescale.viewer.outputs import texels

LayerData = tuple[Any, dict[str, Any], str]


def layers_data(scans: list[Scan]) -> list[LayerData]:
    """An image for each scan, and above it hidden labels for its overlay planes."""
    among_volumes = any(len(scan.spacing) > 2 and scan.is_oriented for scan in scans)
    made = []
    for scan in scans:
        image = layer_data(scan, among_volumes)
        made.append(image)
        if scan.overlay is not None:
            _, image_settings, _ = image
            settings = {name: image_settings[name] for name in ("scale", "translate", "units")}
            settings |= {"name": f"{scan.name} overlay", "visible": False}
            labels = placing.placing_of(scan, among_volumes).turned(scan.overlay)
            made.append((labels, settings, "labels"))
    return made


def add_layers(viewer: ViewerModel, made: list[LayerData]) -> list[Layer]:
    """Add layers as napari adds a reader's."""
    return [viewer.add_layer(Layer.create(*one)) for one in made]


def layer_data(scan: Scan, among_volumes: bool = False) -> LayerData:
    """A layer that looks as the file asks, with no dock open, and carries what a dock will need."""
    stack = scan.stack
    program = Program(stack.steps, Source(scan.data, scan.padding), preview=True)
    shown = texels.closest_settings(
        Shading(program.tone_map(), program.recipe), np.dtype(scan.data.dtype)
    )
    placed = placing.placing_of(scan, among_volumes)
    ndim = len(placed.scale)
    noted: layers.Facts = {
        "presentation": stack.to_dict(),
        "windows": {name: Stack([step]).to_dict() for name, step in scan.windows.items()},
        "modality": scan.modality,
        "unit": scan.unit,
        "padding": scan.padding,
        "positions": scan.positions,
        "notes": tuple(scan.notes),
    }
    if placed.note:
        noted["notes"] += (placed.note,)
    if placed.place:
        noted["place"] = placed.place
    if scan.timed:
        noted["time_step"] = scan.time_step
    if scan.applied:
        noted["stack"] = scan.applied
    if scan.files:
        noted["inputs"] = Inputs.of(scan.files)
    spatial = "mm" if scan.calibrated else "pixel"
    settings = {
        "name": scan.name,
        "rgb": scan.rgb,
        "scale": placed.scale,
        "translate": placed.translate,
        "units": ("pixel",) * (ndim - 3) + (spatial,) * min(ndim, 3),
        "contrast_limits": shown.limits,
        "metadata": layers.metadata(noted),
    }
    if ndim <= 4:
        settings["axis_labels"] = ("t", "z", "y", "x")[-ndim:]
    if shown.texels is not None and not scan.rgb:
        # Named by content, so that files which look alike share one entry in napari's menu.
        digest = hashlib.sha256(shown.texels.tobytes()).hexdigest()[:6]
        settings["colormap"] = texels.new_colormap(f"{OUR_COLORMAPS} file {digest}", shown.texels)
    arrays = [placed.turned(array, scan.rgb) for array in (scan.data, *scan.levels)]
    settings["multiscale"] = bool(scan.levels)
    data = arrays if scan.levels else arrays[0]
    return data, settings, "image"
