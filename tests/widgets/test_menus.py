"""The docks' entries in the menus of a real napari window."""

from qtpy.QtWidgets import QMenu
from support.gui import settle

LAYERS_MENU = {
    "Visualize": ["Tone scale", "Display calibration", "Depth peeling"],
    "Filter": ["Halftone", "Lab"],
    "Measure": ["Dynamic range", "Pixel size"],
}


def our_entries(window, menu_title, submenu_title):
    """Our actions in a submenu of the menu bar, by dock name."""
    (menu,) = (one for one in window.findChildren(QMenu) if one.title() == menu_title)
    (submenu,) = (
        one
        for one in menu.findChildren(QMenu)
        if one.title() == submenu_title and one.menuAction() in menu.actions()
    )
    # napari adds the plugin's name to every entry of a plugin that contributes to its menus.
    suffix = " (Tonescale)"
    return {
        action.text().removesuffix(suffix): action
        for action in submenu.actions()
        if action.text().endswith(suffix)
    }


def test_every_dock_is_in_the_layers_menu_and_in_the_plugins_menu(dock):
    window = dock.window()
    for submenu, names in LAYERS_MENU.items():
        assert set(our_entries(window, "&Layers", submenu)) == set(names)
    all_names = {name for names in LAYERS_MENU.values() for name in names}
    assert set(our_entries(window, "&Plugins", "Tonescale")) == all_names


def test_both_menus_open_the_same_dock(viewer, dock):
    window = dock.window()
    in_layers = our_entries(window, "&Layers", "Filter")["Halftone"]
    in_plugins = our_entries(window, "&Plugins", "Tonescale")["Halftone"]

    in_layers.trigger()
    halftone = viewer.window.dock_widgets["Halftone (Tonescale)"]
    settle(halftone)
    assert halftone.isVisible()

    in_plugins.trigger()
    assert not halftone.isVisible()
    in_layers.trigger()
    assert halftone.isVisible()
    assert window.findChildren(type(halftone)) == [halftone]
