"""The menus that give the calibration dock its inputs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.display.by_eye import Staircase
from napari_tonescale.display.display import Display
from napari_tonescale.errors import IsJndCurveError, ParameterError
from napari_tonescale.io.calibration.display_files import read_display, read_with_default_ambient
from napari_tonescale.io.calibration.jnd_files import read_jnd_curve
from napari_tonescale.io.calibration.readings.channels import read_panel
from napari_tonescale.io.calibration.readings.run import (
    PhotometerRun,
    is_linearized,
    read_run,
    write_run,
)
from napari_tonescale.io.files import refuse_input
from napari_tonescale.widgets.calibration import options, runs
from napari_tonescale.widgets.calibration.inputs import Inputs, outcome
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

_READINGS = "Readings (*.csv *.tsv *.txt *.lut *.json)"


class Sources:
    """Reads the present inputs with ``inputs()`` and replaces it with ``use(inputs)``."""

    def __init__(
        self, dock: Dock, inputs: Callable[[], Inputs], use: Callable[[Inputs], None]
    ) -> None:
        self._dock, self._inputs, self._use = dock, inputs, use
        self.opened_files: set[Path] = set()
        self.screen: QWidget | None = None

    def fill_first(self, menu: QMenu) -> None:
        """The ways to get a curve."""
        self._fill(
            menu,
            ("Open readings or a JND curve…", self._open, "CSV, TSV, DCMTK or pacsDisplay uLR"),
            (
                "Measure with a photometer…",
                partial(self._measure, False),
                "Full screen; you type the readings",
            ),
            ("Resume a photometer run…", self._resume, "Go on where a run was paused"),
            ("Measure by eye (5 minutes)", self._by_eye, "Find the faintest squares you can see"),
            ("Model from black and white…", self._model, "sRGB or gamma, with no readings"),
            ("Gray tracking from xyY readings…", self._track, "Columns: channel, level, x, y, Y"),
        )

    def fill_second(self, menu: QMenu) -> None:
        """The ways to verify a table, or to compare with another display."""
        self._fill(
            menu,
            (
                "Verify: measure through the table…",
                partial(self._measure, True),
                "A photometer run",
            ),
            (
                "Verify: open readings…",
                partial(self._open_second, "check"),
                "Taken through the table",
            ),
            (
                "Open a second display…",
                partial(self._open_second, "other"),
                "To compare side by side",
            ),
            ("Clear", lambda: self._use(replace(self._inputs(), check=None, other=None)), ""),
        )

    def _fill(self, menu: QMenu, *entries: tuple[str, Callable[[], None], str]) -> None:
        for label, action, tip in entries:
            parts.add_action(menu, label, self._dock.guarded(action), tip)

    def _ask(self, title: str) -> Path | None:
        if path := parts.ask_open(self._dock, title, _READINGS):
            self.opened_files.add(path)
        return path

    def _open(self) -> None:
        if path := self._ask("Open readings or a JND curve"):
            self._load(path)

    def _load(self, path: Path) -> None:
        self.opened_files.add(path)
        chosen = self._inputs().options
        try:
            display = read_with_default_ambient(path, None, None, chosen.ambient)
        except IsJndCurveError:
            self._use(Inputs(read_jnd_curve(path), options=chosen))
            return
        if is_linearized(path):
            raise ParameterError(
                f"{path.name} was measured through a table; open it to verify that."
            )
        self._use(Inputs(display, options=chosen.replace(ambient=display.ambient)))

    def _open_second(self, role: str) -> None:
        if path := self._ask("Open a second set of readings"):
            self._load_second(role, path)

    def _load_second(self, role: str, path: Path) -> None:
        self.opened_files.add(path)
        inputs = self._inputs()
        second = read_display(path, inputs.options.ambient)
        self._use(
            replace(inputs, check=second) if role == "check" else replace(inputs, other=second)
        )

    def _model(self) -> None:
        if model := fields.ask_values(self._dock, "Model a display", options.ModelOptions()):
            gamma = model.gamma if model.response == "gamma" else None
            display = Display.modelled(model.black, model.white, gamma=gamma)
            self._use(Inputs(display, options=self._inputs().options))

    def _track(self) -> None:
        if not (path := self._ask("Open xyY readings")):
            return
        panel, chosen = read_panel(path), self._inputs().options
        if aim := fields.ask_values(self._dock, "Gray tracking", options.TrackingOptions()):
            white = (aim.x, aim.y) if aim.x or aim.y else None
            self._use(
                Inputs(panel.track_gray(white, aim.gamma or None, chosen.ambient), options=chosen)
            )

    def _measure(self, linearized: bool) -> None:
        chosen = fields.ask_values(self._dock, "Photometer run", options.RunOptions())
        path = chosen and parts.ask_save(
            self._dock, "Save the readings as", "readings.csv", "CSV (*.csv)"
        )
        if chosen and path:
            refuse_input(path, self.opened_files)
            write_run(path, run := PhotometerRun.over(chosen.levels, linearized))
            self._start_run(run, path)

    def _resume(self) -> None:
        if path := self._ask("Resume a photometer run"):
            self._start_run(read_run(path), path)

    def _start_run(self, run: PhotometerRun, path: Path) -> None:
        through = outcome(self._inputs()).profile if run.linearized else None
        if run.linearized and through is None:
            raise ParameterError(
                "This run verifies a table: open the display's own readings first."
            )
        done = partial(self._load_second, "check") if run.linearized else self._load
        if run.level is None:
            done(path)
        else:
            screen = runs.PhotometerScreen(self._dock, run, path, through)
            hint = f"Paused, and saved in {path.name}. Get a curve > Resume goes on."
            screen.paused.connect(lambda: self._dock.message.say(hint))
            self._show(screen, done)

    def _by_eye(self) -> None:
        def done(staircase: Staircase) -> None:
            self._use(Inputs(staircase.curve(), options=self._inputs().options))

        self._show(runs.ByEyeScreen(self._dock), done)

    def _show(
        self, screen: runs.PhotometerScreen | runs.ByEyeScreen, done: Callable[..., None]
    ) -> None:
        if self.screen is not None:
            self.screen.deleteLater()
        self.screen = screen
        screen.finished.connect(self._dock.guarded(done))
        screen.start()
