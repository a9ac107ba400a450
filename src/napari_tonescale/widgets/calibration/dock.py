"""The calibration dock: load or measure a display, make its table, assess it and save it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.viewer import Viewer
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QHeaderView,
    QMenu,
    QPlainTextEdit,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QTabWidget,
    QWidget,
)

from napari_tonescale.display.display import Display
from napari_tonescale.display.judging.metric_table import METRICS
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import ParameterError
from napari_tonescale.io import settings
from napari_tonescale.observing.devices import with_jnd_curve_before_device
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Linearize, Step
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools import monitors, new_steps
from napari_tonescale.viewer.tools.compare.comparison import Sides
from napari_tonescale.viewer.tools.compare.sides import unlinearized
from napari_tonescale.widgets.calibration import by_eye_runs, saving
from napari_tonescale.widgets.calibration.expert_settings import ExpertSettings
from napari_tonescale.widgets.calibration.inputs import TableInputs, TableResult, outcome
from napari_tonescale.widgets.calibration.profile_list import ProfileList
from napari_tonescale.widgets.calibration.quality.menu import Checks
from napari_tonescale.widgets.calibration.runs import Runs
from napari_tonescale.widgets.calibration.sources import Sources
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.plots import Plot, on_screen

_MIN_TABS_HEIGHT = 170


class CalibrationDock(Dock):
    """Layers > Visualize > Display calibration."""

    tab_title = "Calibration"
    opened = Signal(DisplayProfile)
    """The profile for a file that was given to `open_file` is ready."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        guarded = self.guarded
        self.inputs = TableInputs()
        self.outcome = TableResult()
        self._last_table_step: Linearize | None = None
        self.runs = Runs(self)
        self.sources = Sources(
            self,
            self.runs,
            lambda: self.inputs,
            self._set_inputs,
            lambda run: self.checks.resume_verifying(run),
        )
        self.first = parts.menu_button(
            "Get a curve", "Open, measure or model a display", self.sources.fill_first
        )
        self.second = parts.menu_button(
            "Second set", "Verify the table, or compare two displays", self._fill_second_menu
        )
        self.checks: Checks = Checks(
            self,
            self.runs,
            self.sources.opened_files,
            lambda: self.inputs,
            self._set_inputs,
            lambda: self.outcome,
            self._refresh_profiles,
        )
        self.check = parts.menu_button(
            "Checks", "Quality control: test patterns, uniformity and drift", self.checks.fill
        )
        self.save = parts.menu_button(
            "Save", "A profile, a table or a report", self._fill_save_menu
        )
        self.headline = parts.Text()
        self.by_eye = parts.button(by_eye_runs.LABEL, by_eye_runs.TIP, self.calibrate_by_eye)
        self.use_here = parts.button(
            "Save, and use on this monitor…",
            "Keep the table as a profile, and linearize the whole viewer with it from now on",
            guarded(self._save_and_use),
        )
        self.chart = parts.choice([], "Which plot to show", self.redraw_soon)
        self.plot = Plot(
            "level",
            "cd/m²",
            "Dashed lines are DICOM's standard curve (GSDF) and the limits",
            height=110,
        )
        self.form = fields.Form(
            self.inputs.options,
            lambda name, value: guarded(self._set_options)({name: value}),
            only=("ambient",),
        )
        self.expert_settings = ExpertSettings(self, guarded(self._set_options))
        self.expert = parts.button(
            "Expert…",
            "The table's target, white, luminance ratio and more. "
            "A number counts the settings that are not at their defaults.",
            self._show_expert_settings,
        )
        self.profiles = ProfileList(self, self._apply_profile, self._refresh_profiles)
        self.metrics = _metric_table()
        self.notes = QPlainTextEdit(readOnly=True)
        self.tabs = QTabWidget()
        page = QWidget()
        parts.column(page, self.plot, self.chart, margin=2)
        self.tabs.addTab(page, "Plot")
        self.tabs.addTab(self.metrics, "Metrics")
        self.tabs.addTab(self.notes, "Notes")
        self.tabs.addTab(self.profiles, "Profiles")
        self.tabs.setTabPosition(QTabWidget.TabPosition.South)
        # The pages would ask for more height than they need, and make the whole dock scroll.
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.tabs.setMinimumHeight(_MIN_TABS_HEIGHT)
        self.apply = parts.button(
            "Apply to layer", "Add the table to the selected layer's steps", guarded(self._apply)
        )
        self.side_by_side = parts.toggle_button(
            "Side by side",
            "Before and after, or the two displays' tables. Click again to leave.",
            guarded(lambda: self.toggle_side_by_side(self._sides)),
        )
        self.default = parts.choice(
            [],
            "The saved profile that linearizes the whole viewer on this monitor",
            guarded(self._set_monitor_profile),
        )
        self._show_outcome()
        self.lay_out(
            parts.row(self.first, self.second, self.check, self.save, shares=(6, 6, 5, 4)),
            self.headline,
            self.by_eye,
            self.use_here,
            self.tabs,
            parts.row(self.form, self.expert, shares=(1, 0)),
            parts.row(self.apply, self.side_by_side),
            parts.row("This monitor uses", self.default),
            growing=self.tabs,
        )
        warning = self.message.text()  # A warning of damaged settings outranks one of a run.
        guarded(self._restore)()
        if warning:
            self.message.say(warning, warning=True)

    def open_file(self, path: Path) -> None:
        """Open readings or a JND curve, and emit `opened`. Errors are shown in the dock.

        If the user must be asked how to read the file, the signal comes after their answer.
        """
        self.guarded(self.sources.load)(path, lambda: self.opened.emit(self._profile))

    def calibrate_by_eye(self) -> None:
        """Explain the run by eye, and begin it."""
        self.guarded(self.sources.by_eye.begin)()

    def on_open(self) -> None:
        self.connections.add(self.controller.table_changed, self._show_monitors_table)
        self.guarded(self._refresh_profiles)()

    def on_close(self) -> None:
        self.expert_settings.close()
        # A meter must not go on reading a patch that goes away with the dock.
        self.runs.close()

    def on_comparison(self) -> None:
        self.side_by_side.setChecked(self.comparison is not None)

    def on_redraw(self) -> None:
        self.plot.use_theme(self.viewer.theme)
        self.plot.show_chart(self.outcome.charts.get(self.chart.currentText()))
        options = self.inputs.options
        self.form.show_values(dict(options))
        self.expert_settings.show_options(options)
        changed = self.expert_settings.count_changed(options)
        self.expert.setText(f"Expert ({changed})…" if changed else "Expert…")

    def _restore(self) -> None:
        self.sources.by_eye.restore()
        self.runs.restore()

    def _show_expert_settings(self) -> None:
        self.expert_settings.show()
        self.expert_settings.raise_()

    def _set_inputs(self, inputs: TableInputs) -> None:
        """Store ``inputs``, compute their table, and show the outcome.

        The inputs are stored even if they cannot be linearized, since another setting may mend
        that.
        """
        is_newly_verified = inputs.check is not None and inputs.check is not self.inputs.check
        if inputs.subject is not self.inputs.subject:
            self._last_table_step = None
            self.checks.picked = None
        self.inputs = inputs
        self.outcome = TableResult("No table with these settings.")
        try:
            self.outcome = outcome(inputs)
        finally:
            self._show_outcome()
        if is_newly_verified:
            self._record_verification()
        # An old run may be of another monitor, and a model is no better than the example.
        is_of_monitor = not (inputs.is_restored or inputs.is_of_device or inputs.is_of_print)
        if is_of_monitor and self._profile.origin != "modelled":
            self._replace_example_tables()

    def _replace_example_tables(self) -> None:
        """Put the dock's table in place of any example curve, in layers and in the viewer.

        The table that the last call put there is replaced too, so that it follows the settings.
        """
        step = Linearize(profile=self._profile)
        previous, self._last_table_step = self._last_table_step, step

        def should_replace(present: Step | None) -> bool:
            return present is not None and (
                present == previous or new_steps.is_example_display(present)
            )

        had_example = False
        for session in list(self.controller.sessions.values()):
            present = session.stack.recipe.display_table
            if should_replace(present):
                had_example |= present != previous
                session.edit(session.stack.linearized(step))
        present = self.controller.table.active_step
        if should_replace(present):
            had_example |= present != previous
            monitors.choose(self.viewer, step)
        if had_example:
            soon(lambda: self._say_unless_warned("This table has replaced the example curve."))

    def _say_unless_warned(self, text: str) -> None:
        """Show ``text`` unless there is a message, such as a warning about the readings."""
        if not self.message.text():
            self.message.say(text)

    def _record_verification(self) -> None:
        """Record the verification with the saved profile that has this table, if any."""
        profile = settings.find_saved_profile(self._profile)
        if profile is None:
            said = "Save the table as a display profile to keep this verification with it."
        elif saving.record_verification(self.inputs, self.outcome, profile):
            said = f"This verification is kept with {profile.name}, under today's date."
        else:
            return
        soon(lambda: self._say_unless_warned(said))

    def _set_options(self, changes: dict[str, Any]) -> None:
        self.redraw_soon()  # Restores the control if the value is refused.
        options = self.inputs.options.replace(**changes)
        if options == self.inputs.options:
            return
        # New options give a new table, which the old verification says nothing about.
        self._set_inputs(replace(self.inputs, options=options, check=None))

    def _show_outcome(self) -> None:
        shown = self.outcome
        subject = self.inputs.subject
        self.headline.say(shown.headline)
        self.notes.setPlainText("\n\n".join(shown.notes))
        notes_title = f"Notes ({len(shown.notes)})" if shown.notes else "Notes"
        self.tabs.setTabText(self.tabs.indexOf(self.notes), notes_title)
        charts = [(title, title) for title in shown.charts]
        parts.refill(self.chart, charts, self.chart.currentText())
        self.chart.setVisible(bool(charts))
        self._show_metrics()
        self.second.setEnabled(isinstance(subject, Display | JndCurve))
        for widget in (self.form, self.expert, self.expert_settings.form):
            widget.setEnabled(subject is None or isinstance(subject, Display))
        if self.inputs.is_by_eye:  # Its curve already includes the ambient light.
            self.form.setEnabled(False)
        is_guess = isinstance(subject, Display) and subject.origin == "modelled"
        self.by_eye.setVisible(subject is None or is_guess)
        self.use_here.setVisible(self.inputs.is_by_eye and not self._is_saved())
        for button in (self.save, self.apply, self.side_by_side):
            button.setEnabled(shown.profile is not None)
        if self.comparison is not None:
            self.controller.replan()
        self.redraw_soon()

    def _is_saved(self) -> bool:
        profile = self.outcome.profile
        return profile is not None and settings.find_saved_profile(profile) is not None

    def _show_metrics(self) -> None:
        columns = self.outcome.columns
        self.metrics.setColumnCount(len(columns))
        self.metrics.setHorizontalHeaderLabels(
            [on_screen(name).replace(" ", "\n") for name in columns]
        )
        for column, assessment in enumerate(columns.values()):
            for row, metric in enumerate(METRICS):
                item = QTableWidgetItem(metric.text(assessment))
                item.setToolTip(parts.tooltip(f"{item.text()}: {metric.meaning}"))
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                self.metrics.setItem(row, column, item)

    @property
    def _profile(self) -> DisplayProfile:
        if self.outcome.profile is None:
            raise ParameterError("Get a curve first.")
        return self.outcome.profile

    def _apply(self) -> None:
        curve = self.inputs.subject
        if self.inputs.is_of_device and isinstance(curve, JndCurve):
            session = self.subject()
            session.edit(with_jnd_curve_before_device(session.stack, curve))
            self.message.say("The curve is now ahead of this layer's device.")
        else:
            self._apply_profile(self._profile)

    def _apply_profile(self, profile: DisplayProfile) -> None:
        session = self.subject()
        session.edit(session.stack.linearized(Linearize(profile=profile)))
        self.message.say("The table is now one of this layer's steps.")

    def _sides(self, session: Session) -> Sides:
        """Return a function that gives the two sides to compare.

        The sides follow the settings. While those give no table, they use the tables of this call.
        """
        first = self._profile
        other = self.outcome.other_profile

        if self.inputs.is_of_device:
            raise ParameterError("Apply this curve to the layer, and use Compare in Tone scale.")

        def through(profile: DisplayProfile | None, fallback: DisplayProfile) -> Stack:
            return session.stack.linearized(Linearize(profile=profile or fallback))

        def sides() -> tuple[Side, Side]:
            linearized = through(self.outcome.profile, first)
            if other is not None:
                second = through(self.outcome.other_profile, other)
                return Side("A", linearized), Side("B", second, shows_table=True)
            original = Side("original", unlinearized(session.stack), is_unlinearized=True)
            return original, Side("linearized", linearized, shows_table=True)

        return sides

    def _fill_second_menu(self, menu: QMenu) -> None:
        verify = self.guarded(lambda: self.checks.verify(self._profile))
        if isinstance(self.inputs.subject, Display):
            parts.add_action(menu, "Verify: measure through the table…", verify, "A photometer run")
        self.sources.fill_second(menu)

    def _fill_save_menu(self, menu: QMenu) -> None:
        saving.fill(
            menu, self, self.inputs, self.outcome, self.sources.opened_files, self._refresh_profiles
        )

    def _refresh_profiles(self) -> None:
        saved = settings.saved_profiles()
        self.profiles.show_profiles(list(saved.values()))
        monitors.refresh(self.viewer)  # The monitor's profile may have been replaced or deleted.
        self._show_monitors_table()

    def _show_monitors_table(self) -> None:
        names = list(settings.saved_profiles())
        step = self.controller.table.active_step
        in_use = None if step is None else step.summary()
        if in_use is not None and in_use not in names:
            names.append(in_use)
        parts.refill(self.default, [("no table", None), *((name, name) for name in names)], in_use)

    def _save_and_use(self) -> None:
        saved = saving.save_profile(
            self, self._profile, self.inputs, self.outcome, self._refresh_profiles
        )
        if saved is not None:
            monitors.choose(self.viewer, Linearize(profile=saved))
            self.message.say(f"This monitor now uses {saved.name}.")
            self.use_here.hide()

    def _set_monitor_profile(self) -> None:
        name = self.default.currentData()
        try:
            if name is None:
                monitors.choose(self.viewer, None)
            elif profile := settings.saved_profiles().get(name):
                monitors.choose(self.viewer, Linearize(profile=profile))
        finally:
            self._show_monitors_table()


def _metric_table() -> QTableWidget:
    table = QTableWidget(len(METRICS), 0)
    table.setVerticalHeaderLabels([metric.label for metric in METRICS])
    for row, metric in enumerate(METRICS):
        table.verticalHeaderItem(row).setToolTip(parts.tooltip(metric.meaning))
    table.verticalHeader().setDefaultSectionSize(20)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    table.horizontalHeader().setMinimumSectionSize(66)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return table
