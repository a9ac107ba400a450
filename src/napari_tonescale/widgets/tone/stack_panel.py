"""Editing a stack: the plot, the list of steps, and the selected step's controls."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QWidget

from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    Autoscale,
    ColourScale,
    FreeCurve,
    Linearize,
    Pizer,
    Stage,
    Step,
)
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.viewer_display import display_of
from napari_tonescale.viewer.tools import monitors
from napari_tonescale.viewer.tools.compare.linearizing_effect import effect
from napari_tonescale.viewer.tools.navigation import windowing
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.step_editor import StepEditor
from napari_tonescale.widgets.tone import step_menu
from napari_tonescale.widgets.tone.curve_plot import CurvePlot
from napari_tonescale.widgets.tone.ramps import Ramps
from napari_tonescale.widgets.tone.step_list import StepList


class StackPanel(QWidget):
    """Every edit goes to the dock's session, and comes back through `show_stack`."""

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self._display = display_of(dock.viewer)
        guarded = dock.guarded
        self.plot = CurvePlot()
        self.plot.edges_dragged.connect(guarded(self._drag_edges))
        self.plot.points_dragged.connect(guarded(self._drag_points))
        self.ramps = Ramps()
        self.steps = StepList()
        self.steps.toggled.connect(guarded(self._toggle))
        self.steps.dragged.connect(guarded(self._move))
        self.steps.currentRowChanged.connect(lambda _: self._show_selected())
        self.steps.currentRowChanged.connect(lambda _: dock.redraw_soon())
        self.editor = StepEditor(guarded(self._replace_selected))
        self.own_curve = parts.menu_button(
            "Use your own display's curve",
            "Only a curve of your own display linearizes it",
            partial(step_menu.fill_own_curve, dock=dock, add=guarded(self._add)),
        )
        self.scope = parts.choice(
            [("For this layer", False), ("For the whole viewer", True)],
            "For the whole viewer, every layer is linearized after blending, and the table is "
            "remembered for this monitor. napari's screenshots then hold it.",
            guarded(self._change_scope),
        )
        self.editor.add_below(self.scope)
        self.editor.add_below(self.own_curve)
        self.add = parts.menu_button(
            "Add", "Add a step", guarded(partial(step_menu.fill, dock=dock, add=guarded(self._add)))
        )
        self.remove = parts.button("Remove", "Remove the selected step", guarded(self._remove))
        self.up = parts.button(
            "↑", "Run the selected step earlier", partial(guarded(self._shift), -1)
        )
        self.down = parts.button(
            "↓", "Run the selected step later", partial(guarded(self._shift), 1)
        )
        self.undo = parts.button(
            "Undo", "Take back the last edit", guarded(lambda: dock.subject().undo())
        )
        self.redo = parts.button("Redo", "Make it again", guarded(lambda: dock.subject().redo()))
        buttons = parts.row(
            self.add,
            self.remove,
            self.up,
            self.down,
            self.undo,
            self.redo,
            shares=(2, 2, 1, 1, 2, 2),
        )
        layout = parts.column(self, self.plot, self.ramps, self.steps, buttons, self.editor)
        layout.setStretch(0, 3)
        layout.setStretch(2, 2)

    def show_stack(self) -> None:
        """Bring the list, the buttons and the controls up to date."""
        session = self._dock.session
        self.steps.show_stack(session.stack if session else Stack(), self._display.step)
        self.undo.setEnabled(bool(session and session.history.past))
        self.redo.setEnabled(bool(session and session.history.future))
        self._show_selected()

    def show_plot(self, tone_map: ToneMap | None, whole_range: bool) -> None:
        """Redraw the histogram and the curve."""
        session = self._dock.session
        step = self._selected
        for themed in (self.plot, self.steps):
            themed.use_theme(self._dock.viewer.theme)
        of_viewer = self._display.active_step
        if session is not None and not self._display.acts_on(session.stack, session.layer):
            of_viewer = None
        changed = effect(session, of_viewer) if session else None
        is_corrected = session is not None and layers.holds_driving_levels(session.layer)
        stack = session.stack if session else Stack()
        self.ramps.show_effect(stack, changed, of_viewer, is_corrected)
        if session is None or tone_map is None:
            self.plot.show_nothing()
        elif isinstance(step, FreeCurve):
            ahead = tone_map.before(self.steps.currentRow())
            self.plot.show_free_curve(step, session.source.overview().through(ahead))
        else:
            self.plot.show_map(
                changed.linearized if changed else tone_map,
                session.source.overview(),
                self._unit,
                whole_range,
                changed.plain if changed else None,
                Recipe(session.stack.steps).colour_index,
            )

    @property
    def _selected(self) -> Step | None:
        session = self._dock.session
        row = self.steps.currentRow()
        if self._is_viewers(row):
            return self._display.step
        if session is None or not 0 <= row < len(session.stack):
            return None
        return session.stack[row]

    def _is_viewers(self, row: int) -> bool:
        """Whether a row is the step for the whole viewer, which follows the layer's own."""
        session = self._dock.session
        return self._display.step is not None and row == (len(session.stack) if session else 0)

    def _set_viewers(self, step: Step | None) -> None:
        assert step is None or isinstance(step, Linearize | Pizer)
        try:
            monitors.choose(self._dock.viewer, step)
        finally:
            self.show_stack()

    def _change_scope(self) -> None:
        """Move the selected linearizing step from the layer to the viewer, or back."""
        self._dock.redraw_soon()  # Puts the control back if the change is refused.
        step = self._selected
        stack = self._dock.subject().stack
        if step is None:
            return
        if self.scope.currentData():
            rest = stack.removed(self.steps.currentRow())
            self._edit(Stack(other for other in rest if not other.keeps_fractions))
            self._set_viewers(step)
            self.steps.setCurrentRow(self.steps.count() - 1)
        else:
            stack = stack.linearized(step)
            self._edit(stack, select=stack.steps.index(step))
            self._set_viewers(None)

    @property
    def _unit(self) -> str:
        return layers.facts(self._dock.session.layer).get("unit", "") if self._dock.session else ""

    def _show_selected(self) -> None:
        step = self._selected
        row = self.steps.currentRow()
        self.editor.show_step(step, self._unit)
        self.own_curve.setVisible(isinstance(step, Pizer))
        self.remove.setEnabled(step is not None)
        is_viewers = self._is_viewers(row)
        self.scope.setVisible(isinstance(step, Linearize | Pizer) and not self._is_a_scales(row))
        parts.choose_quietly(self.scope, is_viewers)
        last_row = len(self._dock.session.stack) - 1 if self._dock.session else -1
        self.up.setEnabled(step is not None and row > 0 and not is_viewers)
        self.down.setEnabled(step is not None and row < last_row)

    def _is_a_scales(self, row: int) -> bool:
        """A JND curve ahead of a colour scale belongs to that scale, and not to the display."""
        session = self._dock.session
        return session is not None and row < (Recipe(session.stack.steps).colour_index or 0)

    def _edit(self, stack: Stack, select: int | None = None) -> None:
        try:
            self._dock.subject().edit(stack)
        finally:
            self.show_stack()  # Puts the list back if the edit is refused.
        if select is not None:
            self.steps.setCurrentRow(select)

    def _add(self, make: step_menu.Make) -> None:
        stack = self._dock.subject().stack
        if (step := make()) is None:
            return
        if step.linearizes and self._is_viewers(self.steps.currentRow()):
            self._set_viewers(step)
            return
        index = stack.window_index
        if isinstance(step, Autoscale) and index is not None:
            # Behind a window it would do nothing.
            stack = stack.replaced(index, stack[index].replace(enabled=False))
        if step.linearizes:
            stack = stack.linearized(step)
        elif isinstance(step, ColourScale):
            stack = stack.with_colours(step)
        elif step.stage >= Stage.DISPLAY:
            stack = stack.with_only(step)
        else:
            stack = stack.added(step)
        new_row = next(row for row, other in enumerate(stack) if other is step)
        self._edit(stack, select=new_row)

    def _remove(self) -> None:
        if self._is_viewers(self.steps.currentRow()):
            self._set_viewers(None)
        elif self._selected is not None:
            self._edit(self._dock.subject().stack.removed(self.steps.currentRow()))

    def _shift(self, by: int) -> None:
        self._move(self.steps.currentRow(), self.steps.currentRow() + by)

    def _move(self, row: int, to: int) -> None:
        stack = self._dock.subject().stack
        if not self._is_viewers(row):  # That one always comes last.
            to = min(to, len(stack) - 1)
            self._edit(stack.moved(row, to), to)

    def _toggle(self, row: int, enabled: bool) -> None:
        if self._display.step is not None and self._is_viewers(row):
            self._set_viewers(self._display.step.replace(enabled=enabled))
            return
        stack = self._dock.subject().stack
        stack = stack.replaced(row, stack[row].replace(enabled=enabled))
        if enabled and stack[row].linearizes:
            stack = stack.with_fine_grays()
        self._edit(stack)

    def _replace_selected(self, make: Callable[[], Step]) -> None:
        row = self.steps.currentRow()
        self._dock.redraw_soon()  # Puts the control back if the value is refused.
        if self._is_viewers(row):
            self._set_viewers(make())
            return
        session = self._dock.subject()
        session.edit(session.stack.replaced(row, make()), ("control", row))

    def _drag_points(self, points: list[tuple[float, float]]) -> None:
        if isinstance(step := self._selected, FreeCurve):
            self._replace_selected(partial(step.replace, points=points))

    def _drag_edges(self, low: float, high: float) -> None:
        session = self._dock.subject()
        window = windowing.present_window(session).with_edges(low, high)
        session.edit(session.stack.with_window(windowing.rounded_for_reading(window)), "edges")
