"""The display's table for a whole viewer, and what it means for each layer's stack."""

from collections.abc import Callable
from weakref import WeakSet, WeakValueDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.notes import warn
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Linearize, Pizer
from napari_tonescale.stack.steps.base import StepContext
from napari_tonescale.viewer.base import last_pass, layers, napari_private
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.jobs import after_event, soon
from napari_tonescale.viewer.base.shading import colour_scale

DisplayStep = Linearize | Pizer
REFUSED = (
    "The whole canvas cannot be linearized here, so each image layer gets the table by itself. "
    "Blends, labels and points are not linearized."
)
_displays: WeakValueDictionary[int, "ViewerDisplay"] = WeakValueDictionary()


def display_of(viewer: ViewerModel) -> "ViewerDisplay":
    """A viewer's one `ViewerDisplay`."""
    viewer = napari_private.unproxied(viewer)
    display = _displays.get(id(viewer))
    if display is None:
        display = _displays[id(viewer)] = ViewerDisplay(viewer)
    return display


def table_of(step: DisplayStep) -> Array:
    """A row of red, green and blue levels, from 0 to 255, for each of equally spaced tones."""
    rows = last_pass.MOST_ROWS
    if isinstance(step, Linearize):
        rows = min(len(step.profile.table), rows)
    levels = 255 * step.curve_at(StepContext(with_fine_grays=True))(np.linspace(0, 1, rows))
    # Rounding keeps a level that is whole from lying just below itself.
    return np.broadcast_to(levels.reshape(rows, -1), (rows, 3)).round(9)


class ViewerDisplay:
    """The linearizing step of one viewer, which acts last and once.

    Attributes
    ----------
    step
        It can be switched off, and is None if the viewer has none.
    note
        What the user should know of how the step was chosen.
    line
        Left of this share of the canvas's width, the table is left out.
    in_results
        Whether new layers and exports get the table too.
    fall_back
        Called to give every image layer a table of its own, where the canvas takes none.
    changed
        Emitted when layers must be drawn in another way.
    """

    changed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._pass: last_pass.LastPass | None = None
        self._is_refused = napari_private.scene_canvas(viewer) is None
        self._corrected: WeakSet[Image] = WeakSet()
        self.line = 0.0
        self._table = np.empty((0, 3))
        self.step: DisplayStep | None = None
        self.note = ""
        self.in_results = False
        self.fall_back: Callable[[], None] = lambda: None
        # This connection also keeps the display alive for as long as its viewer.
        Connections().add(viewer.layers.events.inserted, self._on_layer_added)

    @property
    def active_step(self) -> DisplayStep | None:
        """The step, unless it is switched off."""
        return self.step if self.step is not None and self.step.enabled else None

    @property
    def is_on(self) -> bool:
        """Whether the viewer is to be linearized."""
        return self.active_step is not None

    @property
    def is_on_canvas(self) -> bool:
        """Whether the table acts on the finished canvas."""
        return self.is_on and not self._is_refused

    @property
    def is_on_each_layer(self) -> bool:
        """Whether the table ends each image layer's stack instead."""
        return self.is_on and self._is_refused

    @property
    def profile(self) -> DisplayProfile | None:
        """It describes the display even while its table is switched off."""
        return self.step.display_profile if self.step is not None else None

    def set_step(self, step: DisplayStep | None, note: str = "") -> None:
        """Use another step, or none."""
        if step == self.step and note == self.note:
            return
        if self._pass is not None:
            self._pass.remove()
            self._pass = None
        self.step = step
        self.note = note
        if step is not None and self.is_on_canvas:
            self._table = table_of(step)
            self._pass = last_pass.LastPass(
                self._viewer, self._table, self._is_corrected, self._on_refused
            )
            self._pass.line = self.line
        self._announce()

    def draw(self, draw_scene: Callable[[], None]) -> None:
        """Draw a frame, through the table if that is on the canvas."""
        if self._pass is None:
            draw_scene()
        else:
            self._pass.draw(draw_scene)

    def looked_up(self, levels: Array) -> Array:
        """The driving levels that the table gives one gray or one colour, both from 0 to 255."""
        rows = np.linspace(0, 255, len(self._table))
        channels = zip(np.broadcast_to(levels, 3), self._table.T, strict=True)
        driven = np.array([np.interp(level, rows, column) for level, column in channels])
        return driven if np.ptp(driven) else driven[:1]

    def leave_out_left_of(self, share: float) -> None:
        """For comparing: show the canvas unlinearized up to a share of its width."""
        self.line = share
        if self._pass is not None:
            self._pass.line = share
            napari_private.scene_canvas(self._viewer).update()

    def mark_corrected(self, layer: Image, is_corrected: bool) -> None:
        """Say whether a layer's colormap gives driving levels, which the table must not change."""
        if is_corrected:
            self._corrected.add(layer)
        else:
            self._corrected.discard(layer)

    def acts_on(self, stack: Stack, layer: Image) -> bool:
        """Whether the table is on, and neither the stack nor the layer is already for a display."""
        if not self.is_on or Recipe(stack.steps).gives_driving_levels:
            return False
        return not layers.holds_driving_levels(layer)

    def ending(self, stack: Stack, layer: Image) -> Stack:
        """A stack that gives by itself what this one looks like in this viewer."""
        if self.step is None or not self.acts_on(stack, layer):
            return stack
        return stack.linearized(self.step)

    def adapted(self, stack: Stack, layer: Image) -> Stack:
        """The stack to draw, for a layer to look as `ending` says."""
        if self.is_on_each_layer:
            return self.ending(stack, layer)
        scale = colour_scale(Recipe(stack.steps))
        if scale is not None and self.profile is not None and self.acts_on(stack, layer):
            return stack.with_colours(scale.evened_for(self.profile))
        return stack

    def _is_corrected(self, layer: Image) -> bool:
        return layer in self._corrected or layers.holds_driving_levels(layer)

    def _announce(self) -> None:
        if self.is_on_each_layer:
            self.fall_back()
            warn(REFUSED, stacklevel=2)
        self.changed.emit()

    def _on_refused(self) -> None:
        self._pass = None
        self._is_refused = True
        soon(self._announce)  # This is in the middle of a frame.

    def _on_layer_added(self) -> None:
        if self.is_on_each_layer:
            after_event(self.fall_back)
