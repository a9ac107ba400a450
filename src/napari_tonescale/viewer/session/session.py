"""One layer's stack, kept on screen as the stack, the layer and the viewer change."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Literal, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.base.jobs import Jobs, after_event, soon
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
    """Where a session stands. Every edit leads to `SHOWING`."""

    UNTOUCHED = auto()
    """The layer is as the user left it: before the first edit, and after a reset."""
    SHOWING = auto()
    """An output shows the stack."""
    WITHDRAWN = auto()
    """Only a live layer can show the stack, and the user has removed that."""
    CLOSED = auto()


class Interlude(NamedTuple):
    """What is on screen for a while in place of the stack; one at a time.

    In a ``peek`` the output shows ``reference()``. In a ``split`` it shows the stack, also of a
    layer that was never edited. Under a ``cover`` of other layers it rests.
    """

    kind: Literal["peek", "split", "cover"]
    reference: Callable[[], Stack] | None = None


class Session:
    """It lasts until the layer is removed, whether or not a dock is open.

    Attributes
    ----------
    opening
        The stack that the layer's own settings amounted to when the session began.
    preferred_output
        What the user asked for; `needs_live` can overrule it.
    """

    changed = Signal()
    drawn = Signal()
    closed = Signal()

    def __init__(self, viewer: ViewerModel, layer: Image) -> None:
        self.viewer, self.layer = viewer, layer
        self.image = SourceLayer(viewer, layer)
        self.opening = following.opening_stack(layer, self.source)
        self.history = History(self.opening)
        self.state = State.UNTOUCHED
        self.interlude: Interlude | None = None
        self.preferred_output: OutputName = "colormap"
        self.controls = LayerControls(self.image)
        self.colormap = ColormapOutput(self.image, self.controls)
        self.live = LiveOutput(self.image, "live")
        self.image.shader_failed.connect(lambda: soon(self.refresh))
        self._resting_state = State.UNTOUCHED
        self.jobs = Jobs()
        self.jobs.finished.connect(self._note_if_shown)
        self._watchers: set[object] = set()

    @property
    def stack(self) -> Stack:
        """The layer's stack."""
        return self.history.present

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
        return self.layer.rgb or Recipe(self.stack.steps).is_spatial

    @property
    def shown_layer(self) -> Image:
        """The layer that the stack is seen on."""
        return self.live.layer or self.layer

    @property
    def background_jobs(self) -> Jobs | None:
        """Where slow work goes; None if it is to be done at once."""
        return self.jobs if self._watchers else None

    def tone_map(self) -> ToneMap:
        """The point steps for the slice in view, from statistics that are at hand."""
        return self.image.tone_map(Program(self.stack.steps, self.source, preview=True))

    def wants_live(self, recipe: Recipe) -> bool:
        """Whether these steps go into a live layer."""
        return self.preferred_output == "live" or self.layer.rgb or recipe.is_spatial

    def check(self, stack: Stack) -> None:
        """Refuse a stack that this layer cannot show."""
        Recipe(stack.steps).require_fit(self.source)

    def edit(self, stack: Stack, gesture: object = None) -> None:
        """Change the stack; see `History.record` for ``gesture``."""
        self.check(stack)
        self.history.record(stack, gesture)
        self.show()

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
        self.show()

    def cancel(self) -> None:
        """Stop slow work, and go back to the last stack that was fully shown."""
        self.jobs.cancel()
        if self.history.last_shown != self.stack:
            self.edit(self.history.last_shown)

    def set_interlude(self, interlude: Interlude | None) -> None:
        """Begin an interlude, or end it with None."""
        ended, self.interlude = self.interlude, interlude
        if ended and not interlude and self.state in (State.UNTOUCHED, State.WITHDRAWN):
            self.jobs.cancel("statistics")
            self._remove_outputs()
        self.refresh()

    def watch(self, dock: object, watching: bool) -> None:
        """While a dock is there to show progress, slow work runs in the background."""
        (self._watchers.add if watching else self._watchers.discard)(dock)
        was_busy = self.jobs.busy
        self.live.jobs = self.background_jobs
        if not self._watchers:
            self.jobs.cancel()
            if was_busy:
                self.refresh()

    def prepare(self, slot: object, stack: Stack, then: Callable[[Program], object]) -> None:
        """Gather a stack's statistics, in the background if that is slow, and go on."""
        build = partial(Program, stack.steps, self.source)
        if self._watchers and not Recipe(stack.steps).is_ready(self.source):
            self.jobs.submit(slot, build, then)
        else:
            self.jobs.cancel(slot)
            then(build())

    def show(self) -> None:
        """Put the stack on screen."""
        if self.is_open:
            self.state = State.SHOWING
        self.refresh()

    def adopt(self) -> None:
        """Show the opening stack, also after a reset: napari alone can only come close to it."""
        self._resting_state = State.SHOWING
        self.show()

    def take_over(self, original: "Session") -> None:
        """Go on where the layer is of which this one is a duplicate."""
        self.opening, self._resting_state = original.opening, original._resting_state
        self.history, self.image.palette = History(original.stack), original.image.palette
        self.controls.inherit(original.controls)
        self.show()

    def show_at_once(self) -> None:
        """Like `show`, but slow work is done before this returns."""
        watchers, self._watchers, self.live.jobs = self._watchers, set(), None
        self.jobs.cancel()
        try:
            self.show()
        finally:
            self._watchers = watchers
            self.live.jobs = self.background_jobs

    def refresh(self) -> None:
        """Bring the output up to date, if there is one, and tell the docks."""
        kind, reference = self.interlude or (None, None)
        if self.is_open and kind != "cover" and (kind or self.state is State.SHOWING):
            self.prepare("statistics", reference() if reference else self.stack, self._draw)
        self._note_if_shown()
        self.changed.emit()

    def reset(self) -> None:
        """Restore the layer exactly. The stack can be had back with `undo`."""
        self.jobs.cancel()
        self.history.record(self.opening)
        self.state, self.interlude, self.preferred_output = self._resting_state, None, "colormap"
        self._remove_outputs()
        self.refresh()

    def close(self) -> None:
        """Let go of the layer as it is. A live layer stays, as an ordinary lazy one."""
        self.state, self.live.jobs = State.CLOSED, None
        self.jobs.cancel()
        self.closed.emit()

    def lose_layer(self) -> None:
        """The user removed the layer: a script that still holds it finds it as it was."""
        self.close()
        self.colormap.remove()
        self.controls.restore()
        self.live.uncover_source()
        after_event(self.live.remove)  # napari is in the middle of changing its list.

    def lose_live_layer(self) -> None:
        """The user removed the live layer: go back to the colormap, if one can show the stack."""
        self.state = State.WITHDRAWN if self.needs_live else State.SHOWING
        self.preferred_output = "colormap"
        self.live.remove()
        if not napari_private.is_closing(self.viewer):
            self.refresh()

    def _remove_outputs(self) -> None:
        self.live.remove()
        self.colormap.remove()
        self.controls.restore()

    def _draw(self, program: Program) -> None:
        outputs: list[Output] = [self.colormap, self.live]
        chosen = outputs.pop(self.wants_live(program.recipe))
        if chosen.layer is None:
            outputs[0].remove()
        chosen.show(program)
        if chosen is self.live:  # napari's sliders go on editing the stack from where it is.
            self.controls.set_sliders(texels.sliders(self.image.tone_map(program)))
        self.drawn.emit()

    def _note_if_shown(self) -> None:
        if not self.jobs.busy and self.live.is_current:
            self.history.last_shown = self.stack
