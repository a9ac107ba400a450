"""Setting a layer's window: presets with their keys, and a drawn region."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from napari_tonescale.errors import ParameterError
from napari_tonescale.io.settings import load_settings
from napari_tonescale.stack.presets import CT_PRESETS, PERCENTILE_PRESETS
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics.counting import is_image
from napari_tonescale.stack.steps import Step, Window
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation.regions import Region

FILE_KEY = "F9"
BUILT_IN_KEYS = tuple(f"F{number}" for number in range(1, 9))
SAVED_KEYS = tuple(f"Shift-{key}" for key in BUILT_IN_KEYS)


class Preset(NamedTuple):
    """A window on offer. ``key`` is empty if it has none."""

    group: str
    name: str
    step: Step
    key: str


def presets(session: Session) -> list[Preset]:
    """The file's windows, the built-in ones that suit the layer, and the user's."""
    facts = layers.facts(session.layer)
    own = facts.get("windows", {})
    found = [Preset("File", name, Stack.from_dict(own[name])[0], FILE_KEY) for name in own]
    groups: list[tuple[str, Mapping[str, Step], tuple[str, ...]]]
    if _may_be_ct(session):
        groups = [("CT", CT_PRESETS, BUILT_IN_KEYS), ("Percentiles", PERCENTILE_PRESETS, ())]
    else:
        groups = [("Percentiles", PERCENTILE_PRESETS, BUILT_IN_KEYS)]
    groups.append(("Saved", load_settings().presets, SAVED_KEYS))
    for group, steps, keys in groups:
        for index, (name, step) in enumerate(steps.items()):
            found.append(Preset(group, name, step, keys[index] if index < len(keys) else ""))
    return found


def _may_be_ct(session: Session) -> bool:
    """By its unit or, where it has none, by having air near -1000."""
    facts = layers.facts(session.layer)
    if unit := facts.get("unit"):
        return unit == "HU"
    return facts.get("modality") in (None, "", "CT") and session.source.overview().range[0] <= -500


def fitted_window(session: Session) -> Step | None:
    """The window that is offered for a file that opens blank, while the file's own is in use."""
    saved = layers.facts(session.layer).get("windows", {}).get(layers.FITTED_WINDOW)
    if saved is None or session.stack.steps[:1] != session.opening.steps[:1]:
        return None
    return Stack.from_dict(saved)[0]


def use_key(session: Session, key: str) -> Preset | None:
    """Apply the preset with this key; where several share it, the one after the present."""
    sharing = [preset for preset in presets(session) if preset.key == key]
    if not sharing:
        return None
    present = [index for index, preset in enumerate(sharing) if preset.step in session.stack]
    following = present[-1] + 1 if present else 0
    chosen = sharing[following % len(sharing)]
    session.edit(session.stack.with_window(chosen.step))
    return chosen


def present_window(session: Session, stack: Stack | None = None) -> Window:
    """The window of the session's stack or another, also where percentiles or a table give it."""
    if stack is None:
        stack = session.stack
    index = stack.window_index
    step = None if index is None else stack[index]
    if isinstance(step, Window) and step.enabled:
        return step
    window = session.image.tone_map(Program(stack.steps, session.source, preview=True)).window
    return window if isinstance(window, Window) else Window.from_range(*window.span)


def rounded_for_reading(window: Window) -> Window:
    """A dragged window, with its centre and width rounded to a thousandth or so of the width."""
    digits = 2 - math.floor(math.log10(window.width))
    return window.replace(center=round(window.center, digits), width=round(window.width, digits))


def window_to_regions(session: Session, regions: list[Region]) -> None:
    """Spread the values inside some regions of the slice in view from black to white."""
    plane = session.image.slice_in_view()
    inside = np.zeros(plane.shape[:2], bool)
    for region in regions:
        inside |= region.mask(plane.shape)
    values = plane[inside]
    values = values[is_image(values, session.source.padding)]
    if not values.size:
        raise ParameterError("The region holds no pixel of the image.")
    window = Window.from_range(float(values.min()), float(values.max()))
    session.edit(session.stack.with_window(window))
