"""Starting, continuing and reopening runs by eye, which are kept with the user's settings."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu

from napari_tonescale.display.measuring.by_eye import TRIALS, ByEyeRun, Staircase
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io import settings
from napari_tonescale.io.calibration import by_eye_files
from napari_tonescale.widgets.calibration.options import ByEyeIntroduction
from napari_tonescale.widgets.calibration.runs import ByEyeScreen
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

_HOW_TO_CONTINUE = "Get a curve > Continue the run by eye goes on with it."


class ByEyeRuns:
    """The menu's actions. They ``use`` a run's curve, and ``start`` a screen with its ending."""

    def __init__(
        self,
        dock: Dock,
        use: Callable[[JndCurve], None],
        start: Callable[[ByEyeScreen, Callable[..., None]], None],
    ) -> None:
        self._dock = dock
        self._use = use
        self._start = start

    def fill(self, menu: QMenu) -> None:
        """Offer a new run, the newest one if it is unfinished, and all that are kept."""
        guarded = self._dock.guarded
        tip = "Find the faintest squares you can see"
        parts.add_action(menu, "Measure by eye (5 minutes)", guarded(self._begin), tip)
        runs = _kept_runs()
        if not runs:
            return
        if not runs[0].is_finished:
            label = f"Continue the run by eye ({len(runs[0].answers)} of {TRIALS})"
            tip = "On the same screen, and in the same light"
            parts.add_action(menu, label, partial(guarded(self._show), runs[0]), tip)
        earlier = QMenu("Earlier runs by eye", menu)
        menu.addMenu(earlier)
        for run in runs:
            if run.is_finished:
                parts.add_action(earlier, run.when, partial(guarded(self._open), run))
            else:
                label = f"{run.when}: continue ({len(run.answers)} of {TRIALS})"
                parts.add_action(earlier, label, partial(guarded(self._show), run))
        earlier.addSeparator()
        parts.add_action(earlier, "Delete them all…", guarded(self._delete))

    def restore(self) -> None:
        """Use the newest run that gave a curve, and say if one can be continued."""
        runs = _kept_runs()
        usable = next((run for run in runs if run.is_finished and not run.is_guesswork), None)
        if usable is not None:
            self._open(usable)
        if runs and not runs[0].is_finished:
            self._dock.message.say(f"The run of {runs[0].when} is unfinished. {_HOW_TO_CONTINUE}")

    def _begin(self) -> None:
        if fields.ask_values(self._dock, "Measure by eye", ByEyeIntroduction()) is not None:
            self._show(ByEyeRun(started=datetime.now()))

    def _open(self, run: ByEyeRun) -> None:
        self._use(run.curve())

    def _show(self, run: ByEyeRun) -> None:
        screen = ByEyeScreen(self._dock, run.answers)

        def so_far() -> ByEyeRun:
            return run.replace(answers=screen.staircase.answers)

        def save() -> None:
            # A full disk must not end the run: its curve can still be saved elsewhere.
            try:
                by_eye_files.save_by_eye_run(_folder(), so_far())
                screen.problem = ""
            except TonescaleError as error:
                screen.problem = f"The answers are not being saved. {error}"

        def on_paused() -> None:
            if screen.problem:
                self._dock.message.say(screen.problem, warning=True)
            elif screen.staircase.answers:
                self._dock.message.say(f"Paused, and saved. {_HOW_TO_CONTINUE}")

        def on_finished(_: Staircase) -> None:
            self._open(so_far())
            if screen.problem:
                self._dock.message.say(f"Save this curve now. {screen.problem}", warning=True)

        screen.answered.connect(save)
        screen.paused.connect(on_paused)
        self._start(screen, on_finished)

    def _delete(self) -> None:
        question = "Delete every run by eye? Profiles and curves that you saved from them stay."
        if parts.confirm(self._dock, "Delete the runs by eye", question):
            by_eye_files.delete_by_eye_runs(_folder())


def _folder() -> Path:
    return settings.settings_folder() / "by-eye"


def _kept_runs() -> list[ByEyeRun]:
    """The newest first, without any whose answers were all taken back."""
    return [run for run in by_eye_files.saved_by_eye_runs(_folder()).values() if run.answers]
