"""Editing a stack: the plot, the list of steps, and the selected step's controls."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    Autoscale,
    ColourScale,
    FreeCurve,
    Linearize,
    Opacity,
    Pizer,
    Stage,
    Step,
    Window,
)
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.tools import monitors, new_steps
from napari_tonescale.viewer.tools.compare.linearizing_effect import VisibleDifference, effect
from napari_tonescale.viewer.tools.navigation import windowing
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.step_editor import StepEditor
from napari_tonescale.widgets.tone import step_menu, undo_keys, window_menu
from napari_tonescale.widgets.tone.curve_plot import CurvePlot
from napari_tonescale.widgets.tone.linearize_menu import EYE_TIP, OPEN_TIP, LinearizeMenu, Make
from napari_tonescale.widgets.tone.ramps import Ramps
from napari_tonescale.widgets.tone.step_list import StepList

_PLOT_SHARE = 0.58
_EDITOR_HEIGHT = 130
"""Room for the usual steps' controls, so that nothing moves when another step is selected."""


class StackPanel(QWidget):
    """Every edit goes to the dock's session, and comes back through `show_stack`."""

    def __init__(self, dock: Dock, reset: Callable[[], None]) -> None:
        super().__init__()
        self._dock = dock
        self._height = 0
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
        self.linearizing = LinearizeMenu(dock, guarded(self._add))
        self.own_curve = parts.menu_button(
            "Use your own curve",
            "This table is a guess. Only a curve of your own display linearizes it.",
            guarded(self.linearizing.fill_own),
        )
        self.by_eye = parts.button(
            "Calibrate by eye…", EYE_TIP, guarded(self.linearizing.calibrate_by_eye)
        )
        self.presets = parts.menu_button(
            "Presets",
            "Windows by name, with their keys, or fitted to a region",
            guarded(partial(window_menu.fill, dock=dock)),
        )
        self.scope = parts.choice(
            [("For this layer", False), ("For the whole viewer", True)],
            "For the whole viewer, every layer is linearized after blending, and the table is "
            "remembered for this monitor. napari's screenshots then hold it.",
            guarded(self._change_scope),
        )
        self.editor.add_beside_more(self.presets)
        self.editor.add_beside_more(self.scope)
        self.instead_of_guess = QWidget()
        parts.column(self.instead_of_guess, parts.row(self.by_eye, self.own_curve))
        self.editor.add_below(self.instead_of_guess)
        fill_add = partial(
            step_menu.fill, dock=dock, add=guarded(self._add), linearizing=self.linearizing
        )
        self.add = parts.menu_button("Add", "Add a step", guarded(fill_add))
        self.linearize = parts.SplitButton(
            "Linearize…",
            f"{OPEN_TIP}. The arrow has saved profiles, measuring and examples.",
            self.linearizing.open,
            guarded(self.linearizing.fill),
        )
        self.remove = parts.button("Remove", "Remove the selected step", guarded(self._remove))
        self.undo = parts.button(
            "Undo",
            f"Take back the last edit ({undo_keys.UNDO_NAME})",
            guarded(lambda: dock.subject().undo()),
        )
        self.reset = parts.button("Reset", "Restore the layer exactly as it was", reset)
        buttons = parts.row(
            self.add, self.linearize, self.remove, self.undo, self.reset, shares=(3, 5, 3, 3, 3)
        )
        layout = parts.column(self, self.plot, self.ramps, self.steps, buttons, self.editor)
        # The plot and the list fill up to their greatest heights before the editor grows.
        layout.setStretchFactor(self.plot, 1000)
        layout.setStretchFactor(self.steps, 1000)
        layout.setStretchFactor(self.editor, 1)

    def share_height(self, height: int) -> None:
        """Divide a height among the plot, the list and the selected step's controls."""
        self._height = height
        spare = height - _EDITOR_HEIGHT
        # The plot gives way, so that no step is out of sight.
        list_height = max(self.steps.height_of_rows(), self.steps.minimumHeight())
        plot_height = min(round(_PLOT_SHARE * spare), spare - list_height)
        plot_height = max(plot_height, self.plot.minimumHeight())
        self.plot.setMaximumHeight(plot_height)
        self.steps.setMaximumHeight(max(spare - plot_height, list_height))

    def add_menu_entries(self, menu: QMenu) -> None:
        """Add the edits that have no button."""
        guarded = self._dock.guarded
        session = self._dock.subject()
        row = self.steps.currentRow()
        is_own = 0 <= row < len(session.stack)
        shift = guarded(self._shift)
        parts.add_action(
            menu, "Move the selected step up", partial(shift, -1), enabled=is_own and row > 0
        )
        parts.add_action(
            menu,
            "Move the selected step down",
            partial(shift, 1),
            enabled=is_own and row < len(session.stack) - 1,
        )
        parts.add_action(
            menu,
            f"Redo\t{undo_keys.REDO_NAME}",
            guarded(session.redo),
            enabled=bool(session.history.future),
        )
        window_menu.fill(menu.addMenu("Window presets"), self._dock)

    def show_stack(self) -> None:
        """Bring the list, the buttons and the controls up to date."""
        session = self._dock.session
        is_skipped = session is not None and not session.plan.takes_table
        self.steps.show_stack(session.stack if session else Stack(), self._viewers_step, is_skipped)
        if self._height:
            self.share_height(self._height)
        self.undo.setEnabled(bool(session and session.history.past))
        self._show_selected()

    def show_plot(
        self, tone_map: ToneMap | None, whole_range: bool, visible: VisibleDifference | None = None
    ) -> None:
        """Redraw the histogram and the curve, or else what is ``visible``."""
        session = self._dock.session
        step = self._selected
        for themed in (self.plot, self.steps, self.linearize):
            themed.use_theme(self._dock.viewer.theme)
        changed = effect(session) if session else None
        is_corrected = session is not None and session.state.holds_driving_levels
        self.ramps.show_effect(session.plan.as_seen if session else Stack(), changed, is_corrected)
        if session is None or tone_map is None:
            self.plot.show_nothing()
        elif isinstance(step, Opacity):
            span = Shading(tone_map, Recipe([step.replace(enabled=True)])).span
            self.plot.show_opacity(step, session.source.overview(), span, self._unit)
        elif isinstance(step, FreeCurve):
            ahead = tone_map.before(self.steps.currentRow())
            self.plot.show_free_curve(step, session.source.overview().through(ahead))
        elif visible is not None:
            self.plot.show_visible(visible, session.source.overview())
        else:
            self.plot.show_map(
                changed.linearized if changed else tone_map,
                session.source.before_window(Recipe(session.stack.steps).enhancers),
                self._unit,
                whole_range,
                changed.plain if changed else None,
                Recipe(session.stack.steps).colour_index,
            )

    @property
    def _viewers_step(self) -> Step | None:
        return self._dock.controller.table.step

    @property
    def _selected(self) -> Step | None:
        session = self._dock.session
        row = self.steps.currentRow()
        if self._is_viewers(row):
            return self._viewers_step
        if session is None or not 0 <= row < len(session.stack):
            return None
        return session.stack[row]

    def _is_viewers(self, row: int) -> bool:
        """Whether a row is the step for the whole viewer, which follows the layer's own."""
        session = self._dock.session
        return self._viewers_step is not None and row == (len(session.stack) if session else 0)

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
        session = self._dock.session
        self.editor.show_step(step, self._unit, is_rgb=session is not None and session.layer.rgb)
        self.instead_of_guess.setVisible(new_steps.is_example(step))
        self.presets.setVisible(step is None or isinstance(step, Window | Autoscale))
        self.remove.setEnabled(step is not None)
        is_viewers = self._is_viewers(row)
        self.scope.setVisible(isinstance(step, Linearize | Pizer) and not self._is_a_scales(row))
        parts.choose_quietly(self.scope, is_viewers)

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

    def _add(self, make: Make) -> None:
        stack = self._dock.subject().stack
        if (step := make()) is None:
            return
        # The user's own curve also takes over from an example that the whole viewer has.
        replaces_viewers = self._is_viewers(self.steps.currentRow())
        if step.linearizes and (replaces_viewers or new_steps.is_example(self._viewers_step)):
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
        if self._viewers_step is not None and self._is_viewers(row):
            self._set_viewers(self._viewers_step.replace(enabled=enabled))
            return
        stack = self._dock.subject().stack
        step = stack[row].replace(enabled=enabled)
        if enabled and step.linearizes and not self._is_a_scales(row):
            stack = stack.without_linearization()  # A display is linearized once.
        stack = stack.replaced(row, step)
        if enabled and step.linearizes:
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
        if isinstance(step := self._selected, Opacity):
            least = 0 if step.two_sided else -np.inf
            low, high = (float(f"{max(edge, least):.4g}") for edge in (low, high))
            self._replace_selected(partial(step.replace, low=low, high=high))
            return
        if low == high:
            return
        session = self._dock.subject()
        window = windowing.present_window(session).with_edges(low, high)
        session.edit(session.stack.with_window(windowing.rounded_for_reading(window)), "edges")
