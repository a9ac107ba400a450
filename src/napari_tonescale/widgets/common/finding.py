"""Finding or opening a dock by its name in the manifest, without importing its class."""

from collections.abc import Callable

from napari.viewer import Viewer
from npe2 import PluginManager
from qtpy.QtWidgets import QDockWidget

from napari_tonescale.viewer import napari_private
from napari_tonescale.widgets.common.dock import Dock


def frame_name(name: str) -> str:
    """Return the name under which napari registers the dock ``name``.

    napari's menus look for a dock of this name, and would otherwise open a second one.
    """
    return f"{name} (Tonescale)"


def bring_to_front(viewer: Viewer, name: str) -> Dock:
    """Show and return the dock that has this ``name`` in the manifest, opening it if need be."""
    viewer = napari_private.unproxied(viewer)
    manager = PluginManager.instance()
    widgets = manager.get_manifest("napari-tonescale").contributions.widgets or ()
    command = next(one.command for one in widgets if one.display_name == name)
    dock_class = manager.commands.get(command)
    docks = (one for one in viewer.window.dock_widgets.values() if type(one) is dock_class)
    dock: Dock | None = next(docks, None)
    if dock is None:
        dock = dock_class(viewer)
        viewer.window.add_dock_widget(dock, name=frame_name(name))
    assert dock is not None
    frame = dock.parent()
    if isinstance(frame, QDockWidget):
        frame.show()
        frame.raise_()
    return dock


def _opener(name: str) -> Callable[[Viewer], None]:
    """Return a command that opens a dock, for a menu entry with another title than the dock's."""

    def run(viewer: Viewer) -> None:  # napari supplies the viewer by its annotation.
        bring_to_front(viewer, name)

    return run


open_dynamic_range = _opener("Dynamic range")
open_pixel_size = _opener("Pixel size")
open_lab = _opener("Lab")
