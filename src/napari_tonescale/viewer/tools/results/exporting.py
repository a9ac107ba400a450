"""Writing a layer's own values, or the result of its stack, to a file."""

from collections.abc import Iterable, Mapping
from copy import copy
from pathlib import Path
from typing import Any

from napari.layers import Layer

from napari_tonescale.arrays import AnyArray
from napari_tonescale.io.files import Inputs, entries
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.printing import PrintSize
from napari_tonescale.io.images.readers.zarr_stores import is_zarr
from napari_tonescale.io.images.writers.picture import ImageToWrite
from napari_tonescale.io.images.writing import export_program
from napari_tonescale.stack.opacity import RgbaProgram
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.events.writes import Work
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.scene.view import SliceInView
from napari_tonescale.viewer.session import Session, visibility
from napari_tonescale.viewer.tools.results import slice_picture

_TRANSFORM_NOT_SAVED = (
    "The layer's rotation, shear or mirroring is not saved: it has no place in a patient."
)
INTERPOLATED = "Its values are interpolated on another grid, and are not the recorded ones."
_ORIENTATION_NOT_SAVED = (
    "It has other axes than its scan, so its orientation and place are not saved."
)


def input_files_of(open_layers: Iterable[Layer]) -> Inputs:
    """Return the files that these layers were read from, which an export must not overwrite."""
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
    """Write a layer's array with its geometry. Return the path written, and notes on the file."""
    scan = placing.scan_of(data, settings)
    picture = ImageToWrite(scan.data, scan.rgb, bilevel, scan, applied=scan.applied)
    form = exports.format_of(path)
    if form == "zarr":
        form = "ome-zarr"
    target = exports.output_path_for(path, bool(picture.slices))
    notes = exports.write_image(target, picture, form, inputs)
    if scan.affine is None and placing.is_rotated_or_flipped(settings, len(scan.spacing)):
        notes.append(_TRANSFORM_NOT_SAVED)
    if scan.affine is None and "place" in layers.facts_in(settings):
        notes.append(_ORIENTATION_NOT_SAVED)
    if scan.value_kind.is_interpolated:
        notes.append(INTERPOLATED)
    return target, notes


def has_slices(session: Session) -> bool:
    """Whether an export of the whole layer is a volume, and so as PNG a folder."""
    return len(placing.scan_of_layer(session.layer).spacing) > 2


def exporter(session: Session, path: Path, dtype: str = "uint8", one_slice: bool = False) -> Work:
    """Return a job that writes the stack's result, for all slices or for the one in view.

    One slice is oriented and stretched as on the screen. A whole layer keeps its own pixels and
    geometry. The job can run on any thread, and returns notes on the file.
    """
    if one_slice:
        return _slice_exporter(session, path, dtype)
    layer = session.layer
    stack = session.plan.for_export(session.stack)
    source = copy(session.source)  # The user may turn to another plane meanwhile.
    inputs = input_files_of(session.viewer.layers)
    settings = placing.settings_of(layer)
    settings["metadata"] = layers.result_metadata(layer, {"stack": layers.applied(layer, stack)})

    def export() -> list[str]:
        program, opacity_notes = export_program(stack, source, dtype, exports.format_of(path))
        result = program.run(source.array)
        rgb = len(result.shape) > layer.ndim
        _, notes = save(path, result, settings | {"rgb": rgb}, inputs, program.recipe.is_bilevel)
        return notes + opacity_notes

    return export


def print_exporter(session: Session, path: Path, size: PrintSize) -> Work:
    """Return a job that writes the slice in view, resized to a printer's dots before halftoning."""
    return _slice_exporter(session, path, "uint8", size)


def _slice_exporter(
    session: Session, path: Path, dtype: str, size: PrintSize | None = None
) -> Work:
    viewer = session.viewer
    layer = session.layer
    # The viewer's table is the monitor's, and says nothing of a printer.
    stack = session.plan.for_export(session.stack) if size is None else session.stack
    source = copy(session.source)
    inputs = input_files_of(viewer.layers)
    in_view = SliceInView.of(viewer, layer)
    pixels = slice_picture.SquarePixels.of(viewer, layer)
    across = source.axes[-1]
    settings = {
        "scale": [pixels.side / layers.world_per_unit(viewer, layer)[across]] * 2,
        "units": [layer.units[across]] * 2,
        "metadata": layers.metadata(
            {
                "stack": layers.applied(layer, stack),
                "space": layers.space_of(layer),
                "value_kind": layers.value_kind_of(layer),
            }
        ),
    }
    remarks = _left_out_of_slice(session)
    if size is not None:
        pixels = pixels.with_width(size.dots)
        settings |= {"scale": [size.mm_per_dot] * 2, "units": ["mm"] * 2}
        remarks.append(_print_linearization_note(stack))

    def export() -> list[str]:
        program = Program(stack.steps, source, dtype)
        plane = in_view.read(source.array)
        if pixels.resamples:
            result = slice_picture.toned(plane, program, pixels)
        else:
            result = pixels.take(in_view.read(source.array, program))
        if program.recipe.is_translucent:
            with_floats = RgbaProgram(program.with_dtype("float32"), source)
            opacity = in_view.read(source.array, with_floats)[..., 3]
            result = slice_picture.with_opacity(result, opacity, pixels)
        rgb = result.ndim == 3
        _, notes = save(path, result, settings | {"rgb": rgb}, inputs, program.recipe.is_bilevel)
        return [*notes, *slice_picture.notes_on(pixels, program, size is not None), *remarks]

    return export


def _print_linearization_note(stack: Stack) -> str:
    """Return a note on whether a file for printing is linearized."""
    if stack.recipe.display_table is None:
        return "It is not linearized for a printer, and holds no table of the monitor's."
    return "It holds this layer's table, which must have been made for this printer."


def _left_out_of_slice(session: Session) -> list[str]:
    """Return notes on what is on the screen but missing from an export of one slice."""
    viewer = session.viewer
    layer = session.shown_layer
    if viewer.dims.ndisplay == 3:
        return ["It holds one slice, and not the 3D view."]
    notes = []
    if visibility.is_thick_slice(viewer, layer):
        notes.append("It holds one slice, and not the thick slice on the screen.")
    if layer.opacity < 1:
        notes.append("The layer's opacity is not applied.")
    ours = [pane.layer for pane in session.panes]
    below, above = visibility.neighbours(viewer, layer)
    seen = above if visibility.is_opaque(viewer, layer) else below + above
    if viewer.canvas.grid.enabled:
        seen = [other for other in viewer.layers if other.visible]
    names = [f"“{other.name}”" for other in seen if other not in ours]
    shown = {
        "the other side of the comparison": len(ours) > 1,
        "the colour bar": session.layer.colorbar.visible,
        "the scale bar": viewer.canvas.overlays.scale_bar.visible,
        "the orientation letters": placing.oriented_place(layer) is not None,
        "the viewer's table": session.plan.takes_table and not session.plan.table.in_results,
    }
    names += [name for name, is_shown in shown.items() if is_shown]
    if names:
        notes.append(f"It holds this layer alone, without {', '.join(names)}. A figure has more.")
    return notes
