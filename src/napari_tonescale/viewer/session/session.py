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

STATISTICS_SLOT = "statistics"
"""The slot of the job that computes the statistics which a layer's pictures need."""


class Session:
    """One image layer's stack, its undo history, and the outputs that show it.

    Docks and scripts change the stack with `edit`. The session decides nothing about drawing: it
    tells its viewer's controller, which makes a new plan from every layer's `state`, and hands this
    layer's part to `follow`. It lasts until the layer is removed, whether or not a dock is open.

    A `Picture` is what the plan asks for: a stack, and the name of the `Output` that is to draw it.
    A `Pane` is a picture that has been drawn, with its program and its layer. There is one of each,
    or two while the layer is compared with itself.

    Parameters
    ----------
    viewer, layer
        The source layer, and the viewer that it is in.
    renderer, hiding
        The viewer's renderer, and its owner of hidden layers.
    replan
        The callback ``replan(session, is_edit)``, which asks the controller for a new plan.

    Attributes
    ----------
    image
        The layer's pixels and statistics, as the input of a stack.
    opening
        The stack that was equivalent to the layer's own settings when the session began.
    chosen_colours
        The colormap that was last chosen in napari, as a step; None for gray.
    plan
        This layer's part of the viewer's plan.
    results
        The new layers that were computed from its steps.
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
        self.viewer = viewer
        self.layer = layer
        self.renderer = renderer
        self.hiding = hiding
        self._replan = partial(replan, self)
        self.image = SourceLayer(viewer, layer)
        self.image.transparency_found.connect(lambda: self.refresh())
        self.opening = following.opening_stack(layer, self.source)
        self.history = UndoHistory(self.opening)
        self.chosen_colours = None if layer.rgb else colormaps.scale_of(layer.colormap)
        self.results: WeakSet[Image] = WeakSet()
        self.is_open = True
        self._request = Request.NOTHING
        self._shows_opening_stack = False
        self._fits_colormap = True
        self._too_steep_stack: Stack | None = None
        """A stack that no colormap can show. After the next edit a colormap is tried again."""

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
        self._comparison_outputs: list[LiveOutput] = []
        """The outputs of the extra layers that a comparison needs, from left to right."""
        self._accepted_pictures: tuple[Picture, ...] | None = None
        """The pictures that `follow` last accepted. None makes it draw even the same ones again."""
        self._program_cache: tuple[tuple[Picture, ...], list[Program]] = ((), [])
        """Pictures and their programs, cached so that `settle` and `follow` build them once."""
        self._last_wrong_pictures: list[Picture] = []
        """The pictures that the last read-back found wrong."""

    @property
    def stack(self) -> Stack:
        """The layer's current stack."""
        return self.history.present

    @property
    def state(self) -> LayerState:
        """The layer's input to `make_plan`."""
        return LayerState(
            has_session=True,
            request=self._request,
            fits_colormap=self._fits_colormap and self.stack is not self._too_steep_stack,
            is_rgb=self.layer.rgb,
            stack=self.stack,
            opening=self.opening,
            holds_driving_levels=layers.holds_driving_levels(self.layer),
            made_with=layers.made_with(self.layer),
            has_mask=self.image.has_mask,
            has_transparency=self.image.has_transparency,
        )

    @property
    def source(self) -> Source:
        """The layer's full-resolution pixels, with their statistics."""
        return self.image.source

    @property
    def shown_layer(self) -> Image:
        """The layer that shows the stack: the live layer if there is one, or else the source."""
        return self.live.layer or self.layer

    @property
    def added_layers(self) -> list[Image]:
        """The temporary layers of a comparison, from left to right."""
        return [output.layer for output in self._comparison_outputs if output.layer is not None]

    @property
    def panes(self) -> list[Pane]:
        """The pictures that are on the screen, from left to right."""
        added = [pane for output in self._comparison_outputs for pane in output.panes]
        is_replaced = bool(added) and all(picture.is_added for picture in self.plan.pictures)
        return added if is_replaced else added + self._output.panes

    @property
    def background_jobs(self) -> Jobs | None:
        """The queue for slow work, or None if no dock is watching and work must run at once."""
        return self.jobs if self._watching_docks else None

    def tone_map(self) -> ToneMap:
        """Return the point steps' mapping for the slice in view, from preview statistics."""
        return self.image.tone_map(Program(self.stack.steps, self.source, preview=True))

    def check(self, stack: Stack) -> None:
        """Raise an error if a stack cannot be applied to this layer."""
        stack.recipe.check_source(self.source)

    def edit(self, stack: Stack, gesture: object = None) -> None:
        """Replace the stack and draw it. See `UndoHistory.record` for ``gesture``."""
        self.record(stack, gesture)
        self.show()

    def record(self, stack: Stack, gesture: object = None) -> None:
        """Replace the stack without asking for a new plan. The next plan draws it."""
        self.check(stack)
        self.history.record(self.without_second_linearization(stack), gesture)
        self._request_steps()

    def without_second_linearization(self, stack: Stack) -> Stack:
        """Return the stack with any second linearization switched off, and warn if it had one."""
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
        """Undo the last edit."""
        self.history.undo()
        self.show()

    def redo(self) -> None:
        """Redo the last edit that was undone."""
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
        self._too_steep_stack = None
        self.show()

    def show_at_once(self, output: Literal["colormap", "live"]) -> None:
        """Call `set_output`, and finish any slow work before returning."""
        # With no dock watching, nothing goes to the background.
        docks = self._watching_docks
        self._watching_docks = set()
        self.jobs.cancel()
        try:
            self.set_output(output)
        finally:
            self._watching_docks = docks

    def set_visible(self, is_visible: bool) -> None:
        """Show or hide the layer or its live layer, without affecting linked layers."""
        self.hiding.set_wanted(self.layer, is_visible)

    def show_opening_stack(self) -> None:
        """Draw the stack through the plugin's own outputs, even after a reset.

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
        """Read the layer's data again, so that its statistics are recomputed, and redraw."""
        self.image.read_data()
        self.refresh()

    def on_measured(self, wrong: Sequence[Pane]) -> None:
        """Recover from a read-back that found the ``wrong`` panes to differ from the pipeline.

        On a first mismatch, redraw. If the same pictures are wrong again, switch from the colormap
        to a live layer.
        """
        ours = [pane for pane in wrong if pane.picture.output != "napari"]
        pictures = [pane.picture for pane in ours]
        is_new = pictures != self._last_wrong_pictures
        self._last_wrong_pictures = pictures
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
        """Register or unregister a dock. While one can show progress, slow work runs in threads."""
        if watching:
            self._watching_docks.add(dock)
        else:
            self._watching_docks.discard(dock)
        if not self._watching_docks and self.jobs.busy:
            self.jobs.cancel()
            self.refresh()  # Draw at once what the cancelled jobs would have drawn.

    def refresh(self, is_edit: bool = False) -> None:
        """Redraw the layer, even if its part of the plan stays the same.

        If the cause ``is_edit``, the controller also passes the stack on to linked layers.
        """
        if self.is_open:
            self._accepted_pictures = None
            self._program_cache = (), []
            self._replan(is_edit)

    def settle(self, draft: LayerPlan) -> bool:
        """Check, before anything is drawn, that a colormap can show a draft plan's pictures.

        Return False if it cannot. `state` then rules out the colormap, and the caller must make the
        plan again. Pictures whose statistics are not ready pass, and are checked when those arrive.
        """
        pictures = draft.pictures
        if (
            pictures == self._accepted_pictures
            or (programs := self._ready_programs(pictures)) is None
        ):
            return True
        on_colormap = [
            pair for pair in zip(pictures, programs, strict=True) if pair[0].output == "colormap"
        ]
        if on_colormap and not self._colormap.can_show(*zip(*on_colormap, strict=True)):
            self._too_steep_stack = self.stack
            return False
        return True

    def follow(self, plan: LayerPlan) -> None:
        """Draw this layer's part of a new plan.

        If the pictures need statistics that are not ready, a job computes those and then asks for
        another plan.
        """
        self.plan = plan
        pictures = plan.pictures
        if pictures == self._accepted_pictures:
            return
        self._accepted_pictures = pictures
        added_count = sum(picture.is_added for picture in pictures)
        while len(self._comparison_outputs) > added_count:
            self._comparison_outputs.pop().remove()
        programs = self._ready_programs(pictures)
        self._program_cache = (), []
        if programs is None:
            build_programs = partial(self._programs_for, pictures, self.source)
            self.jobs.submit(
                STATISTICS_SLOT, build_programs, partial(self._on_statistics_ready, pictures)
            )
        else:
            self.jobs.cancel(STATISTICS_SLOT)
            self._draw(pictures, programs)
        self._remember_if_shown()
        self.changed.emit()

    def _ready_programs(self, pictures: tuple[Picture, ...]) -> list[Program] | None:
        """Return the pictures' programs, or None if a job must first compute their statistics."""
        if pictures != self._program_cache[0]:
            ours = [picture for picture in pictures if picture.output != "napari"]
            is_ready = all(picture.stack.recipe.is_ready(self.source) for picture in ours)
            if self._watching_docks and not is_ready:
                return None
            self._program_cache = pictures, self._programs_for(pictures, self.source)
        return self._program_cache[1]

    def reset(self, undone: Callable[[], None] | None = None) -> None:
        """Restore the layer's original settings exactly, as one edit that can be undone.

        `undo` brings back the stack, the output and the chosen colours, and then calls ``undone``.
        """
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
        """End the session if napari draws the layer by itself."""
        if self.is_open and [picture.output for picture in self.plan.pictures] == ["napari"]:
            self.close()

    def on_layer_removed(self) -> None:
        """End the session and restore the layer's settings, since a script may still hold it."""
        self.close()
        self._outputs["colormap"].remove()
        self.controls.restore()
        self.live.uncover_source()
        for output in (self.live, *self._comparison_outputs):
            after_event(output.remove)  # napari is in the middle of changing its list.

    def _request_steps(self) -> None:
        """Ask for the steps to be drawn, but keep an explicit request for a live layer."""
        if self._request is not Request.LIVE_LAYER:
            self._request = Request.STEPS

    def _programs_for(self, pictures: Sequence[Picture], source: Source) -> list[Program]:
        return [
            Program(picture.stack.steps, source, preview=picture.output == "napari")
            for picture in pictures
        ]

    def _on_statistics_ready(self, pictures: tuple[Picture, ...], programs: list[Program]) -> None:
        self._accepted_pictures = None
        self._program_cache = pictures, programs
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
        """Give each picture to its output. Those with temporary layers lead the sequence."""
        added_count = sum(picture.is_added for picture in pictures)
        if pictures[added_count:]:
            self._draw_on_own_layer(pictures[added_count:], programs[added_count:])
        while len(self._comparison_outputs) < added_count:
            self._comparison_outputs.append(self._new_live_output())
            self._comparison_outputs[-1].removed_by_user.connect(lambda: self.side_removed.emit())
        for output, picture, program in zip(
            self._comparison_outputs, pictures, programs, strict=False
        ):
            output.show([picture], [program])
        self.drawn.emit()

    def _draw_on_own_layer(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        """Draw the pictures that go on the source layer or its live layer."""
        output = self._outputs[pictures[-1].output]
        self._switch_to(output)
        output.show(pictures, programs)
        if output.computes_pixels:
            # napari's sliders still edit the stack, so they must match its window.
            self.controls.set_sliders(texels.sliders(self.image.tone_map(programs[-1])))
            self.controls.set_plain_colormap(programs[-1].recipe)

    def _switch_to(self, output: Output) -> None:
        """Make ``output`` the active one, and take the previous one off the screen."""
        previous, self._output = self._output, output
        if previous is not output:
            previous.remove()
            if output is self._outputs["napari"]:
                self.controls.restore()

    def _remember_if_shown(self) -> None:
        """Note the stack as the one that `cancel` returns to, if it is fully on screen."""
        if not self.jobs.busy and self.live.is_current:
            self.history.last_shown = self.stack
