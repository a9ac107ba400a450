"""One layer's stack, kept on screen as the stack, the layer and the viewer change."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Literal, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.notes import warn
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import colormaps, layers, napari_private
from napari_tonescale.viewer.base.jobs import Jobs, after_event, soon
from napari_tonescale.viewer.base.shading import colour_scale
from napari_tonescale.viewer.base.source_layer import SourceLayer
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.outputs.colormap import ColormapOutput
from napari_tonescale.viewer.outputs.layer_controls import LayerControls
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.outputs.output import Output
from napari_tonescale.viewer.session import following
from napari_tonescale.viewer.session.history import History

OutputName = Literal["colormap", "live"]


class State(Enum):
    """Whether a session shows its stack. Every edit of an open session leads to `SHOWING`."""

    UNTOUCHED = auto()
    """The layer is as the user left it: before the first edit, and after a reset."""
    SHOWING = auto()
    """The layer's colormap or a live layer shows the stack."""
    NEEDS_LIVE_LAYER = auto()
    """The stack is not shown: it needs a live layer, and the user has removed that."""
    CLOSED = auto()
    """The session has ended, and no longer follows its layer."""


class TemporaryView(NamedTuple):
    """A comparison that changes what the session draws, but neither its stack nor its state.

    Attributes
    ----------
    kind
        ``"reference"``: another stack is drawn in place of the session's, while a key is held.
        ``"split"``: the session's stack is drawn, even if the layer was never edited.
        ``"side by side"``: nothing is redrawn, since the comparison's own layers hide this one.
    reference
        For ``"reference"``, a function that returns the stack to draw.
    """

    kind: Literal["reference", "split", "side by side"]
    reference: Callable[[], Stack] | None = None


class Session:
    """One image layer's stack, its undo history, and the output that shows it.

    Docks and scripts change the stack with `edit`. The session then draws it through the layer's
    colormap where that can show it, and through a live layer otherwise. It lasts until the layer
    is removed, whether or not a dock is open.

    Attributes
    ----------
    opening
        The stack that the layer's own settings amounted to when the session began.
    chosen_colours
        The colormap that was last chosen in napari, as a step; None for gray.
    preferred_output
        What the user asked for. It is overruled where no colormap can be right.
    changed
        Emitted when anything that a dock shows may have changed.
    drawn
        Emitted when an output has been given a stack, which can be later than `changed`.
    closed
        Emitted when the session ends.
    """

    changed = Signal()
    drawn = Signal()
    closed = Signal()

    def __init__(self, viewer: ViewerModel, layer: Image) -> None:
        self.viewer = viewer
        self.layer = layer
        self.image = SourceLayer(viewer, layer)
        self.opening = following.opening_stack(layer, self.source)
        self.history = History(self.opening)
        self.chosen_colours = None if layer.rgb else colormaps.scale_of(layer.colormap)

        self.state = State.UNTOUCHED
        self._state_after_reset = State.UNTOUCHED
        self.temporary_view: TemporaryView | None = None

        self.preferred_output: OutputName = "colormap"
        self._colormap_is_off = False
        self.controls = LayerControls(self.image)
        self.colormap = ColormapOutput(self.image, self.controls)
        self.live = LiveOutput(self.image, "live")
        # The shader fails in the middle of a frame, so the fallback is drawn after that.
        self.image.shader_failed.connect(lambda: soon(self.refresh))

        self.jobs = Jobs()
        self.jobs.finished.connect(self._remember_if_shown)
        self._watching_docks: set[object] = set()

    @property
    def stack(self) -> Stack:
        """The layer's stack."""
        return self.history.present

    @property
    def shown_stack(self) -> Stack:
        """The stack as it is drawn under the viewer's table."""
        return self.image.display.adapted(self.stack, self.layer)

    @property
    def source(self) -> Source:
        """The layer's finest level, with its statistics."""
        return self.image.source

    @property
    def is_open(self) -> bool:
        """Whether it still follows its layer."""
        return self.state is not State.CLOSED

    @property
    def needs_live(self) -> bool:
        """Whether no colormap can show the stack."""
        return self.layer.rgb or self.image.has_mask or Recipe(self.stack.steps).is_spatial

    @property
    def shown_layer(self) -> Image:
        """The layer that the stack is seen on."""
        return self.live.layer or self.layer

    @property
    def background_jobs(self) -> Jobs | None:
        """Where slow work goes; None if it is to be done at once."""
        return self.jobs if self._watching_docks else None

    def tone_map(self) -> ToneMap:
        """The point steps for the slice in view, from statistics that are at hand."""
        return self.image.tone_map(Program(self.stack.steps, self.source, preview=True))

    def wants_live(self, program: Program) -> bool:
        """Whether a program goes into a live layer."""
        if self.preferred_output == "live" or self._colormap_is_off:
            return True
        return self.layer.rgb or program.recipe.is_spatial or not self.colormap.can_show(program)

    def check(self, stack: Stack) -> None:
        """Refuse a stack that this layer cannot show."""
        Recipe(stack.steps).require_fit(self.source)

    def edit(self, stack: Stack, gesture: object = None) -> None:
        """Change the stack; see `History.record` for ``gesture``."""
        self.check(stack)
        self.history.record(self.linearized_once(stack), gesture)
        self.show()

    def linearized_once(self, stack: Stack) -> Stack:
        """With its display table off, and a warning, if the layer's pixels already hold one."""
        if Recipe(stack.steps).display_table and layers.holds_driving_levels(self.layer):
            message = "This layer is already made for a display, so Linearize stays off."
            warn(message, stacklevel=2)
            return stack.without_linearization()
        return stack

    def result_stack(self) -> Stack:
        """The stack for new layers and exports. It has the viewer's table only on request."""
        display = self.image.display
        return display.ending(self.stack, self.layer) if display.in_results else self.stack

    def undo(self) -> None:
        """Take back the last edit."""
        self.history.undo()
        self.show()

    def redo(self) -> None:
        """Make an undone edit again."""
        self.history.redo()
        self.show()

    def set_output(self, output: OutputName) -> None:
        """Choose between the layer's colormap and a live layer."""
        self.preferred_output = output
        self._colormap_is_off = False
        self.show()

    def give_up_colormap(self) -> None:
        """Use a live layer, since the colormap is off, until an output is chosen again."""
        self._colormap_is_off = True
        self.refresh()

    def on_data_changed(self) -> None:
        """Count the layer's values anew, and draw them."""
        self.image.read_data()
        self.refresh()

    def cancel(self) -> None:
        """Stop slow work, and go back to the last stack that was fully shown."""
        self.jobs.cancel()
        if self.history.last_shown != self.stack:
            self.edit(self.history.last_shown)

    def set_temporary_view(self, view: TemporaryView | None) -> None:
        """Begin a temporary view, or end it with None."""
        has_ended = self.temporary_view is not None and view is None
        self.temporary_view = view
        if has_ended:
            self._remove_needless_outputs()
        self.refresh()

    def on_display_changed(self) -> None:
        """Draw for the viewer's new table, or for none."""
        self._remove_needless_outputs()
        self.refresh()

    def watch(self, dock: object, watching: bool) -> None:
        """Add or remove a dock. While one can show progress, slow work runs in the background."""
        if watching:
            self._watching_docks.add(dock)
        else:
            self._watching_docks.discard(dock)
        was_busy = self.jobs.busy
        self.live.jobs = self.background_jobs
        if not self._watching_docks:
            self.jobs.cancel()
            if was_busy:  # Draw at once what the cancelled jobs would have drawn.
                self.refresh()

    def prepare(self, slot: object, stack: Stack, then: Callable[[Program], object]) -> None:
        """Build a stack's program and pass it to ``then``; in the background if that is slow."""
        build = partial(Program, stack.steps, self.source)
        if self._watching_docks and not Recipe(stack.steps).is_ready(self.source):
            self.jobs.submit(slot, build, then)
        else:
            self.jobs.cancel(slot)
            then(build())

    def show(self) -> None:
        """Put the stack on screen."""
        if self.is_open:
            self.state = State.SHOWING
        self.refresh()

    def show_opening_stack(self) -> None:
        """Draw the stack from now on, even after a reset.

        This is for a file whose presentation napari's own colormaps can only approximate.
        """
        self._state_after_reset = State.SHOWING
        self.show()

    def copy_from(self, original: "Session") -> None:
        """Give a duplicated layer its original's stack, and the same settings to reset to."""
        self.opening = original.opening
        self._state_after_reset = original._state_after_reset
        self.history = History(original.stack)
        self.chosen_colours = original.chosen_colours
        self.controls.inherit(original.controls)
        self.show()

    def show_at_once(self, output: OutputName) -> None:
        """Like `set_output`, but slow work is done before this returns."""
        # With no dock watching, nothing goes to the background.
        docks = self._watching_docks
        self._watching_docks = set()
        self.live.jobs = None
        self.jobs.cancel()
        try:
            self.set_output(output)
            # No dock may be there to measure the screen, so the table's own limits decide.
            program = self.colormap.program
            has_screen = napari_private.scene_canvas(self.viewer) is not None
            if has_screen and program is not None and self.colormap.may_be_off(program):
                self.give_up_colormap()
        finally:
            self._watching_docks = docks
            self.live.jobs = self.background_jobs

    def refresh(self) -> None:
        """Bring the output up to date, if there is one, and tell the docks."""
        stack = self._stack_to_draw()
        if stack is not None:
            self.prepare("statistics", stack, self._draw)
        self._remember_if_shown()
        self.changed.emit()

    def reset(self, undone: Callable[[], None] | None = None) -> None:
        """Restore the layer exactly. `undo` brings back all of it, and then calls ``undone``."""
        output = self.preferred_output
        colours = self.chosen_colours

        def restore() -> None:
            self.preferred_output = output
            self.chosen_colours = colours
            if undone is not None:
                undone()

        self.jobs.cancel()
        if self.stack != self.opening or output == "live" or undone is not None:
            self.history.record(self.opening, restore=restore)
        self.chosen_colours = colour_scale(Recipe(self.opening.steps))
        self.state = self._state_after_reset
        self.temporary_view = None
        self.preferred_output = "colormap"
        self._colormap_is_off = False
        self._remove_outputs()
        self.refresh()

    def close(self) -> None:
        """End the session and leave the layer as it is. A live layer stays, as a plain lazy one."""
        self.state = State.CLOSED
        self.live.jobs = None
        self.jobs.cancel()
        self.closed.emit()

    def close_if_untouched(self) -> None:
        """End the session unless it has something to draw."""
        if self._stack_to_draw() is None:
            self.close()

    def on_layer_removed(self) -> None:
        """End the session and restore the layer's settings, since a script may still hold it."""
        self.close()
        self.colormap.remove()
        self.controls.restore()
        self.live.uncover_source()
        after_event(self.live.remove)  # napari is in the middle of changing its list.

    def on_live_layer_removed(self) -> None:
        """Go back to the colormap, if one can show the stack."""
        was_needed = self.needs_live or self.preferred_output == "colormap"
        self.state = State.NEEDS_LIVE_LAYER if was_needed else State.SHOWING
        self.preferred_output = "colormap"
        self.live.remove()
        if not napari_private.is_closing(self.viewer):
            self.refresh()

    def _remove_needless_outputs(self) -> None:
        """Outputs can be there for a temporary view or the viewer's table alone."""
        is_drawn = self.colormap.layer is not None or self.live.layer is not None
        if self.temporary_view is None and self._stack_to_draw() is None:
            self.jobs.cancel("statistics")
            if is_drawn:
                self._remove_outputs()

    def _remove_outputs(self) -> None:
        self.live.remove()
        self.colormap.remove()
        self.controls.restore()

    def _stack_to_draw(self) -> Stack | None:
        """The stack that belongs on screen now; None if nothing is to be drawn."""
        if not self.is_open:
            return None
        view = self.temporary_view
        if view is None:
            # napari's own colormaps would round before the viewer's table gets the tones.
            is_wanted_by_display = self.state is State.UNTOUCHED and self._display_needs_output
            return self.shown_stack if self.state is State.SHOWING or is_wanted_by_display else None
        if view.kind == "side by side":
            return None
        return view.reference() if view.reference else self.shown_stack

    @property
    def _display_needs_output(self) -> bool:
        display = self.image.display
        if not display.is_on or layers.holds_driving_levels(self.layer):
            return False
        return not (display.is_on_canvas and self.layer.rgb)  # RGB pixels need no colormap.

    def _draw(self, program: Program) -> None:
        """Show a program through the output that suits it, in place of the other output."""
        chosen: Output = self.colormap
        other: Output = self.live
        if self.wants_live(program):
            chosen, other = other, chosen
        if chosen.layer is None:
            other.remove()
        chosen.show(program)
        if chosen is self.live:
            # napari's sliders still edit the stack, so they must stand where its window is.
            self.controls.set_sliders(texels.sliders(self.image.tone_map(program)))
            self.controls.set_plain_colormap(program.recipe)
        self.drawn.emit()

    def _remember_if_shown(self) -> None:
        """Once the stack is fully on screen, it is the one that `cancel` goes back to."""
        if not self.jobs.busy and self.live.is_current:
            self.history.last_shown = self.stack
