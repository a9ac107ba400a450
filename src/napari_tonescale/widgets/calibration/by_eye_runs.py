"""Starting and reopening runs by eye, which are kept with the user's settings."""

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
    """The menu's actions. They ``use`` a run's result, and say whether the run has just ended."""

    def __init__(
        self, dock: Dock, runs: Runs, use: Callable[[Display | JndCurve, bool], None]
    ) -> None:
        self._dock = dock
        self._runs = runs
        self._use = use

    def begin(self) -> None:
        """Calibrate by eye, or go on with a run that was paused."""
        paused = [task for task in self.unfinished() if isinstance(task.run, EyeRun)]
        question = "A run by eye is unfinished. Go on with it? Otherwise a new one begins."
        if paused and parts.confirm(self._dock, "Calibrate by eye", question):
            self._runs.resume(paused[0])
        elif chosen := fields.ask_values(self._dock, "Calibrate by eye", EyeOptions()):
            self._runs.start(self._task(EyeRun(white=chosen.white).saved))

    def unfinished(self) -> list[NamedRun]:
        """The newest run, if it can be continued."""
        return [self._task(run) for run in _kept_runs()[:1] if not run.is_finished]

    def fill_more(self, menu: QMenu) -> None:
        """Offer a run of thresholds alone, and all runs that are kept."""
        guarded = self._dock.guarded
        tip = "The faintest squares that you can see, for Pizer's method. It gives a rough table."
        label = "Measure by eye: only a JND curve…"
        parts.add_action(menu, label, guarded(self._begin_thresholds), tip)
        kept = _kept_runs()
        if not kept:
            return
        earlier = QMenu("Earlier runs by eye", menu)
        menu.addMenu(earlier)
        for run in kept:
            if run.is_finished:
                parts.add_action(earlier, run.when, partial(guarded(self._open), run))
            else:
                label = f"{run.when}: continue after {len(run.answers)} answers"
                parts.add_action(earlier, label, partial(guarded(self._resume), run))
        earlier.addSeparator()
        parts.add_action(earlier, "Delete them all…", guarded(self._delete))

    def restore(self) -> None:
        """Use the newest run that gave a result, and say if one can be continued."""
        kept = _kept_runs()
        for run in kept:
            if run.is_finished and not (isinstance(run, ByEyeRun) and run.is_guesswork):
                self._open(run)
                break
        if kept and not kept[0].is_finished:
            self._dock.message.say(f"The run of {kept[0].when} is unfinished. {HOW_TO_CONTINUE}")

    def _begin_thresholds(self) -> None:
        if fields.ask_values(self._dock, "Measure by eye", ThresholdsIntroduction()) is not None:
            self._resume(ByEyeRun(started=datetime.now()))

    def _resume(self, saved: SavedRun) -> None:
        self._runs.resume(self._task(saved))

    def _open(self, saved: SavedRun, is_new: bool = False) -> None:
        if isinstance(saved, ByEyeRun):
            self._use(saved.curve(), is_new)
        else:
            self._use(EyeRun.resumed(saved).display(), is_new)

    def _task(self, saved: SavedRun) -> NamedRun:
        run: Staircase | EyeRun
        if isinstance(saved, ByEyeRun):
            run = Staircase(answers=saved.answers)
        else:
            run = EyeRun.resumed(saved)

        def so_far() -> SavedRun:
            return run.saved if isinstance(run, EyeRun) else saved.replace(answers=run.answers)

        def save() -> None:
            by_eye_files.save_by_eye_run(_folder(), so_far())

        return NamedRun(run, _NAME, lambda: self._open(so_far(), True), "saved", save=save)

    def _delete(self) -> None:
        question = "Delete every run by eye? Profiles and curves that you saved from them stay."
        if parts.confirm(self._dock, "Delete the runs by eye", question):
            by_eye_files.delete_by_eye_runs(_folder())
            self._runs.forget(_NAME)


def _folder() -> Path:
    return settings.settings_folder() / "by-eye"


def _kept_runs() -> list[SavedRun]:
    """The newest first, without any whose answers were all taken back."""
    return [run for run in by_eye_files.saved_by_eye_runs(_folder()).values() if run.answers]
