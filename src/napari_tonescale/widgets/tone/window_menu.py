"""The Presets menu, and windowing to a drawn region."""

from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtWidgets import QMenu

from napari_tonescale.errors import ParameterError
from napari_tonescale.io.settings import load_settings, update_settings
from napari_tonescale.stack.steps import Step
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.jobs import soon
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import windowing
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_CLICK_PIXELS = 15
"""For a click with no drag, napari draws a square that is smaller than this on screen."""


def fill(menu: QMenu, dock: Dock) -> None:
    """List the presets by group, each with its key."""
    offered = windowing.presets(dock.subject())
    for _, presets in groupby(offered, lambda preset: preset.group):
        for preset in presets:
            key = preset.key.replace("-", "+")
            label = f"{preset.group}: {preset.name}   {preset.step.summary()}\t{key}"
            parts.add_action(menu, label, partial(dock.guarded(_use_preset), dock, preset.step))
        menu.addSeparator()
    parts.add_action(
        menu, "Save this window as a preset…", partial(dock.guarded(_save_preset), dock)
    )
    if saved := [preset.name for preset in offered if preset.group == "Saved"]:
        delete_menu = menu.addMenu("Delete a saved preset")
        for name in saved:
            parts.add_action(delete_menu, name, partial(dock.guarded(_delete_preset), name))


def window_to_region(dock: Dock) -> None:
    """Use the selected shapes layer, or else let the user draw a rectangle."""
    session = dock.subject()
    active = dock.viewer.layers.selection.active
    if isinstance(active, Shapes) and active.nshapes:
        windowing.window_to_shapes(session, active)
        return
    region = Shapes(
        name="window region",
        ndim=session.layer.ndim,
        face_color="transparent",
        edge_color="orange",
        **layers.placement(session.layer),
    )

    def on_drawn(event: Any) -> None:
        if event.action == "added":
            region.events.data.disconnect(on_drawn)
            soon(partial(dock.guarded(_use_region), session, region))  # napari is still drawing it.

    dock.viewer.add_layer(region).mode = "add_rectangle"
    region.events.data.connect(on_drawn)
    dock.message.say("Drag a rectangle on the image.")


def _use_region(session: Session, region: Shapes) -> None:
    try:
        side = np.ptp(region.extent.world, axis=0).max() * session.viewer.scene.camera.zoom
        if side < _CLICK_PIXELS:
            raise ParameterError("That was a click. Press To region again, and drag a rectangle.")
        if session.layer in session.viewer.layers:
            windowing.window_to_shapes(session, region)
    finally:
        layers.remove_quietly(session.viewer, region)
        layers.select(session.viewer, [session.layer])


def _use_preset(dock: Dock, step: Step) -> None:
    dock.subject().edit(dock.subject().stack.with_window(step))


def _save_preset(dock: Dock) -> None:
    window = windowing.present_window(dock.subject())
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
