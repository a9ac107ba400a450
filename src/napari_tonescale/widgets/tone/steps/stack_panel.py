"""Editing a stack: the plot, the list of steps, and the selected step's controls."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.model import summary_line
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    Autoscale,
    ColourScale,
    Equalize,
    FreeCurve,
    Gamma,
    Halftone,
    Linearize,
    Log,
    Opacity,
    Pizer,
    Sigmoid,
    Stage,
    Step,
    Window,
)
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.tools import monitors, new_steps
from napari_tonescale.viewer.tools.compare.linearizing_effect import VisibleDifference, effect
from napari_tonescale.viewer.tools.navigation import windowing
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.halftone_choice import halftone_choice, show_halftone
from napari_tonescale.widgets.common.step_editor import StepEditor
from napari_tonescale.widgets.tone.steps import step_list, step_menu, undo_keys, window_menu
from napari_tonescale.widgets.tone.steps.curve_plot import CurvePlot
from napari_tonescale.widgets.tone.steps.linearize_menu import (
    EYE_TIP,
    OPEN_TIP,
    LinearizeMenu,
    Make,
)
from napari_tonescale.widgets.tone.steps.ramps import Ramps
from napari_tonescale.widgets.tone.steps.rows import StepRow, rows_of
from napari_tonescale.widgets.tone.steps.step_list import StepList

_OFFER_TEXTS: dict[type[Step], str] = {
    Linearize: "Make equal differences equally visible, from black to white. The button "
    "Linearize… opens your own JND curve.",
    Halftone: "Show grays as black and white dots, for a printer or a CRT.",
}
_MIN_PLOT_HEIGHT = 68
_USUAL_ROWS = 7
"""The rows to leave room for: a window, the five offers, and the fine grays of Linearize."""


class StackPanel(QWidget):
    """The plot, the list and their buttons. The dock places the ``editor`` and the ``ramps``.

    Every edit goes to the dock's session, and comes back through `show_stack`.
    """

    def __init__(self, dock: Dock, reset: Callable[[], None], steps_menu: QWidget) -> None:
        super().__init__()
        self._dock = dock
        self._height = 0
        guarded = dock.guarded
        self.plot = CurvePlot()
        self.plot.edges_dragged.connect(guarded(self._on_edges_dragged))
        self.plot.points_dragged.connect(guarded(self._on_points_dragged))
        self.ramps = Ramps()
        self.steps = StepList()
        self.steps.toggled.connect(guarded(self._on_row_toggled))
        self.steps.dragged.connect(guarded(self._on_row_dragged))
        self.steps.currentRowChanged.connect(lambda _: self._show_selected())
        self.steps.currentRowChanged.connect(lambda _: dock.redraw_soon())
        self.editor = StepEditor(guarded(self._replace_selected))
        self.linearizing = LinearizeMenu(dock, guarded(self._add))
        self.own_curve = parts.menu_button(
            "Use your own curve",
            "This curve is a guess. Only a curve of your own display linearizes it.",
            guarded(self.linearizing.add_own_display_entries),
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
        self.halftone = halftone_choice(dock)
        self.editor.add_beside_more(self.halftone)
        self.own_curve_buttons = QWidget()
        parts.column(self.own_curve_buttons, parts.row(self.by_eye, self.own_curve))
        self.editor.add_below(self.own_curve_buttons)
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
        self.undo = parts.button(
            "Undo",
            f"Take back the last edit ({undo_keys.UNDO_NAME})",
            guarded(lambda: dock.subject().undo()),
        )
        self.reset = parts.button("Reset", "Restore the layer exactly as it was", reset)
        self.steps.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.steps.customContextMenuRequested.connect(self._show_row_menu)
        buttons = parts.row(
            self.add, self.linearize, self.undo, self.reset, steps_menu, shares=(3, 5, 3, 3, 3)
        )
        parts.column(self, self.plot, self.steps, buttons)

    def share_height(self, height: int) -> None:
        """Divide a height between the plot and the list. The buttons under them never move."""
        self._height = height
        # The plot gives way, so that no step is out of sight.
        height = max(height, _MIN_PLOT_HEIGHT + step_list.MIN_HEIGHT)
        list_height = min(self.steps.height_for_rows(_USUAL_ROWS), height - _MIN_PLOT_HEIGHT)
        self.steps.setFixedHeight(list_height)
        self.plot.setFixedHeight(height - list_height)

    def add_menu_entries(self, menu: QMenu) -> None:
        """Add the entries that have no button: remove, move, redo and the window presets."""
        session = self._dock.subject()
        self._add_row_entries(menu)
        parts.add_action(
            menu,
            f"Redo\t{undo_keys.REDO_NAME}",
            self._dock.guarded(session.redo),
            enabled=bool(session.history.future),
        )
        window_menu.fill(menu.addMenu("Window presets"), self._dock)

    def _add_row_entries(self, menu: QMenu) -> None:
        guarded = self._dock.guarded
        index = self._selected_index
        last = len(self._dock.subject().stack) - 1
        can_remove = self._selected is not None
        parts.add_action(
            menu, "Remove the selected step", guarded(self._remove), enabled=can_remove
        )
        for word, shift, end in (("up", -1, 0), ("down", 1, last)):
            move = partial(guarded(self._move_selected), shift)
            label = f"Move the selected step {word}"
            parts.add_action(menu, label, move, enabled=index not in (None, end))

    def _show_row_menu(self, point: QPoint) -> None:
        menu = QMenu(self.steps)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._add_row_entries(menu)
        menu.popup(self.steps.viewport().mapToGlobal(point))

    def show_stack(self) -> None:
        """Bring the list, the buttons and the controls up to date."""
        session = self._dock.session
        self.steps.show_rows(rows_of(session.plan) if session else [])
        if self._height:
            self.share_height(self._height)
        self.undo.setEnabled(bool(session and session.history.past))
        self._show_selected()

    def show_plot(
        self, tone_map: ToneMap | None, whole_range: bool, visible: VisibleDifference | None = None
    ) -> None:
        """Redraw the ramps and the plot.

        The plot is of the selected opacity or free curve, or else of the JND size if ``visible`` is
        given, or else of ``tone_map``.
        """
        session = self._dock.session
        step = self._selected
        for themed in (self.plot, self.steps, self.linearize):
            themed.use_theme(self._dock.viewer.theme)
        changed = effect(session) if session else None
        self.ramps.show_effect(session.plan.as_seen if session else Stack(), changed)
        if session is None or tone_map is None:
            self.plot.show_nothing()
        elif isinstance(step, Opacity):
            span = Shading(tone_map, Recipe([step.replace(enabled=True)])).span
            self.plot.show_opacity(step, session.source.overview(), span, self._unit)
        elif isinstance(step, FreeCurve):
            ahead = tone_map.before(self._selected_index or 0)
            self.plot.show_free_curve(step, session.source.overview().through(ahead))
        elif visible is not None:
            self.plot.show_jnd_size(visible, session.source.overview())
        else:
            self.plot.show_map(
                changed.linearized if changed else tone_map,
                session.source.window_input_histogram(session.stack.recipe.enhancers),
                self._unit,
                whole_range,
                changed.plain if changed else None,
                session.stack.recipe.colour_index,
            )

    @property
    def _selected(self) -> Step | None:
        row = self.steps.selected
        return row.step if row else None

    @property
    def _selected_index(self) -> int | None:
        """The selected step's index in the layer's stack; None for any other row."""
        row = self.steps.selected
        return row.place if row and row.step else None

    @property
    def _is_viewer_step_selected(self) -> bool:
        return self._selected is not None and self._selected_index is None

    @property
    def is_linearizing_selected(self) -> bool:
        """Whether the selected step linearizes the display."""
        step = self._selected
        return isinstance(step, Linearize | Pizer) and not self._is_before_colour_scale(
            self._selected_index
        )

    def _set_viewer_step(self, step: Step | None) -> None:
        """Set the step that linearizes the whole viewer, or remove it if ``step`` is None."""
        assert step is None or isinstance(step, Linearize | Pizer)
        try:
            monitors.choose(self._dock.viewer, step)
        finally:
            self.show_stack()

    def _change_scope(self) -> None:
        """Move the selected linearizing step from the layer to the viewer, or back."""
        self._dock.redraw_soon()  # Restores the control if the change is refused.
        step = self._selected
        stack = self._dock.subject().stack
        if step is None:
            return
        if self.scope.currentData():
            rest = stack.removed(self._selected_index or 0)
            self._edit(Stack(other for other in rest if not other.keeps_fractions))
            self._set_viewer_step(step)
            self.steps.select_step(None)
        else:
            stack = stack.linearized(step)
            self._edit(stack, select=stack.steps.index(step))
            self._set_viewer_step(None)

    @property
    def _unit(self) -> str:
        return layers.facts(self._dock.session.layer).get("unit", "") if self._dock.session else ""

    def _show_selected(self) -> None:
        step = self._selected
        row = self.steps.selected
        session = self._dock.session
        self.editor.show_step(step, self._unit, is_rgb=session is not None and session.layer.rgb)
        if row is not None and row.offer is not None:
            self.editor.about.say(
                f"{_OFFER_TEXTS.get(row.offer) or summary_line(row.offer)} Tick the box to use it."
            )
        elif self._is_undone_by_equalize:
            self.editor.about.say("Equalize comes after this curve, and undoes it.", warning=True)
        is_example_display = new_steps.is_example_display(step)
        self.own_curve_buttons.setVisible(is_example_display)
        if is_example_display:  # Its driving range is known.
            self.editor.more.hide()
        self.presets.setVisible(isinstance(step, Window | Autoscale))
        self.halftone.setVisible(step is not None and step.stage == Stage.HALFTONE)
        show_halftone(self.halftone, session)
        self.scope.setVisible(self.is_linearizing_selected)
        parts.set_choice_silently(self.scope, self._is_viewer_step_selected)

    @property
    def _is_undone_by_equalize(self) -> bool:
        """Whether the selected curve has no effect because Equalize follows it.

        Equalizing depends only on the order of the tones, which a monotonic curve keeps.
        """
        index = self._selected_index
        if index is None or not isinstance(self._selected, Gamma | Sigmoid | Log):
            return False
        later = self._dock.subject().stack.steps[index + 1 :]
        return any(isinstance(step, Equalize) and step.enabled for step in later)

    def _is_before_colour_scale(self, index: int | None) -> bool:
        """Return whether the step at ``index`` comes before a colour scale.

        A JND curve there linearizes that scale, and not the display.
        """
        return index is not None and index < (self._dock.subject().stack.recipe.colour_index or 0)

    def _edit(self, stack: Stack, select: int | None = None) -> None:
        try:
            self._dock.subject().edit(stack)
        finally:
            self.show_stack()  # Restores the list if the edit is refused.
        if select is not None:
            self.steps.select_step(select)

    def _add(self, make: Make) -> None:
        stack = self._dock.subject().stack
        if (step := make()) is None:
            return
        # The user's own curve also takes over from an example that the whole viewer has.
        replaces_viewer_step = self._is_viewer_step_selected
        if step.linearizes and (
            replaces_viewer_step or new_steps.is_example_display(self._dock.controller.table.step)
        ):
            self._set_viewer_step(step)
            return
        index = stack.window_index
        if isinstance(step, Autoscale) and index is not None:
            # Autoscale would do nothing after a window, so the window is turned off.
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
        if self._is_viewer_step_selected:
            self._set_viewer_step(None)
        elif (index := self._selected_index) is not None:
            self._edit(self._dock.subject().stack.removed(index))

    def _move_selected(self, by: int) -> None:
        if (index := self._selected_index) is not None:
            self._edit(self._dock.subject().stack.moved(index, index + by), index + by)

    def _on_row_dragged(self, from_row: int, to_row: int) -> None:
        """Move the dragged step past the steps between two rows. The viewer's step stays last."""
        rows = self.steps.rows
        if rows[from_row].step is None or rows[from_row].place is None:
            return
        passed = rows[from_row + 1 : to_row + 1] or rows[to_row:from_row]
        count = sum(row.step is not None and row.place is not None for row in passed)
        self._move_selected(count if to_row > from_row else -count)

    def _on_row_toggled(self, number: int, enabled: bool) -> None:
        row = self.steps.rows[number]
        if row.step is None:
            self._use_offer(row)
            return
        step = row.step.replace(enabled=enabled)
        if row.place is None:
            self._set_viewer_step(step)
            return
        stack = self._dock.subject().stack
        if enabled and step.linearizes and not self._is_before_colour_scale(row.place):
            stack = stack.without_linearization()  # A display is linearized once.
        stack = stack.replaced(row.place, step)
        if enabled and step.linearizes:
            stack = stack.with_fine_grays()
        self._edit(stack)

    def _use_offer(self, row: StepRow) -> None:
        """Add the step that a row offers, in that row's place."""
        assert row.offer is not None
        assert row.place is not None
        session = self._dock.subject()
        self._dock.redraw_soon()  # Clears the tick if the step is refused.
        if row.offer is Linearize:
            self._add(new_steps.typical_display_table)
        else:
            step = new_steps.default_step(row.offer, session)
            self._edit(session.stack.inserted(row.place, step), select=row.place)

    def _replace_selected(self, make: Callable[[], Step]) -> None:
        self._dock.redraw_soon()  # Restores the control if the value is refused.
        index = self._selected_index
        if index is None:
            self._set_viewer_step(make())
            return
        session = self._dock.subject()
        session.edit(session.stack.replaced(index, make()), ("control", index))

    def _on_points_dragged(self, points: list[tuple[float, float]]) -> None:
        if isinstance(step := self._selected, FreeCurve):
            self._replace_selected(partial(step.replace, points=points))

    def _on_edges_dragged(self, low: float, high: float) -> None:
        if isinstance(step := self._selected, Opacity):
            least = 0 if step.two_sided else -np.inf
            low, high = (float(f"{max(edge, least):.4g}") for edge in (low, high))
            self._replace_selected(partial(step.with_threshold, low, high - low))
            return
        if low == high:
            return
        session = self._dock.subject()
        window = windowing.current_window(session).with_edges(low, high)
        session.edit(session.stack.with_window(windowing.round_window(window)), "edges")
