"""Writing a layer's own values, or the result of its stack, to a file."""

from collections.abc import Iterable, Mapping
from copy import copy
from pathlib import Path
from typing import Any

from napari.layers import Layer

from napari_tonescale.arrays import AnyArray
from napari_tonescale.io.files import Inputs, entries
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.writers.picture import Picture
from napari_tonescale.io.images.zarr_stores import is_zarr
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers, placing
from napari_tonescale.viewer.base.slices import SliceInView
from napari_tonescale.viewer.base.writes import Work
from napari_tonescale.viewer.session import Session

_TURNED = "The layer's rotation, shear or mirroring is not saved: it has no place in a patient."


def inputs_of(open_layers: Iterable[Layer]) -> Inputs:
    """The files that these layers were read from, by our reader or by any other."""
    inputs = Inputs()
    for layer in open_layers:
        if ours := layers.facts(layer).get("inputs"):
            inputs |= ours
        elif layer.source.path:
            path = Path(layer.source.path)
            is_plain_folder = path.is_dir() and not is_zarr(path)
            inputs |= Inputs.of(entries(path) if is_plain_folder else [path])
    return inputs


def save(
    path: Path, data: AnyArray, settings: Mapping[str, Any], inputs: Inputs, bilevel: bool = False
) -> tuple[Path, list[str]]:
    """Write a layer's array with its geometry. Return where it went, and notes on the file."""
    scan = placing.scan_of(data, settings)
    picture = Picture(scan.data, scan.rgb, bilevel, scan, applied=scan.applied)
    form = exports.format_of(path)
    if form == "zarr":
        form = "ome-zarr"
    target = exports.real_target(path, bool(picture.slices))
    notes = exports.write_image(target, picture, form, inputs)
    if scan.affine is None and placing.is_turned_by_user(settings, len(scan.spacing)):
        notes.append(_TURNED)
    return target, notes


def has_slices(session: Session) -> bool:
    """Whether an export of the whole layer is a volume, and so as PNG a folder."""
    return len(placing.scan_of_layer(session.layer).spacing) > 2


def exporter(session: Session, path: Path, dtype: str = "uint8", one_slice: bool = False) -> Work:
    """Work for another thread: write the stack's result, of all slices or the one in view."""
    viewer = session.viewer
    layer = session.layer
    stack = session.result_stack()
    source = copy(session.source)  # The user may turn to another plane meanwhile.
    inputs = inputs_of(viewer.layers)
    noted: layers.Facts = {"stack": layers.applied(layer, stack)}
    settings = placing.settings_of(layer)
    settings["metadata"] = layers.result_metadata(layer, noted)
    one_slice = one_slice and layer.ndim > 2
    if one_slice:
        settings = {
            "scale": [settings["scale"][axis] for axis in source.axes],
            "units": [settings["units"][axis] for axis in source.axes],
            "metadata": layers.metadata(noted),
        }
    in_view = SliceInView.of(viewer, layer)
    rows_run_up = viewer.scene.camera.orientation[1] == "up"

    def export() -> list[str]:
        program = Program(stack.steps, source, dtype)
        if one_slice:
            result = in_view.read(source.array, program)
            if rows_run_up:
                result = result[::-1]
        else:
            result = program.run(source.array)
        rgb = source.rgb or program.recipe.adds_rgb
        _, notes = save(path, result, settings | {"rgb": rgb}, inputs, program.recipe.is_bilevel)
        return notes

    return export
