"""The controller, which owns all of the plugin's state for one viewer.

Every change takes the same path: `Session.edit` → `ViewerController.replan` → `make_plan` →
`Renderer.follow` and `Session.follow`. The viewer's *table* is the display LUT that linearizes the
whole canvas. A *live layer* is drawn in place of a source layer, and holds its computed pixels.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from psygnal import EmitLoopError, Signal

from napari_tonescale.errors import ParameterError, TonescaleError
from napari_tonescale.notes import collecting_warnings, warn
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import FineGrays, Window
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.canvas_marks import CanvasMarks
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.events.connections import Connections, when_deleted
from napari_tonescale.viewer.events.jobs import after_event
from napari_tonescale.viewer.plan import (
    Arrangement,
    DisplayStep,
    LayerState,
    Picture,
    Plan,
    ViewerTable,
    make_plan,
)
from napari_tonescale.viewer.scene import colormaps, layers
from napari_tonescale.viewer.scene.hiding import Hiding
from napari_tonescale.viewer.session.colour_bars import ColourBars
from napari_tonescale.viewer.session.late_reads import LateReads
from napari_tonescale.viewer.session.layer_events import LayerEvents
from napari_tonescale.viewer.session.session import Session

NO_LAST_PASS_WARNING = (
    "The whole canvas cannot be linearized here, so each image layer gets the table by itself. "
    "Blends, labels and points are not linearized."
)
_controllers: WeakValueDictionary[int, "ViewerController"] = WeakValueDictionary()
"""The controllers by ``id(viewer)``. Each is kept alive by its connections to its viewer."""


class ViewerPart(Protocol):
    """A tool that exists at most once for each viewer, and is closed with the viewer."""

    def close(self) -> None: ...


class Comparing(ViewerPart, Protocol):
    """The interface of a comparison, whose classes the controller may not import."""

    def arrangement(self) -> Arrangement: ...


AnyPart = TypeVar("AnyPart", bound=ViewerPart)


class ViewerController:
    """Holds a viewer's sessions, table, comparison and tools, and keeps its plan up to date.

    Whatever changes one of these calls `replan`. That makes a new plan and hands it to the renderer
    and the sessions, which apply what differs from the last one.

    Attributes
    ----------
    sessions
        The session of each source layer that has one.
    table, table_note
        The display table for the whole viewer, and a note to the user on how it was chosen.
    originals
        Maps each overlay that was resampled onto its anatomy to the hidden layer that it was
        resampled from.
    may_average
        Whether a screen pixel shows the mean luminance of the image pixels that it covers.
    planned, table_changed, comparison_changed
        Signals, emitted after each new plan, when the table changes, and when a comparison begins
        or ends.
    """

    planned = Signal()
    table_changed = Signal()
    comparison_changed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.sessions: dict[Any, Session] = {}
        self.originals: dict[Layer, Image] = {}
        self.table = ViewerTable()
        self.table_note = ""
        self.may_average = True
        self.comparison: Comparing | None = None
        self.renderer = Renderer(viewer, self.pictures_of)
        self.marks = CanvasMarks(viewer, self.renderer)
        self._colour_bars = ColourBars(viewer, self.renderer, self.sessions)
        self.hiding = Hiding(viewer)
        self.late_reads = LateReads(viewer, self.hiding)
        self._parts: dict[type, ViewerPart] = {}
        self._connections = Connections()
        self._connections.add(self.renderer.refused, self._on_refused)
        self._connections.add_with_event(viewer.layers.events.inserted, self._on_inserted)
        self._connections.add_with_event(viewer.layers.events.removed, self._on_removed)
        self._connections.add_with_event(viewer.layers.events, self._on_layer_event)
        removing = viewer.layers.events.removing
        self._connections.add(removing, partial(napari_private.prepare_to_remove_layer, viewer))
        if widget := napari_private.canvas_widget(viewer):
            when_deleted(widget, partial(_close_controller, id(viewer)))
        for layer in viewer.layers:
            layers.note_origin(layer, viewer.layers)
            self.late_reads.guard(layer)
        self.replan()

    @property
    def plan(self) -> Plan:
        """The current plan, which says how each layer is drawn."""
        return self.renderer.plan

    def part(self, kind: type[AnyPart]) -> AnyPart:
        """Return the viewer's one instance of a tool, made at first use by ``kind(controller)``."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)  # type: ignore[call-arg]
        return cast(AnyPart, self._parts[kind])

    def find_session(self, layer: Layer) -> Session | None:
        """Return the session of a source layer or of its live layer, or None if it has none."""
        for session in self.sessions.values():
            if layer is session.layer or layer is session.live.layer:
                return session
        return None

    def source_of(self, layer: Layer) -> Layer:
        """Return the source layer of a live layer. Any other layer is returned as it is."""
        session = self.find_session(layer)
        return session.layer if session else layer

    def session_for(self, layer: Image) -> Session:
        """Return a layer's session, and begin one if needed. That does not change the picture."""
        session = self.find_session(layer)
        if session is None:
            session = self._begin_session(layer)
            self.replan()
        return session

    def linked_to(self, layer: Layer) -> list[Image]:
        """Return the layers that share this one's steps: linked in napari, or resampled copies."""
        pairs = [pair for pair in self.originals.items() if layer in pair]
        return [one for pair in pairs for one in pair if one is not layer] + [
            other
            for other in self.viewer.layers
            if isinstance(other, Image)
            and not layers.facts(other).get("live")
            and napari_private.are_colormaps_linked(layer, other)
        ]

    @property
    def compared_sessions(self) -> list[Session]:
        """The sessions of the layers that are being compared, from left to right."""
        return [self.sessions[layer] for layer in self.plan.compared if layer in self.sessions]

    def reset(self, session: Session, undone: Callable[[], None] | None = None) -> None:
        """Call `Session.reset` on a session, and on the sessions that share its steps."""
        for layer in self.linked_to(session.layer):
            if other := self.sessions.get(layer):
                other.reset()
        session.reset(undone)

    def set_table(self, step: DisplayStep | None, note: str = "") -> None:
        """Set the step that linearizes the whole viewer. None removes it."""
        if (step, note) != (self.table.step, self.table_note):
            self.table = replace(self.table, step=step)
            self.table_note = note
            self._on_table_changed()

    def put_table_in_results(self, is_on: bool) -> None:
        """Set whether the viewer's table is also applied to new layers and exports."""
        self.table = replace(self.table, in_results=is_on)
        self.replan()

    def set_averaging(self, is_on: bool) -> None:
        """Choose how zoomed-out images are reduced: by mean luminance, or by nearest neighbour."""
        self.may_average = is_on
        self.replan()

    def set_comparison(self, comparison: Comparing | None) -> None:
        """Register the comparison that has begun, or None when it has ended, and redraw."""
        self.comparison = comparison
        self.replan()
        self.comparison_changed.emit()

    def replan(self) -> None:
        """Make a new plan from the current state, and hand it to the renderer and the sessions."""
        if napari_private.is_closing(self.viewer):
            return
        plan = self._make_plan()
        planned = [one for one in self.sessions.values() if one.layer in plan.layers]
        # A session that finds that no colormap can show it changes its state, so the plan is
        # then made a second time. This is a list because `all` would skip the later sessions.
        are_drawable = [session.settle(plan.layers[session.layer]) for session in planned]
        self.renderer.follow(plan if all(are_drawable) else self._make_plan())
        for layer, session in list(self.sessions.items()):
            # Drawing one layer can lead to a newer plan, so it is read again for each.
            if session.is_open and layer in self.plan.layers:
                session.follow(self.plan.layers[layer])
        self.planned.emit()

    def close(self) -> None:
        """Close the comparison, the tools, the sessions and the renderer, but keep the layers."""
        if _controllers.get(id(self.viewer)) is self:
            del _controllers[id(self.viewer)]
        self._connections.clear()
        parts = [*self._parts.values(), *self.sessions.values(), self._colour_bars, self.marks]
        for part in filter(
            None, [self.comparison, self.late_reads, *parts, self.hiding, self.renderer]
        ):
            # Qt has deleted the canvas along with its window. psygnal wraps the error of that.
            with suppress(RuntimeError, EmitLoopError):
                part.close()
        self._parts.clear()

    def _make_plan(self) -> Plan:
        images = [layer for layer in self.viewer.layers if isinstance(layer, Image)]
        states = {layer: self._state_of(layer) for layer in images}
        arrangement = self.comparison.arrangement() if self.comparison else None
        return make_plan(states, self.table, self.renderer.gpu, arrangement, self.may_average)

    def _state_of(self, layer: Image) -> LayerState:
        """Return a layer's input to `make_plan`, from its session or else from its metadata."""
        if session := self.sessions.get(layer):
            return session.state
        return LayerState(
            holds_driving_levels=layers.holds_driving_levels(layer),
            has_recorded_steps=not {"presentation", "stack"}.isdisjoint(layers.facts(layer)),
            made_with=layers.made_with(layer),
        )

    def pictures_of(self, layer: Layer) -> list[Picture]:
        """Return the pictures on screen for ``layer``.

        They can be older than the plan while the layer's histogram is computed.
        """
        own = self.sessions.get(layer)
        is_live = layers.facts(layer).get("live")
        # A live layer is no key of `sessions`, so every session is searched for it.
        for session in self.sessions.values() if is_live else filter(None, [own]):
            if drawn := [pane.picture for pane in session.panes if pane.layer is layer]:
                return drawn
        planned = self.plan.layers.get(layer)
        return [] if planned is None else [planned.own]

    def _begin_session(self, layer: Image) -> Session:
        layers.finish_reading(layer)
        session = Session(self.viewer, layer, self.renderer, self.hiding, self._on_session_changed)
        self.sessions[layer] = session
        session.closed.connect(lambda: self.sessions.pop(layer))
        session.drawn.connect(self._colour_bars.update)
        LayerEvents(session, partial(self._is_own_change, layer))
        return session

    def _is_own_change(self, layer: Image) -> bool:
        """Whether a session is setting this layer's controls, directly or through a napari link."""
        writing = [one.layer for one in self.sessions.values() if one.controls.writing]
        return any(
            one is layer or napari_private.are_colormaps_linked(one, layer) for one in writing
        )

    def _on_session_changed(self, session: Session, is_edit: bool) -> None:
        """Pass an edited stack on to the linked layers, and make a new plan."""
        if session.state.is_edited:
            for layer in self.linked_to(session.layer):
                if is_edit or layer not in self.sessions:
                    self._share_steps(session, layer)
        self.replan()

    def _share_steps(self, session: Session, layer: Image) -> None:
        """Record a session's stack on a linked layer, without the colour scale if that is RGB."""
        with collecting_warnings(), suppress(TonescaleError):  # Such as for complex numbers.
            other = self.sessions.get(layer) or self._begin_session(layer)
            other.record(session.stack.with_colours(None) if layer.rgb else session.stack, "link")

    def _on_table_changed(self) -> None:
        self.replan()
        if self.plan.is_table_on_each_layer:
            self._begin_every_session()
            warn(NO_LAST_PASS_WARNING, stacklevel=3)
        self.table_changed.emit()

    def _on_refused(self) -> None:
        """Redraw every session, after the GPU has refused the shader or the last pass."""
        for session in list(self.sessions.values()):
            session.refresh()
        self._on_table_changed()

    def _begin_every_session(self) -> None:
        """Begin a session for every source image layer.

        If the GPU cannot apply the table to the whole canvas, only a session can linearize a layer.
        """
        for layer in list(self.viewer.layers):
            if isinstance(layer, Image) and not layers.facts(layer).get("live"):
                with suppress(TonescaleError):  # Such as complex numbers, which no stack takes.
                    self.session_for(layer)

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        layers.note_origin(layer, self.viewer.layers)
        self.late_reads.guard(layer)
        parent = layer.source.parent() if layer.source.parent else None  # A weak reference.
        if isinstance(layer, Image) and layers.facts(layer).get("live") and parent is None:
            return  # A session is adding it, and the plan already has its picture.
        if isinstance(layer, Image):
            self._inherit_appearance(layer, parent)
        self.replan()
        if self.plan.is_table_on_each_layer:
            after_event(self._begin_every_session)

    def _inherit_appearance(self, layer: Image, parent: Layer | None) -> None:
        """Make a napari duplicate or projection look like the layer that it was made from."""
        for session in list(self.sessions.values()):
            for pane in session.panes[::-1]:
                if pane.output.computes_pixels and parent is pane.layer:
                    # A copy of a live layer holds finished pixels, so it is marked as a result.
                    facts: layers.Facts = {
                        "stack": layers.facts(parent)["stack"],
                        "legend": session.image.legend(pane.program),
                    }
                    if layer.dtype == np.uint16:  # Only dither shows its fractional levels.
                        dithered = Stack([Window.from_range(0, 65535), FineGrays()])
                        facts["presentation"] = dithered.to_dict()
                    layer.metadata.update(layers.result_metadata(parent, facts))
                    show_file_presentation(self.viewer, layer)
                    return
                is_copy = parent is session.layer or layer.colormap is session.controls.own
                if is_copy and pane.picture.output == "colormap":
                    self.session_for(layer).copy_from(session)
                    return

    def _on_removed(self, event: Any) -> None:
        pairs = self.originals.items()
        self.originals = {
            copy: original for copy, original in pairs if event.value not in (copy, original)
        }
        if session := self.sessions.get(event.value):
            session.on_layer_removed()
        if event.value in self.plan.layers and not layers.facts(event.value).get("live"):
            self.replan()

    def _on_layer_event(self, event: Any) -> None:
        if event.type == "metadata":
            self.replan()


def controller_of(viewer: ViewerModel) -> ViewerController:
    """Return the viewer's controller, which is created at first use."""
    viewer = napari_private.unproxied(viewer)
    controller = _controllers.get(id(viewer))
    if controller is None:
        controller = _controllers[id(viewer)] = ViewerController(viewer)
    return controller


def _close_controller(viewer_id: int) -> None:
    if controller := _controllers.get(viewer_id):
        controller.close()


def find_session(viewer: ViewerModel, layer: Layer) -> Session | None:
    """Return the session of a source layer or of its live layer, or None if it has none."""
    return controller_of(viewer).find_session(napari_private.unproxied(layer))


def session_for(viewer: ViewerModel, layer: Layer) -> Session:
    """Return an image layer's session, and begin one if needed."""
    controller = controller_of(viewer)
    layer = napari_private.unproxied(layer)
    if not isinstance(layer, Image):
        raise ParameterError(f"steps need an image layer, not {type(layer).__name__}")
    if layer not in controller.viewer.layers:
        raise ParameterError("the layer is not in this viewer")
    return controller.session_for(layer)


def show_file_presentation(viewer: ViewerModel, layer: Layer) -> None:
    """Begin a session for a layer if napari alone cannot show its file's presentation.

    The presentation is the stack that the file asks to be shown with, such as a DICOM VOI LUT.
    """
    presentation = layers.facts(layer).get("presentation")
    if presentation is None or not isinstance(layer, Image):
        return
    controller_of(viewer)  # Averaging needs a controller, even if there is no session.
    if layer.rgb:
        return
    # The reader gives a layer one of our colormaps only where limits and gamma are not enough.
    has_curves = colormaps.is_ours(layer.colormap)
    stack = Stack.from_dict(presentation)
    padding = layers.facts(layer).get("padding")
    # napari's own window would show padding values above its lower limit as gray, not black.
    lights_padding = padding is not None and padding[1] > layer.contrast_limits[0]
    if has_curves or lights_padding or any(isinstance(step, FineGrays) for step in stack):
        session = session_for(viewer, layer)
        if not session.state.is_edited:
            session.show_opening_stack()
