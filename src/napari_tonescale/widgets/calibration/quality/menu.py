"""The calibration dock's Checks menu."""

import datetime
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.display.display import Display
from napari_tonescale.display.judging.history import (
    Check,
    UniformityCheck,
    Verification,
    table_digest,
)
from napari_tonescale.display.judging.uniformity import Uniformity
from napari_tonescale.display.patterns import tg270
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import ParameterError
from napari_tonescale.io import settings
from napari_tonescale.io.calibration.display_files import read_display, read_laid_out
from napari_tonescale.io.calibration.readings.layout import Layout
from napari_tonescale.io.calibration.readings.run import PhotometerRun, write_run
from napari_tonescale.io.calibration.report import Report
from napari_tonescale.io.files import file_errors
from napari_tonescale.widgets.calibration import runs, saving
from napari_tonescale.widgets.calibration.inputs import Inputs, Outcome
from napari_tonescale.widgets.calibration.quality import options
from napari_tonescale.widgets.calibration.quality.history_window import HistoryWindow
from napari_tonescale.widgets.calibration.quality.pattern_screen import PatternScreen
from napari_tonescale.widgets.calibration.quality.uniformity_screen import UniformityScreen
from napari_tonescale.widgets.calibration.sources import Sources
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

_PATTERNS = {
    "Quick pattern (sQC)": tg270.SQC,
    "Detailed pattern (pQC)": tg270.PQC,
    "Uniform gray (ULN)": tg270.uln_name(120),
}
_METER_FIELDS = ("meter", "command", "settling", "timeout")
_FIXED_FIELDS = ("levels", "repeats")


class Checks:
    """The menu's actions, which all concern one `profile`.

    ``inputs`` and ``outcome`` give the dock's own, and ``saved`` is called when the user's
    profiles have changed. ``picked`` names a profile that the user chose in the menu.
    """

    def __init__(
        self,
        dock: Dock,
        sources: Sources,
        inputs: Callable[[], Inputs],
        outcome: Callable[[], Outcome],
        saved: Callable[[], None],
    ) -> None:
        self._dock = dock
        self._sources = sources
        self._outcome = outcome
        self._inputs = inputs
        self._saved = saved
        self.picked: str | None = None
        self.screen: QWidget | None = None
        self.window: HistoryWindow | None = None
        # The readings of paused uniformity checks, by the profile's name and the table in use.
        self._paused: dict[tuple[str, str | None], list[float]] = {}

    @property
    def profile(self) -> DisplayProfile | None:
        """The one that was picked, or else the dock's table, or else this monitor's."""
        if self.picked and (picked := settings.saved_profiles().get(self.picked)):
            return picked
        profile = self._outcome().profile or self._dock.controller.table.profile
        if profile is None:
            return None
        return settings.saved_as(profile) or profile

    def fill(self, menu: QMenu) -> None:
        """Name the profile, and offer the checks."""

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
        self._start(PatternScreen(self._dock, name, self.profile))

    def _measure_uniformity(self) -> None:
        present = self.profile
        has_table = present is not None
        # A check that was paused with the table off should go on that way.
        is_table_on = present is not None and (present.name, None) not in self._paused
        suggested = options.UniformityOptions(**self._meter_settings(), through_table=is_table_on)
        hidden = _FIXED_FIELDS if has_table else (*_FIXED_FIELDS, "through_table")
        chosen = fields.ask_values(self._dock, "Measure uniformity", suggested, hidden)
        if chosen is None:
            return
        self._remember_meter(chosen)
        meter = chosen.chosen_meter()
        profile = self._saved_profile(self.profile or DisplayProfile.unlinearized("this display"))
        if profile is None:
            return

        table = table_digest(profile) if chosen.through_table else None
        readings = self._paused.pop((profile.name, table), [])
        question = f"Go on after the {len(readings)} readings that you took before the pause?"
        if readings and not parts.confirm(self._dock, "Measure uniformity", question):
            readings = []

        def on_paused() -> None:
            if screen.readings:
                self._paused[profile.name, table] = screen.readings
                self._dock.message.say(
                    "Paused. Checks > Measure uniformity goes on, as long as this dock stays open."
                )

        def done(grays: list[Uniformity]) -> None:
            check = UniformityCheck(date=datetime.date.today(), table=table, grays=grays)
            self._keep(profile, check)

        through = profile if chosen.through_table else None
        screen = UniformityScreen(self._dock, through, meter, readings)
        screen.finished.connect(self._dock.guarded(done))
        screen.paused.connect(on_paused)
        self._start(screen)

    def _verify(self) -> None:
        profile = self._saved_profile(self._required_profile())
        if profile is None:
            return
        suggested = options.VerifyOptions(
            **self._meter_settings(), ambient=self._last_ambient(profile)
        )
        chosen = fields.ask_values(self._dock, "Verify the profile", suggested, _FIXED_FIELDS)
        if chosen is None:
            return
        self._remember_meter(chosen)
        meter = chosen.chosen_meter()
        today = datetime.date.today()
        path = self._dock.ask_save(
            "Save the readings as",
            f"verification-{today}.csv",
            "CSV (*.csv)",
            also_read=self._sources.opened_files,
        )
        if path is None:
            return

        def done(path: Path) -> None:
            self._sources.opened_files.add(path)
            self._keep_readings(profile, read_display(path, chosen.ambient), today)

        def on_paused(cause: str) -> None:
            hint = f"The verification was not finished. Its readings so far are in {path.name}."
            self._dock.message.say(f"{cause} {hint}".strip(), warning=bool(cause))

        run = PhotometerRun.over(len(tg270.LEVELS), linearized=True)
        write_run(path, run)
        screen = runs.PhotometerScreen(self._dock, run, path, profile, meter)
        screen.finished.connect(self._dock.guarded(done))
        screen.paused.connect(on_paused)
        self._start(screen)

    def _add_earlier(self) -> None:
        profile = self._saved_profile(self._required_profile())
        if profile is None:
            return
        path = parts.ask_open(self._dock, "Open readings taken through the table", "Readings (*)")
        if path is None:
            return
        self._sources.opened_files.add(path)
        stated = read_laid_out(path, Layout(), None, self._last_ambient(profile))
        with file_errors(path):
            modified = datetime.date.fromtimestamp(path.stat().st_mtime)
        suggested = options.EarlierReadings(date=str(modified), ambient=stated.ambient)
        if chosen := fields.ask_values(self._dock, "Add a verification", suggested):
            self._keep_readings(profile, read_display(path, chosen.ambient), chosen.day())

    def _show_history(self) -> None:
        history = settings.history_of(self._profile_with_checks().name)
        if self.window is None:
            self.window = HistoryWindow(self._dock)
        self.window.show_history(history)
        self.window.show()
        self.window.raise_()

    def _save_report(self) -> None:
        profile = self._profile_with_checks()
        history = settings.history_of(profile.name)
        report = Report(profile.name, profile.description, {}, (), history=history)
        saving.save_report(self._dock, report, self._sources.opened_files)

    def _required_profile(self) -> DisplayProfile:
        profile = self.profile
        if profile is None:
            raise ParameterError("Get a curve first, or choose a profile at the top of this menu.")
        return profile

    def _profile_with_checks(self) -> DisplayProfile:
        profile = self._required_profile()
        if not self._is_saved(profile) or not settings.history_of(profile.name).checks:
            raise ParameterError(
                f"{profile.name} has no checks yet. Verify it, or measure its uniformity."
            )
        return profile

    @staticmethod
    def _is_saved(profile: DisplayProfile) -> bool:
        return settings.saved_profiles().get(profile.name) == profile

    def _saved_profile(self, profile: DisplayProfile) -> DisplayProfile | None:
        """Checks are kept beside a saved profile, so save it if need be. None if cancelled."""
        if self._is_saved(profile):
            settings.history_of(profile.name)  # A damaged file is named before, not after, a run.
            return profile
        saved = saving.save_profile(
            self._dock, profile, self._inputs(), self._outcome(), self._saved
        )
        if saved is not None:
            self.picked = saved.name
        return saved

    def _last_ambient(self, profile: DisplayProfile) -> float:
        earlier = settings.history_of(profile.name).verifications
        return earlier[-1].ambient if earlier else self._inputs().options.ambient

    def _meter_settings(self) -> dict[str, object]:
        return {name: getattr(self._sources.run_options, name) for name in _METER_FIELDS}

    def _remember_meter(self, chosen: object) -> None:
        changes = {name: getattr(chosen, name) for name in _METER_FIELDS}
        self._sources.run_options = self._sources.run_options.replace(**changes)

    def _keep_readings(
        self, profile: DisplayProfile, readings: Display, date: datetime.date
    ) -> None:
        check = Verification.of(readings.assess(), readings.notes, profile, date)
        self._keep(profile, check, readings.notes)

    def _keep(self, profile: DisplayProfile, check: Check, notes: tuple[str, ...] = ()) -> None:
        history = settings.add_check(profile.name, check)
        if self.window is not None:
            self.window.show_history(history)
        said = " ".join([check.summary(), *notes, f"It is kept with {profile.name}."])
        self._dock.message.say(said, warning=check.is_failed)

    def _start(self, screen: PatternScreen | UniformityScreen | runs.PhotometerScreen) -> None:
        if self.screen is not None:
            self.screen.deleteLater()
        self.screen = screen
        screen.start()
