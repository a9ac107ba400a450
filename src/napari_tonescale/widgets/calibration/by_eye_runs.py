"""Starting and reopening runs by eye, which are saved with the user's settings."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu

from napari_tonescale.display.display import Display
from napari_tonescale.display.eye_run import EyeRun
from napari_tonescale.display.measuring.by_eye import ByEyeRun, Staircase
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.io import settings
from napari_tonescale.io.calibration import by_eye_files
from napari_tonescale.io.calibration.by_eye_files import SavedRun
from napari_tonescale.widgets.calibration.options import EyeOptions, ThresholdsIntroduction
from napari_tonescale.widgets.calibration.runs import HOW_TO_CONTINUE, NamedRun, Runs
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

LABEL = "Calibrate by eye (5 minutes)…"
TIP = "Match grays to stripes, and find faint squares. It needs no photometer."
_NAME = "the run by eye"


class ByEyeRuns:
    """The menu actions that start, resume, reopen and delete runs by eye.

    They call ``use(result, is_new)``, where ``is_new`` says whether the run has just ended.
    """

    def __init__(
        self, dock: Dock, runs: Runs, use: Callable[[Display | JndCurve, bool], None]
    ) -> None:
        self._dock = dock
        self._runs = runs
        self._use_result = use

    def begin(self) -> None:
        """Start a calibration by eye, or resume a paused one if the user agrees."""
        paused = [task for task in self.unfinished() if isinstance(task.run, EyeRun)]
        question = "A run by eye is unfinished. Go on with it? Otherwise a new one begins."
        if paused and parts.confirm(self._dock, "Calibrate by eye", question):
            self._runs.resume(paused[0])
        elif chosen := fields.ask_values(self._dock, "Calibrate by eye", EyeOptions()):
            self._runs.start(self._named_run(EyeRun(white=chosen.white).saved))

    def unfinished(self) -> list[NamedRun]:
        """Return a list with the newest run if that is unfinished, and otherwise an empty one."""
        return [self._named_run(run) for run in _saved_runs()[:1] if not run.is_finished]

    def add_extra_entries(self, menu: QMenu) -> None:
        """Add a run of thresholds alone, and a submenu of the saved runs, to ``menu``."""
        guarded = self._dock.guarded
        tip = "The faintest squares that you can see, for Pizer's method. It gives a rough table."
        label = "Measure by eye: only a JND curve…"
        parts.add_action(menu, label, guarded(self._begin_thresholds), tip)
        saved_runs = _saved_runs()
        if not saved_runs:
            return
        earlier = QMenu("Earlier runs by eye", menu)
        menu.addMenu(earlier)
        for run in saved_runs:
            if run.is_finished:
                parts.add_action(earlier, run.when, partial(guarded(self._use_saved_run), run))
            else:
                label = f"{run.when}: continue after {len(run.answers)} answers"
                parts.add_action(earlier, label, partial(guarded(self._resume), run))
        earlier.addSeparator()
        parts.add_action(earlier, "Delete them all…", guarded(self._delete))

    def restore(self) -> None:
        """Load the newest run that gave a result, and tell the user of an unfinished one."""
        saved_runs = _saved_runs()
        for run in saved_runs:
            if run.is_finished and not (isinstance(run, ByEyeRun) and run.is_guesswork):
                self._use_saved_run(run)
                break
        if saved_runs and not saved_runs[0].is_finished:
            self._dock.message.say(
                f"The run of {saved_runs[0].when} is unfinished. {HOW_TO_CONTINUE}"
            )

    def _begin_thresholds(self) -> None:
        if fields.ask_values(self._dock, "Measure by eye", ThresholdsIntroduction()) is not None:
            self._resume(ByEyeRun(started=datetime.now()))

    def _resume(self, saved: SavedRun) -> None:
        self._runs.resume(self._named_run(saved))

    def _use_saved_run(self, saved: SavedRun, is_new: bool = False) -> None:
        if isinstance(saved, ByEyeRun):
            self._use_result(saved.curve(), is_new)
        else:
            self._use_result(EyeRun.resumed(saved).display(), is_new)

    def _named_run(self, saved: SavedRun) -> NamedRun:
        run: Staircase | EyeRun
        if isinstance(saved, ByEyeRun):
            run = Staircase(answers=saved.answers)
        else:
            run = EyeRun.resumed(saved)

        def current_state() -> SavedRun:
            return run.saved if isinstance(run, EyeRun) else saved.replace(answers=run.answers)

        def save() -> None:
            by_eye_files.save_by_eye_run(_folder(), current_state())

        return NamedRun(
            run, _NAME, lambda: self._use_saved_run(current_state(), True), "saved", save=save
        )

    def _delete(self) -> None:
        question = "Delete every run by eye? Profiles and curves that you saved from them stay."
        if parts.confirm(self._dock, "Delete the runs by eye", question):
            by_eye_files.delete_by_eye_runs(_folder())
            self._runs.forget(_NAME)


def _folder() -> Path:
    return settings.settings_folder() / "by-eye"


def _saved_runs() -> list[SavedRun]:
    """Return the saved runs, newest first, without those that have no answers."""
    return [run for run in by_eye_files.saved_by_eye_runs(_folder()).values() if run.answers]
