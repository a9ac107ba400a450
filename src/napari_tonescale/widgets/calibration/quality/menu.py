"""The calibration dock's Checks menu."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QListWidget, QMenu, QWidget

from napari_tonescale.display.display import Display
from napari_tonescale.display.judging.charts import line_colours
from napari_tonescale.display.judging.history import (
    Check,
    History,
    UniformityCheck,
    Verification,
    table_digest,
)
from napari_tonescale.display.patterns import tg270
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.display.uniformity_run import UniformityRun
from napari_tonescale.errors import ParameterError
from napari_tonescale.io import settings
from napari_tonescale.io.calibration.display_files import read_display, read_display_with_layout
from napari_tonescale.io.calibration.readings.layout import Layout
from napari_tonescale.io.calibration.readings.run import CurveRun, PhotometerRun, write_run
from napari_tonescale.io.calibration.reports.report import Report
from napari_tonescale.io.files import file_errors
from napari_tonescale.model import Frozen, control
from napari_tonescale.widgets.calibration import saving
from napari_tonescale.widgets.calibration.inputs import TableInputs, TableResult
from napari_tonescale.widgets.calibration.options import (
    USUAL_AMBIENT,
    CheckOptions,
    RunOptions,
    ambient_control,
)
from napari_tonescale.widgets.calibration.quality.pattern_screen import PatternScreen
from napari_tonescale.widgets.calibration.runs import NamedRun, Runs
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.plots import Plot

_PATTERNS = {
    "Quick pattern (sQC)": tg270.SQC,
    "Detailed pattern (pQC)": tg270.PQC,
    "Uniform gray (ULN)": tg270.uln_name(120),
}
_FIXED_FIELDS = ("levels", "repeats")


class HistoryWindow(QDialog):
    """A dialog that plots a display's drift and lists its checks, which can be removed."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self._dock = dock
        self._history = History(profile="")
        self.resize(720, 560)
        self.summary = parts.Text()
        self.chart = parts.choice([], "Which plot to show", self._draw)
        self.plot = Plot("days", "%", "Dashed lines are zero and the AAPM's limits", height=220)
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMaximumHeight(150)
        self.remove = parts.button(
            "Remove this check…", "For readings that went wrong", dock.guarded(self._remove)
        )
        self.remove.setAutoDefault(False)
        layout = parts.column(
            self, self.summary, self.chart, self.plot, self.list, self.remove, margin=10
        )
        layout.setStretchFactor(self.plot, 1)

    def show_history(self, history: History) -> None:
        """Show the summary, the charts and the checks of ``history``."""
        self._history = history
        self.setWindowTitle(f"Checks of {history.profile}")
        self.summary.say("\n".join(history.summary()) or "This profile has no checks yet.")
        titles = [(title, title) for title in history.charts()]
        parts.refill(self.chart, titles, self.chart.currentText())
        self.list.clear()
        self.list.addItems([self._describe(check) for check in history.checks])
        self.list.setCurrentRow(len(history.checks) - 1)
        self.remove.setEnabled(bool(history.checks))
        self._draw()

    def _describe(self, check: Check) -> str:
        sentences = [check.summary(), f"The table was {self._history.table_label(check)}."]
        if isinstance(check, Verification):
            sentences.append(f"White was {check.white:.4g} and black {check.black:.3g} cd/m².")
            sentences += check.notes
        return " ".join(sentences)

    def _draw(self) -> None:
        self.plot.use_theme(self._dock.viewer.theme)
        chart = self._history.charts().get(self.chart.currentText())
        self.plot.show_chart(chart)
        if chart is None:
            return
        # A single check draws no line, so each gets a marker. The markers are separate items,
        # since one in the legend would look like a check.
        for line, colour in zip(chart.lines, line_colours(chart), strict=True):
            if not line.guide:
                self.plot.plot(
                    line.x,
                    line.y,
                    pen=None,
                    symbol="o",
                    symbolSize=7,
                    symbolPen=None,
                    symbolBrush=colour,
                )

    def _remove(self) -> None:
        check = self._history.checks[self.list.currentRow()]
        question = f"Remove this check? This cannot be undone.\n\n{check.summary()}"
        if parts.confirm(self, "Remove a check", question):
            self.show_history(settings.remove_check(self._history.profile, check))


class UniformityOptions(RunOptions):
    """The screen will show a ring at each of nine places, and three grays at each.

    Hold the photometer in the ring. Type each reading, or have a command take them.
    """

    through_table: bool = control(
        True, label="table on", tip="Show the grays through the profile's table"
    )


class EarlierReadings(Frozen):
    """When were these readings taken through the table? This is the date of their file."""

    date: str = control("", tip="Year, month and day, as in 2025-03-31")
    ambient: float = ambient_control()

    def day(self) -> datetime.date:
        """Return the parsed date, which must not lie in the future."""
        try:
            day = datetime.date.fromisoformat(self.date.strip())
        except ValueError:
            raise ParameterError(
                f"{self.date!r:.30} is not a date; write it as in 2025-03-31."
            ) from None
        if day > datetime.date.today():
            raise ParameterError(f"{day} lies in the future.")
        return day


class Checks:
    """The actions of the Checks menu, which all concern one `profile`.

    ``picked`` is the name of a profile that was chosen in the menu.

    Parameters
    ----------
    dock, runs
        The calibration dock and its runs.
    opened_files
        The files that were read, which must not be overwritten.
    inputs, use
        The getter and the setter of the dock's inputs.
    outcome
        The getter of the dock's outcome.
    saved
        Called when the saved profiles have changed.
    """

    def __init__(
        self,
        dock: Dock,
        runs: Runs,
        opened_files: set[Path],
        inputs: Callable[[], TableInputs],
        use: Callable[[TableInputs], None],
        outcome: Callable[[], TableResult],
        saved: Callable[[], None],
    ) -> None:
        self._dock = dock
        self._runs = runs
        self._opened_files = opened_files
        self._outcome = outcome
        self._inputs = inputs
        self._set_inputs = use
        self._on_profiles_changed = saved
        self.picked: str | None = None
        self.window: HistoryWindow | None = None

    @property
    def screen(self) -> QWidget | None:
        """The full-screen window of the last pattern or run."""
        return self._runs.screen

    @property
    def profile(self) -> DisplayProfile | None:
        """The profile to check: the one picked, else the dock's new table, else the monitor's."""
        if self.picked and (picked := settings.saved_profiles().get(self.picked)):
            return picked
        profile = self._outcome().profile
        if profile is None or self._inputs().is_restored:
            profile = self._dock.controller.table.profile or profile
        if profile is None:
            return None
        return settings.find_saved_profile(profile) or profile

    def fill(self, menu: QMenu) -> None:
        """Add the choice of profile and the checks to ``menu``."""

        def offer(label: str, action: Callable[[], None], tip: str) -> None:
            parts.add_action(menu, label, self._dock.guarded(action), tip)

        profile = self.profile
        title = f"Profile: {profile.name:.40}" if profile else "Profile: none"
        others = QMenu(title.replace("&", "&&"), menu)
        menu.addMenu(others)
        for name in settings.saved_profiles():
            parts.add_action(others, name, partial(self._pick, name))
        others.setEnabled(not others.isEmpty())
        menu.addSeparator()
        for label, name in _PATTERNS.items():
            offer(label, partial(self._show_pattern, name), tg270.what_to_look_for(name))
        menu.addSeparator()
        self._runs.fill(menu, [])
        offer("Measure uniformity…", self._measure_uniformity, "Three grays at nine places")
        offer("Verify the profile…", self._verify, "18 grays through its table, kept by date")
        offer("Add an earlier verification…", self._add_earlier, "From a file of readings")
        menu.addSeparator()
        offer("History and drift…", self._show_history, "Every check of this profile, plotted")
        offer("Save a report of the checks…", self._save_report, "As HTML, JSON or text")

    def _pick(self, name: str) -> None:
        self.picked = name
        self._dock.message.say(f"The checks are now those of {name}.")

    def _show_pattern(self, name: str) -> None:
        self._runs.show(PatternScreen(self._dock, name, self.profile))

    def _measure_uniformity(self) -> None:
        has_table = self.profile is not None
        suggested = UniformityOptions(through_table=has_table)
        hidden = _FIXED_FIELDS if has_table else (*_FIXED_FIELDS, "through_table")
        chosen = self._runs.ask_options("Measure uniformity", suggested, hidden)
        if chosen is None:
            return
        meter = chosen.chosen_meter()
        profile = self._ensure_saved(self.profile or DisplayProfile.unlinearized("this display"))
        if profile is None:
            return
        through = profile if chosen.through_table else None
        run = UniformityRun()

        def done() -> None:
            table = None if through is None else table_digest(through)
            today = datetime.date.today()
            self._record_check(profile, UniformityCheck(date=today, table=table, grays=run.grays()))

        task = NamedRun(run, "the uniformity", done, "kept while this dock stays open", through)
        self._runs.start(task, meter)

    def _verify(self) -> None:
        if profile := self._ensure_saved(self._required_profile()):
            self.verify(profile)

    def verify(self, profile: DisplayProfile) -> None:
        """Ask for the settings and a file, and start a photometer run through ``profile``."""
        suggested = CheckOptions(ambient=self._last_ambient(profile))
        chosen = self._runs.ask_options(f"Verify {profile.name}", suggested)
        if chosen is None:
            return
        meter = chosen.chosen_meter()
        suggestion = f"verification-{datetime.date.today()}.csv"
        path = self._dock.ask_save(
            "Save the readings as", suggestion, "CSV (*.csv)", also_read=self._opened_files
        )
        if path is None:
            return
        run = PhotometerRun.over(chosen.levels, linearized=True, repeats=chosen.repeats)
        write_run(path, run)
        self._runs.start(
            self._verification_run(CurveRun(run, path), profile, chosen.ambient), meter
        )

    def resume_verifying(self, run: CurveRun) -> None:
        """Resume a verification from its file. The file names no profile, so `profile` is used."""
        profile = self.profile
        if profile is None:
            raise ParameterError(
                "This run verifies a table: open the display's own readings first, or choose its "
                "profile under Checks."
            )
        task = self._verification_run(run, profile, self._last_ambient(profile))
        if run.trial is None:
            task.done()
        else:
            self._runs.resume(task)

    def _verification_run(self, run: CurveRun, profile: DisplayProfile, ambient: float) -> NamedRun:
        def done() -> None:
            self._opened_files.add(run.path)
            readings = read_display(run.path, ambient, verification=True)
            now = self._inputs()
            is_second_set = self._is_docks_table(profile) and isinstance(now.subject, Display)
            if is_second_set and (now.is_by_eye or ambient == now.options.ambient):
                self._set_inputs(replace(now, check=readings))
            elif saved := self._ensure_saved(settings.find_saved_profile(profile) or profile):
                self._record_readings(saved, readings, datetime.date.today())

        name = f"the verification of {profile.name}"
        return NamedRun(run, name, done, f"saved in {run.path.name}", profile)

    def _add_earlier(self) -> None:
        profile = self._ensure_saved(self._required_profile())
        if profile is None:
            return
        path = parts.ask_open(self._dock, "Open readings taken through the table", "Readings (*)")
        if path is None:
            return
        self._opened_files.add(path)
        stated = read_display_with_layout(
            path, Layout(), None, self._last_ambient(profile), verification=True
        )
        with file_errors(path):
            modified = datetime.date.fromtimestamp(path.stat().st_mtime)
        suggested = EarlierReadings(date=str(modified), ambient=stated.ambient)
        if chosen := fields.ask_values(self._dock, "Add a verification", suggested):
            readings = read_display(path, chosen.ambient, verification=True)
            self._record_readings(profile, readings, chosen.day())

    def _show_history(self) -> None:
        history = settings.load_history(self._profile_with_checks().name)
        if self.window is None:
            self.window = HistoryWindow(self._dock)
        self.window.show_history(history)
        self.window.show()
        self.window.raise_()

    def _save_report(self) -> None:
        profile = self._profile_with_checks()
        history = settings.load_history(profile.name)
        report = Report(profile.name, profile.description, {}, (), history=history)
        saving.save_report(self._dock, report, self._opened_files)

    def _required_profile(self) -> DisplayProfile:
        profile = self.profile
        if profile is None:
            raise ParameterError("Get a curve first, or choose a profile at the top of this menu.")
        return profile

    def _profile_with_checks(self) -> DisplayProfile:
        profile = self._required_profile()
        if not self._is_saved(profile) or not settings.load_history(profile.name).checks:
            raise ParameterError(
                f"{profile.name} has no checks yet. Verify it, or measure its uniformity."
            )
        return profile

    @staticmethod
    def _is_saved(profile: DisplayProfile) -> bool:
        return settings.saved_profiles().get(profile.name) == profile

    def _ensure_saved(self, profile: DisplayProfile) -> DisplayProfile | None:
        """Return ``profile`` as saved, asking for a name if need be; None if the user cancels.

        Checks are stored beside a saved profile.
        """
        if self._is_saved(profile):
            settings.load_history(profile.name)  # Raise for a damaged file before the run.
            return profile
        saved = saving.save_profile(
            self._dock, profile, self._inputs(), self._outcome(), self._on_profiles_changed
        )
        if saved is not None:
            self.picked = saved.name
        return saved

    def _is_docks_table(self, profile: DisplayProfile) -> bool:
        in_dock = self._outcome().profile
        return in_dock is not None and in_dock.table == profile.table

    def _last_ambient(self, profile: DisplayProfile) -> float:
        """Return the ambient light to suggest: the dock's, or the last verification's."""
        if self._is_docks_table(profile) and not self._inputs().is_by_eye:
            return self._inputs().options.ambient
        earlier = settings.load_history(profile.name).verifications
        return earlier[-1].ambient if earlier else USUAL_AMBIENT

    def _record_readings(
        self, profile: DisplayProfile, readings: Display, date: datetime.date
    ) -> None:
        check = Verification.of(readings.assess(), readings.notes, profile, date, readings.readings)
        self._record_check(profile, check, readings.notes)

    def _record_check(
        self, profile: DisplayProfile, check: Check, notes: tuple[str, ...] = ()
    ) -> None:
        history = settings.add_check(profile.name, check)
        if self.window is not None:
            self.window.show_history(history)
        said = " ".join([check.summary(), *notes, f"It is kept with {profile.name}."])
        self._dock.message.say(said, warning=check.is_failed)
