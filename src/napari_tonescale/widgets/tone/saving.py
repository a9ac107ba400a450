"""Saving the dock's work: exports, colormaps, files of steps, and copies on other layers."""

from collections.abc import Iterable
from functools import partial

from napari.layers import Image, Layer
from qtpy.QtWidgets import QMenu

from napari_tonescale.errors import ParameterError
from napari_tonescale.io.colour_scales.writing import write_colour_table
from napari_tonescale.io.stack_files import read_stack, write_stack
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.tools.copying import copy_steps
from napari_tonescale.viewer.tools.results import exporting, kept_colormaps
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone.figure_dialog import FigureDialog

_STEP_FILES = "Steps (*.json)"
_EXPORTS = "NIfTI (*.nii.gz *.nii);;TIFF (*.tif);;PNG slices (*.png);;OME-Zarr (*.ome.zarr)"


def fill_export_menu(menu: QMenu, dock: Dock) -> None:
    """Add an entry for each kind of export to ``menu``."""
    guarded_export = partial(dock.guarded(export), dock)
    parts.add_action(menu, "At 8 bits…", partial(guarded_export, "uint8", False))
    parts.add_action(menu, "At 16 bits…", partial(guarded_export, "uint16", False))
    parts.add_action(menu, "This slice as PNG…", partial(guarded_export, "uint8", True))
    add_figure_entry(menu, dock)
    label = "Colormap as ImageJ .lut or CSV…"
    parts.add_action(menu, label, dock.guarded(lambda: _save_colormap(dock)))
    controller = dock.controller
    if controller.table.active_step is not None:
        menu.addSeparator()
        label = "Put the viewer's table in exports, new layers and saved steps"
        parts.add_checkable_action(
            menu, label, controller.table.in_results, controller.put_table_in_results
        )


def export(dock: Dock, dtype: str = "uint8", one_slice: bool = False) -> None:
    """Ask for a name, and write the result as ``dtype``: all of it, or only ``one_slice``."""
    has_slices = not one_slice and exporting.has_slices(dock.subject())
    kinds = "PNG (*.png)" if one_slice else _EXPORTS
    if path := dock.ask_save("Export", "result", kinds, has_slices):
        dock.start_export(path, dtype, one_slice)


def keep_colormap(dock: Dock) -> None:
    """Ask for a name, and add the subject's curves to napari's colormaps."""
    made = kept_colormaps.colormap_of_steps(dock.subject())
    about = " ".join(made.notes)
    if name := parts.ask_name(dock, "Keep as colormap", made.colormap.name, about):
        kept_colormaps.keep(made, name)
        said = f"Kept “{name}”. Any other layer can choose it in napari's colormap list."
        dock.say_with_remedy(said, ("Save file…", partial(_save_colormap, dock, made, name)))


def _save_colormap(
    dock: Dock, made: kept_colormaps.StepsAsColormap | None = None, name: str = "colormap"
) -> None:
    made = made or kept_colormaps.colormap_of_steps(dock.subject())
    if path := dock.ask_save("Save the colormap", name, "ImageJ (*.lut);;CSV (*.csv)"):
        notes = write_colour_table(path, made.colormap.colors)
        dock.message.say(" ".join([f"Saved {path.name}.", *made.notes, *notes]))


def add_step_entries(menu: QMenu, dock: Dock) -> None:
    """Add the entries that load, save and copy the steps."""
    parts.add_action(menu, "Load steps…", partial(dock.guarded(_load), dock))
    parts.add_action(menu, "Save steps…", partial(dock.guarded(_save), dock))
    menu.addSeparator()
    apply = partial(dock.guarded(_apply_to_layers), dock)
    parts.add_action(menu, "Apply to selected layers", partial(apply, dock.viewer.layers.selection))
    parts.add_action(menu, "Apply to all image layers", partial(apply, dock.viewer.layers))


def add_figure_entry(menu: QMenu, dock: Dock) -> None:
    """Add the entry that opens the Figure dialog."""
    tip = "What is in view, with its overlays, bars and letters, at a chosen size"
    parts.add_action(menu, "Figure…", partial(dock.guarded(open_figure), dock), tip)


def open_figure(dock: Dock) -> None:
    """Show the dock's one Figure dialog, which keeps its settings."""
    (dock.findChild(FigureDialog) or FigureDialog(dock)).begin()


def _load(dock: Dock) -> None:
    if path := parts.ask_open(dock, "Load steps", _STEP_FILES):
        dock.subject().edit(read_stack(path))


def _save(dock: Dock) -> None:
    if path := dock.ask_save("Save the steps", "steps.json", _STEP_FILES):
        session = dock.subject()
        write_stack(path, session.plan.for_export(session.stack))
        said = f"Saved {path.name}"
        if session.plan.takes_table and not session.plan.table.in_results:
            said += (
                ", without the Linearize row of the whole viewer. "
                "To save that too, set it to “For this layer” first."
            )
        dock.message.say(said)


def _apply_to_layers(dock: Dock, candidates: Iterable[Layer]) -> None:
    """Copy the subject's steps to the other images, except those that are a result of steps."""
    session = dock.subject()
    targets = [
        layer
        for layer in candidates
        if isinstance(layer, Image)
        and layer is not session.layer
        and not layers.facts(layer).keys() & {"live", "stack"}
    ]
    if not targets:
        raise ParameterError(
            "There is no other image layer to apply them to. "
            f"{parts.COMMAND_KEY}-click selects several."
        )
    remarks = [copy_steps(session, dock.session_of(layer)) for layer in targets]
    noun = "layer" if len(targets) == 1 else "layers"
    sentences = [f"Applied to {len(targets)} more {noun}.", *filter(None, remarks)]
    dock.message.say(" ".join(sentences))
