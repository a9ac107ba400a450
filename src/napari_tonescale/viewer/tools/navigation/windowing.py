"""Setting a layer's window from a preset, a preset's key, or a drawn region."""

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
    """A named window in the presets menu. ``key`` is its shortcut, or empty if it has none."""

    group: str
    name: str
    step: Step
    key: str


def presets(session: Session) -> list[Preset]:
    """Return the file's windows, the built-in ones that suit the layer, and the user's own."""
    facts = layers.facts(session.layer)
    file_windows = facts.get("windows", {})
    found = [
        Preset("File", name, Stack.from_dict(file_windows[name])[0], FILE_KEY)
        for name in file_windows
    ]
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
    """Whether a layer is in HU or, lacking a unit, has values as low as air in a CT."""
    facts = layers.facts(session.layer)
    if unit := facts.get("unit"):
        return unit == "HU"
    return facts.get("modality") in (None, "", "CT") and session.source.overview().range[0] <= -500


def fitted_window(session: Session) -> Step | None:
    """Return the window to offer for a file whose own window shows a blank picture.

    Return None if the file needs none, or if the user has already changed the window.
    """
    saved = layers.facts(session.layer).get("windows", {}).get(layers.FITTED_WINDOW)
    if saved is None or session.stack.steps[:1] != session.opening.steps[:1]:
        return None
    return Stack.from_dict(saved)[0]


def use_key(session: Session, key: str) -> Preset | None:
    """Apply and return the preset with this key. Presets that share a key are cycled through."""
    candidates = [preset for preset in presets(session) if preset.key == key]
    if not candidates:
        return None
    in_use = [index for index, preset in enumerate(candidates) if preset.step in session.stack]
    next_index = in_use[-1] + 1 if in_use else 0
    chosen = candidates[next_index % len(candidates)]
    session.edit(session.stack.with_window(chosen.step))
    return chosen


def current_window(session: Session, stack: Stack | None = None) -> Window:
    """Return the effective window of a stack, by default the session's.

    If percentiles or a LUT set the range, the result is the `Window` that spans it.
    """
    if stack is None:
        stack = session.stack
    index = stack.window_index
    step = None if index is None else stack[index]
    if isinstance(step, Window) and step.enabled:
        return step
    window = session.image.tone_map(Program(stack.steps, session.source, preview=True)).window
    return window if isinstance(window, Window) else Window.from_range(*window.span)


def round_window(window: Window) -> Window:
    """Return a window with its centre and width rounded to the width's third significant digit."""
    digits = 2 - math.floor(math.log10(window.width))
    return window.replace(center=round(window.center, digits), width=round(window.width, digits))


def window_to_regions(session: Session, regions: list[Region]) -> None:
    """Set the window to the minimum and maximum inside some regions of the slice in view."""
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
