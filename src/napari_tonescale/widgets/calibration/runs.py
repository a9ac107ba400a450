"""Starting, pausing and resuming full-screen runs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.display.measuring.runs import Run
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io import settings
from napari_tonescale.io.calibration.meter import Meter
from napari_tonescale.io.calibration.readings.run import CurveRun
from napari_tonescale.notes import warn
from napari_tonescale.widgets.calibration.options import METER_FIELDS, RunOptions
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.screens.full_screen import FullScreen
from napari_tonescale.widgets.common.screens.run_screen import RunScreen

HOW_TO_CONTINUE = "Get a curve > Continue goes on with it."
Options = TypeVar("Options", bound=RunOptions)


class NamedRun(NamedTuple):
    """A run, with what the dock needs to offer, save and finish it.

    Attributes
    ----------
    run
        The run itself.
    name
        Its name in menus.
    done
        Called when it has finished.
    kept
        Where its answers are during a pause, as in "saved in readings.csv".
    through
        A profile whose table the grays of a photometer run pass through.
    save
        Called after each answer of a run by eye. It is None for a photometer run.
    """

    run: Run
    name: str
    done: Callable[[], None]
    kept: str
    through: DisplayProfile | None = None
    save: Callable[[], None] | None = None


class Runs:
    """The dock's runs: the one full ``screen``, the paused runs, and the last meter ``options``."""

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self.screen: QWidget | None = None
        self.options = RunOptions()
        self._paused: dict[str, NamedRun] = {}

    def restore(self) -> None:
        """Load the meter settings that were used last."""
        self.options = self.options.replace(**settings.last_meter())

    def ask_options(
        self, title: str, offered: Options, hidden: tuple[str, ...] = ()
    ) -> Options | None:
        """Ask for settings that derive from `RunOptions`, and remember their meter."""
        last = {name: getattr(self.options, name) for name in METER_FIELDS}
        chosen = fields.ask_values(self._dock, title, offered.replace(**last), hidden)
        if chosen is not None:
            meter = {name: getattr(chosen, name) for name in METER_FIELDS}
            self.options = self.options.replace(**meter)
            try:
                settings.remember_meter(meter)
            except TonescaleError as error:
                warn(f"The meter's settings are not remembered. {error}")
        return chosen

    def fill(self, menu: QMenu, saved: list[NamedRun]) -> None:
        """Add entries that resume the runs paused in this dock, and the ``saved`` ones."""
        for task in ({task.name: task for task in saved} | self._paused).values():
            done, total = task.run.progress
            resume = partial(self._dock.guarded(self.resume), task)
            tip = "On the same screen, and in the same light"
            parts.add_action(menu, f"Continue {task.name} ({done} of {total})", resume, tip)

    def resume(self, task: NamedRun) -> None:
        """Resume a run. A photometer run asks for its meter again, which may be why it stopped."""
        if task.save is not None:
            self.start(task)
        elif chosen := self.ask_options(
            f"Continue {task.name}", self.options, ("levels", "repeats")
        ):
            self.start(task, chosen.chosen_meter())

    def start(self, task: NamedRun, meter: Meter | None = None) -> None:
        """Show the run of ``task`` on the whole screen, from its next trial."""
        self._paused.pop(task.name, None)
        if isinstance(task.run, CurveRun):
            task.run.has_meter = meter is not None
        screen = RunScreen(self._dock, task.run, task.through, meter)
        say = self._dock.message.say
        save_error = ""

        def on_answered() -> None:
            nonlocal save_error
            # A full disk must not end a run by eye: its result can still be saved elsewhere.
            try:
                if task.save is not None:
                    task.save()
                save_error = ""
            except TonescaleError as error:
                save_error = screen.problem = f"The answers are not being saved. {error}"

        def on_paused(cause: str) -> None:
            if cause or task.run.progress[0]:
                self._paused[task.name] = task
                said = f"{cause} {save_error or f'Paused, and {task.kept}.'} {HOW_TO_CONTINUE}"
                say(said.strip(), warning=bool(cause or save_error))

        def on_finished() -> None:
            self._dock.guarded(task.done)()
            if save_error:
                say(f"Save this curve now. {save_error}", warning=True)

        screen.answered.connect(on_answered)
        screen.paused.connect(on_paused)
        screen.finished.connect(on_finished)
        self.show(screen)

    def show(self, screen: FullScreen) -> None:
        """Show ``screen``, after closing and deleting the previous one."""
        self.close()
        if self.screen is not None:
            self.screen.deleteLater()
        self.screen = screen
        screen.start()

    def forget(self, name: str) -> None:
        """Stop offering a paused run."""
        self._paused.pop(name, None)

    def close(self) -> None:
        """Pause the run that is shown."""
        if self.screen is not None and self.screen.isVisible():
            self.screen.close()
