"""The Presets menu, and windowing to a drawn region."""

from functools import partial
from itertools import groupby

from napari.layers import Shapes
from qtpy.QtWidgets import QMenu

from napari_tonescale.arrays import Array
from napari_tonescale.io.settings import load_settings, update_settings
from napari_tonescale.stack.steps import Step
from napari_tonescale.viewer.tools.navigation import regions, windowing
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.rectangle_tool import RectangleTool


def fill(menu: QMenu, dock: Dock) -> None:
    """List the presets by group, each with its key, and then the windows that regions give."""
    offered = windowing.presets(dock.subject())
    for _, presets in groupby(offered, lambda preset: preset.group):
        for preset in presets:
            key = preset.key.replace("-", "+")
            label = f"{preset.group}: {preset.name}   {preset.step.summary()}\t{key}"
            parts.add_action(menu, label, partial(dock.guarded(_use_preset), dock, preset.step))
        menu.addSeparator()
    tip = "The darkest value in it becomes black, and the brightest white"
    parts.add_action(
        menu,
        "To a region that I draw",
        partial(dock.guarded(_window_to_drawn_rectangle), dock),
        tip,
    )
    if _selected_shapes(dock) is not None:
        use_shapes = partial(dock.guarded(window_to_region), dock)
        parts.add_action(menu, "To the selected shapes layer", use_shapes, tip)
    menu.addSeparator()
    parts.add_action(
        menu, "Save this window as a preset…", partial(dock.guarded(_save_preset), dock)
    )
    if saved := [preset.name for preset in offered if preset.group == "Saved"]:
        delete_menu = menu.addMenu("Delete a saved preset")
        for name in saved:
            parts.add_action(delete_menu, name, partial(dock.guarded(_delete_preset), name))


def window_to_region(dock: Dock) -> None:
    """Fit the window to the selected shapes layer, or else to a rectangle that the user draws."""
    session = dock.subject()
    shapes = _selected_shapes(dock)
    if shapes is None:
        _window_to_drawn_rectangle(dock)
    else:
        windowing.window_to_regions(session, regions.regions_of(session, shapes))


def _selected_shapes(dock: Dock) -> Shapes | None:
    active = dock.viewer.layers.selection.active
    return active if isinstance(active, Shapes) and active.nshapes else None


def _window_to_drawn_rectangle(dock: Dock) -> None:
    session = dock.subject()

    def use(corners: Array) -> None:
        windowing.window_to_regions(session, [regions.region_of(session, session.layer, corners)])

    tool = RectangleTool(dock, use, once=True)
    tool.stopped.connect(lambda: dock.message.say(""))
    dock.message.say("Drag a rectangle on the image. Esc cancels.")


def _use_preset(dock: Dock, step: Step) -> None:
    dock.subject().edit(dock.subject().stack.with_window(step))


def _save_preset(dock: Dock) -> None:
    window = windowing.current_window(dock.subject())
    title = "Save window preset"
    name = parts.ask_name(dock, title)
    if not name:
        return
    presets = load_settings().presets
    if name not in presets or parts.confirm(dock, title, f"The preset {name} exists. Replace it?"):
        update_settings(presets=presets | {name: window})


def _delete_preset(name: str) -> None:
    presets = dict(load_settings().presets)
    presets.pop(name, None)
    update_settings(presets=presets)
