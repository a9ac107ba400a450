"""One layer's stack and its history, and the outputs that draw its part of the plan."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal
from weakref import WeakSet

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.notes import warn
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.events.jobs import Jobs, after_event
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.outputs.colormap import ColormapOutput
from napari_tonescale.viewer.outputs.layer_controls import LayerControls
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.outputs.output import NapariOutput, Output, Pane
from napari_tonescale.viewer.plan import LayerPlan, LayerState, OutputName, Picture, Request
from napari_tonescale.viewer.scene import colormaps, layers
from napari_tonescale.viewer.scene.hiding import Hiding
from napari_tonescale.viewer.scene.source_layer import SourceLayer
from napari_tonescale.viewer.session import following
from napari_tonescale.viewer.session.history import UndoHistory

COUNTING = "statistics"
"""The slot of the job that counts the layer before its pictures can be drawn."""


class Session:
    """One image layer's stack, its undo history, and the outputs that show it.

    Docks and scripts change the stack with `edit`. The session decides nothing about drawing: it
    tells its viewer's controller, which makes a new plan from every layer's `state`, and hands this
    layer's part to `follow`. It lasts until the layer is removed, whether or not a dock is open.

    Attributes
    ----------
    opening
        The stack that the layer's own settings amounted to when the session began.
    chosen_colours
        The colormap that was last chosen in napari, as a step; None for gray.
    plan
        This layer's part of the viewer's plan.
    results
        The new layers that were made of its steps.
    changed
        Emitted when anything that a dock shows may have changed.
    drawn
        Emitted when the outputs have been given their pictures, which can be later than `changed`.
    side_removed, closed
        Emitted when the user removes a comparison's layer, and when the session ends.
    """

    changed = Signal()
    drawn = Signal()
    side_removed = Signal()
    closed = Signal()
    plan: LayerPlan

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Image,
        renderer: Renderer,
        hiding: Hiding,
        replan: Callable[["Session", bool], None],
    ) -> None:
        """``replan(session, is_edit)`` asks for a new plan."""
        self.viewer = viewer
        self.layer = layer
        self.renderer = renderer
        self.hiding = hiding
        self._replan = partial(replan, self)
        self.image = SourceLayer(viewer, layer)
        self.image.gaps_found.connect(lambda: self.refresh())
        self.opening = following.opening_stack(layer, self.source)
        self.history = UndoHistory(self.opening)
        self.chosen_colours = None if layer.rgb else colormaps.scale_of(layer.colormap)
        self.results: WeakSet[Image] = WeakSet()
        self.is_open = True
        self._request = Request.NOTHING
        self._shows_opening_stack = False
        self._fits_colormap = True
        self._too_steep: Stack | None = None
        """Steps that no table can hold. After the next edit a colormap is tried again."""

        self.jobs = Jobs()
        self.jobs.finished.connect(self._remember_if_shown)
        self._watching_docks: set[object] = set()

        self.controls = LayerControls(self.image)
        self.live = self._new_live_output()
        self.live.removed_by_user.connect(self._on_live_layer_removed)
        self._colormap = ColormapOutput(self.image, renderer, self.controls)
        self._outputs: dict[OutputName, Output] = {
            "napari": NapariOutput(self.image, renderer),
            "colormap": self._colormap,
            "live": self.live,
        }
        self._output = self._outputs["napari"]
        self._added: list[LiveOutput] = []
        self._followed: tuple[Picture, ...] | None = None
        self._prepared: tuple[tuple[Picture, ...], list[Program]] = ((), [])
        self._redrawn: list[Picture] = []

    @property
    def stack(self) -> Stack:
        """The layer's stack."""
        return self.history.present

    @property
    def state(self) -> LayerState:
        """All that the plan needs to know of the layer."""
        return LayerState(
            has_session=True,
            request=self._request,
            fits_colormap=self._fits_colormap and self.stack is not self._too_steep,
            is_rgb=self.layer.rgb,
            stack=self.stack,
            opening=self.opening,
            holds_driving_levels=layers.holds_driving_levels(self.layer),
            made_with=layers.made_with(self.layer),
            has_mask=self.image.has_mask,
            has_gaps=self.image.has_gaps,
        )

    @property
    def source(self) -> Source:
        """The layer's finest level, with its statistics."""
        return self.image.source

    @property
    def shown_layer(self) -> Image:
        """The layer that the stack is seen on."""
        return self.live.layer or self.layer

    @property
    def added_layers(self) -> list[Image]:
        """The layers that are there only for a comparison, from left to right."""
        return [output.layer for output in self._added if output.layer is not None]

    @property
    def panes(self) -> list[Pane]:
        """The pictures that are on the screen, from left to right."""
        added = [pane for output in self._added for pane in output.panes]
        is_replaced = bool(added) and all(picture.is_added for picture in self.plan.pictures)
        return added if is_replaced else added + self._output.panes

    @property
    def background_jobs(self) -> Jobs | None:
        """Where slow work goes; None if it is to be done at once."""
        return self.jobs if self._watching_docks else None

    def tone_map(self) -> ToneMap:
        """The point steps for the slice in view, from statistics that are at hand."""
        return self.image.tone_map(Program(self.stack.steps, self.source, preview=True))

    def check(self, stack: Stack) -> None:
        """Refuse a stack that this layer cannot show."""
        stack.recipe.require_fit(self.source)

    def edit(self, stack: Stack, gesture: object = None) -> None:
        """Change the stack; see `UndoHistory.record` for ``gesture``."""
        self.record(stack, gesture)
        self.show()

    def record(self, stack: Stack, gesture: object = None) -> None:
        """Like `edit`, but it is drawn only with the next plan."""
        self.check(stack)
        self.history.record(self.linearized_once(stack), gesture)
        self._request_steps()

    def linearized_once(self, stack: Stack) -> Stack:
        """With a warning, and without any display table that would be the layer's second."""
        tables = stack.recipe.display_tables
        if tables and layers.holds_driving_levels(self.layer):
            warn("This layer is already linearized or halftoned, so Linearize stays off.", 2)
            return stack.without_linearization()
        if len(tables) > 1:
            warn("A display is linearized once, so only the last Linearize step stays on.", 2)
            last = max(tables)
            return stack.without_linearization().replaced(last, stack[last])
        return stack

    def undo(self) -> None:
        """Take back the last edit."""
        self.history.undo()
        self.show()

    def redo(self) -> None:
        """Make an undone edit again."""
        self.history.redo()
        self.show()

    def show(self) -> None:
        """Put the stack on screen."""
        self._request_steps()
        self.refresh(is_edit=True)

    def set_output(self, output: Literal["colormap", "live"]) -> None:
        """Choose between the layer's colormap and a live layer."""
        self._request = Request.LIVE_LAYER if output == "live" else Request.STEPS
        self._fits_colormap = True
        self._too_steep = None
        self.show()

    def show_at_once(self, output: Literal["colormap", "live"]) -> None:
        """Like `set_output`, but slow work is done before this returns."""
        # With no dock watching, nothing goes to the background.
        docks = self._watching_docks
        self._watching_docks = set()
        self.jobs.cancel()
        try:
            self.set_output(output)
        finally:
            self._watching_docks = docks

    def set_visible(self, is_visible: bool) -> None:
        """Show or hide the layer, or the live layer that stands for it, and no linked one."""
        self.hiding.set_wanted(self.layer, is_visible)

    def show_opening_stack(self) -> None:
        """Draw the stack from now on, even after a reset.

        This is for a file whose presentation napari's own colormaps can only approximate.
        """
        self._shows_opening_stack = True
        self.show()

    def copy_from(self, original: "Session") -> None:
        """Give a duplicated layer its original's stack, and the same settings to reset to."""
        self.opening = original.opening
        self._shows_opening_stack = original._shows_opening_stack
        self.history = UndoHistory(original.stack)
        self.chosen_colours = original.chosen_colours
        self.controls.inherit(original.controls)
        self.show()

    def on_data_changed(self) -> None:
        """Count the layer's values anew, and draw them."""
        self.image.read_data()
        self.refresh()

    def on_measured(self, wrong: Sequence[Pane]) -> None:
        """Draw the panes that were measured to be wrong once more, and then leave the colormap."""
        ours = [pane for pane in wrong if pane.picture.output != "napari"]
        pictures = [pane.picture for pane in ours]
        is_new = pictures != self._redrawn
        self._redrawn = pictures
        if ours and is_new:
            self.layer.refresh()
        elif any(picture.output == "colormap" for picture in pictures):
            self._fits_colormap = False
            self.refresh()

    def cancel(self) -> None:
        """Stop slow work, and go back to the last stack that was fully shown."""
        self.jobs.cancel()
        if self.history.last_shown != self.stack:
            self.edit(self.history.last_shown)

    def watch(self, dock: object, watching: bool) -> None:
        """Add or remove a dock. While one can show progress, slow work runs in the background."""
        if watching:
            self._watching_docks.add(dock)
        else:
            self._watching_docks.discard(dock)
        if not self._watching_docks and self.jobs.busy:
            self.jobs.cancel()
            self.refresh()  # Draw at once what the cancelled jobs would have drawn.

    def refresh(self, is_edit: bool = False) -> None:
        """Draw the layer anew, even if its part of the plan stays the same."""
        if self.is_open:
            self._followed = None
            self._prepared = (), []
            self._replan(is_edit)

    def settle(self, draft: LayerPlan) -> bool:
        """Find out, before anything is drawn, whether a colormap can show a draft's pictures.

        Return False if it cannot. The `state` then says so, and the plan must be made again.
        """
        pictures = draft.pictures
        if pictures == self._followed or (programs := self._ready_programs(pictures)) is None:
            return True
        own = [one for one in zip(pictures, programs, strict=True) if one[0].output == "colormap"]
        if own and not self._colormap.can_show(*zip(*own, strict=True)):
            self._too_steep = self.stack
            return False
        return True

    def follow(self, plan: LayerPlan) -> None:
        """Take up this layer's part of a new plan. What must be counted first is drawn later."""
        self.plan = plan
        pictures = plan.pictures
        if pictures == self._followed:
            return
        self._followed = pictures
        added_count = sum(picture.is_added for picture in pictures)
        while len(self._added) > added_count:
            self._added.pop().remove()
        programs = self._ready_programs(pictures)
        self._prepared = (), []
        if programs is None:
            count = partial(self._programs_for, pictures, self.source)
            self.jobs.submit(COUNTING, count, partial(self._on_counted, pictures))
        else:
            self.jobs.cancel(COUNTING)
            self._draw(pictures, programs)
        self._remember_if_shown()
        self.changed.emit()

    def _ready_programs(self, pictures: tuple[Picture, ...]) -> list[Program] | None:
        """Return the pictures' programs; None if the layer must be counted in the background."""
        if pictures != self._prepared[0]:
            ours = [picture for picture in pictures if picture.output != "napari"]
            is_ready = all(picture.stack.recipe.is_ready(self.source) for picture in ours)
            if self._watching_docks and not is_ready:
                return None
            self._prepared = pictures, self._programs_for(pictures, self.source)
        return self._prepared[1]

    def reset(self, undone: Callable[[], None] | None = None) -> None:
        """Restore the layer exactly. `undo` brings back all of it, and then calls ``undone``."""
        request = self._request
        colours = self.chosen_colours

        def restore() -> None:
            self._request = request
            self.chosen_colours = colours
            if undone is not None:
                undone()

        self.jobs.cancel()
        if self.stack != self.opening or request is Request.LIVE_LAYER or undone is not None:
            self.history.record(self.opening, restore=restore)
        self.chosen_colours = self.opening.recipe.colour_scale
        self._request = Request.STEPS if self._shows_opening_stack else Request.NOTHING
        self._fits_colormap = True
        self._switch_to(self._outputs["napari"])
        self.controls.restore()
        self.refresh()

    def close(self) -> None:
        """End the session and leave the layer as it is."""
        self.is_open = False
        self._watching_docks.clear()
        self.jobs.cancel()
        self.closed.emit()

    def close_if_untouched(self) -> None:
        """End the session unless it has something to draw."""
        if self.is_open and [picture.output for picture in self.plan.pictures] == ["napari"]:
            self.close()

    def on_layer_removed(self) -> None:
        """End the session and restore the layer's settings, since a script may still hold it."""
        self.close()
        self._outputs["colormap"].remove()
        self.controls.restore()
        self.live.uncover_source()
        for output in (self.live, *self._added):
            after_event(output.remove)  # napari is in the middle of changing its list.

    def _request_steps(self) -> None:
        if self._request is not Request.LIVE_LAYER:
            self._request = Request.STEPS

    def _programs_for(self, pictures: Sequence[Picture], source: Source) -> list[Program]:
        return [
            Program(one.stack.steps, source, preview=one.output == "napari") for one in pictures
        ]

    def _on_counted(self, pictures: tuple[Picture, ...], programs: list[Program]) -> None:
        self._followed = None
        self._prepared = pictures, programs
        self._replan(False)

    def _new_live_output(self) -> LiveOutput:
        return LiveOutput(self.image, self.renderer, self.hiding, lambda: self.background_jobs)

    def _on_live_layer_removed(self) -> None:
        """Go back to the colormap, if one can show the stack."""
        was_needed = self.plan.needs_live or self._request is not Request.LIVE_LAYER
        self._request = Request.NO_LIVE_LAYER if was_needed else Request.STEPS
        if napari_private.is_closing(self.viewer):
            return
        if self.plan.pictures == (self.plan.own,):
            self.refresh()
        else:  # A comparison would add its layers again, and clearing the list would never end.
            self.side_removed.emit()
            after_event(self.refresh)

    def _draw(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        """Give each picture to its output. Those with layers of their own come first."""
        count = sum(picture.is_added for picture in pictures)
        if pictures[count:]:
            self._draw_own(pictures[count:], programs[count:])
        while len(self._added) < count:
            self._added.append(self._new_live_output())
            self._added[-1].removed_by_user.connect(lambda: self.side_removed.emit())
        for output, picture, program in zip(self._added, pictures, programs, strict=False):
            output.show([picture], [program])
        self.drawn.emit()

    def _draw_own(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        output = self._outputs[pictures[-1].output]
        self._switch_to(output)
        output.show(pictures, programs)
        if output.computes_pixels:
            # napari's sliders still edit the stack, so they must stand where its window is.
            self.controls.set_sliders(texels.sliders(self.image.tone_map(programs[-1])))
            self.controls.set_plain_colormap(programs[-1].recipe)

    def _switch_to(self, output: Output) -> None:
        before, self._output = self._output, output
        if before is not output:
            before.remove()
            if output is self._outputs["napari"]:
                self.controls.restore()

    def _remember_if_shown(self) -> None:
        """Once the stack is fully on screen, it is the one that `cancel` goes back to."""
        if not self.jobs.busy and self.live.is_current:
            self.history.last_shown = self.stack
