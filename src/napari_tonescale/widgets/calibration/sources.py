"""The menus that give the calibration dock its inputs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.display.display import Display
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.errors import (
    AmbiguousError,
    ParameterError,
)
from napari_tonescale.io.calibration.display_files import read_laid_out
from napari_tonescale.io.calibration.jnd_files import read_confirmed_jnd_curve
from napari_tonescale.io.calibration.kinds import kind_of_calibration_file
from napari_tonescale.io.calibration.meter import Meter
from napari_tonescale.io.calibration.readings.channels import read_panel
from napari_tonescale.io.calibration.readings.layout import Layout
from napari_tonescale.io.calibration.readings.run import (
    PhotometerRun,
    is_linearized,
    read_run,
    write_run,
)
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.widgets.calibration import options, runs
from napari_tonescale.widgets.calibration.by_eye_runs import ByEyeRuns
from napari_tonescale.widgets.calibration.column_chooser import ColumnChooser
from napari_tonescale.widgets.calibration.inputs import Inputs, outcome
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

_READINGS = "Readings (*.csv *.tsv *.txt *.lut *.json *.ti3 *.icc *.icm *.xlsx *.xls *.ods)"


class Sources:
    """The menus' actions. They read the dock's inputs with ``inputs`` and set them with ``use``."""

    def __init__(
        self, dock: Dock, inputs: Callable[[], Inputs], use: Callable[[Inputs], None]
    ) -> None:
        self._dock = dock
        self._inputs = inputs
        self._use = use
        self.opened_files: set[Path] = set()
        self.screen: QWidget | None = None
        self.chooser: ColumnChooser | None = None
        self.run_options = options.RunOptions()
        self.by_eye = ByEyeRuns(dock, self._use_curve, self._start_screen)

    def fill_first(self, menu: QMenu) -> None:
        """The ways to get a curve."""
        self._fill(
            menu,
            (
                "Open readings or a JND curve…",
                self._open,
                "A table, a workbook, an ICC profile, or a file of ArgyllCMS, DCMTK or pacsDisplay",
            ),
            ("Open readings, choosing the columns…", self._open_choosing, "With a preview"),
            (
                "Measure with a photometer…",
                partial(self._measure, False),
                "Full screen; you type the readings, or a command takes them",
            ),
            ("Resume a photometer run…", self._resume, "Go on where a run was paused"),
        )
        self.by_eye.fill(menu)
        self._fill(
            menu,
            ("Model from black and white…", self._model, "sRGB or gamma, with no readings"),
            (
                "Gray tracking from xyY readings…",
                self._track_gray,
                "Columns: channel, level, x, y, Y",
            ),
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

    def _ask_readings(self, title: str) -> Path | None:
        if path := parts.ask_open(self._dock, title, _READINGS):
            self.opened_files.add(path)
        return path

    def _open(self) -> None:
        if path := self._ask_readings("Open readings or a JND curve"):
            self.load(path)

    def _open_choosing(self) -> None:
        if path := self._ask_readings("Open readings"):
            self._choose_columns(path, "", None, partial(self._use_first, path))

    def load(self, path: Path, then: Callable[[], None] = lambda: None) -> None:
        """Open readings or a JND curve, and call ``then``. The user may be asked in between."""

        def use_readings(display: Display) -> None:
            self._use_first(path, display)
            then()

        def use_curve() -> None:
            self._use_curve(read_confirmed_jnd_curve(path))
            then()

        self.opened_files.add(path)
        kind = kind_of_calibration_file(path)
        if kind == "profile":
            raise ParameterError(
                f"{path.name} is a finished display profile. Open it under Linearize, in the "
                "Tone scale dock."
            )
        if kind == "jnd curve":
            use_curve()
        elif kind == "readings":
            self._read(path, None, use_readings)
        else:
            question = "Is this a JND curve, or a photometer's readings?"
            self._choose_columns(path, question, None, use_readings, use_curve=use_curve)

    def _use_curve(self, curve: JndCurve) -> None:
        self._use(Inputs(curve, options=self._inputs().options))

    def _use_first(self, path: Path, display: Display) -> None:
        if is_linearized(path):
            raise ParameterError(
                f"{path.name} was measured through a table; open it to verify that."
            )
        self._use(Inputs(display, options=self._inputs().options.replace(ambient=display.ambient)))

    def _read(
        self,
        path: Path,
        ambient: float | None,
        use: Callable[[Display], None],
        verification: bool = False,
    ) -> None:
        """Pass a file's readings to ``use``, asking for the columns if they are ambiguous."""
        self.opened_files.add(path)
        try:
            default = self._inputs().options.ambient
            display = read_laid_out(path, Layout(), ambient, default, verification=verification)
        except AmbiguousError as error:
            self._choose_columns(path, str(error), ambient, use, verification)
        else:
            use(display)

    def _choose_columns(
        self,
        path: Path,
        problem: str,
        ambient: float | None,
        use: Callable[[Display], None],
        verification: bool = False,
        use_curve: Callable[[], None] | None = None,
    ) -> None:
        def read(layout: Layout, chosen_ambient: float | None) -> None:
            with collecting_warnings() as caught:
                default = self._inputs().options.ambient
                display = read_laid_out(
                    path, layout, chosen_ambient or ambient, default, verification=verification
                )
            self._dock.guarded(use)(display)
            if caught:
                self._dock.message.say("\n".join(caught), warning=True)

        if self.chooser is not None:
            self.chooser.deleteLater()
        self.chooser = ColumnChooser(self._dock, path, problem, read, use_curve)
        self.chooser.show()

    def _open_second(self, role: str) -> None:
        if path := self._ask_readings("Open a second set of readings"):
            self._load_second(role, path)

    def _load_second(self, role: str, path: Path) -> None:
        def use(second: Display) -> None:
            now = self._inputs()
            if role == "check":
                self._use(replace(now, check=second))
            else:
                self._use(replace(now, other=second))

        self._read(path, self._inputs().options.ambient, use, verification=role == "check")

    def _model(self) -> None:
        if model := fields.ask_values(self._dock, "Model a display", options.ModelOptions()):
            gamma = model.gamma if model.response == "gamma" else None
            display = Display.modelled(model.black, model.white, gamma=gamma)
            self._use(Inputs(display, options=self._inputs().options))

    def _track_gray(self) -> None:
        path = self._ask_readings("Open xyY readings")
        if path is None:
            return
        panel = read_panel(path)
        table_options = self._inputs().options
        aim = fields.ask_values(self._dock, "Gray tracking", options.TrackingOptions())
        if aim is None:
            return
        white = (aim.x, aim.y) if aim.x or aim.y else None
        tracking = panel.track_gray(white, aim.gamma or None, table_options.ambient)
        self._use(Inputs(tracking, options=table_options))

    def _measure(self, linearized: bool) -> None:
        chosen = self._ask_run_options(linearized)
        if chosen is None:
            return
        meter = chosen.chosen_meter()  # A bad command is refused before any file is made.
        path = self._dock.ask_save(
            "Save the readings as", "readings.csv", "CSV (*.csv)", also_read=self.opened_files
        )
        if path is None:
            return
        if chosen.levels == "chosen":
            run = PhotometerRun.chosen(chosen.repeats)
        else:
            run = PhotometerRun.over(chosen.levels, linearized, chosen.repeats)
        write_run(path, run)
        self._start_run(run, path, meter)

    def _ask_run_options(self, linearized: bool) -> options.RunOptions | None:
        """The answers are remembered, but a verification leaves the choice of levels alone."""
        last = self.run_options
        if not linearized:
            chosen = fields.ask_values(self._dock, "Photometer run", last)
            self.run_options = chosen or last
            return chosen
        levels = 18 if last.levels == "chosen" else last.levels
        offered = options.CheckOptions(**dict(last) | {"levels": levels})
        check = fields.ask_values(self._dock, "Photometer run", offered)
        if check is not None:
            self.run_options = last.replace(**dict(check) | {"levels": last.levels})
        return check

    def _resume(self) -> None:
        if not (path := self._ask_readings("Resume a photometer run")):
            return
        run = read_run(path)
        fixed = ("levels", "repeats")  # The file has settled them.
        if chosen := fields.ask_values(self._dock, "Photometer run", self.run_options, fixed):
            self.run_options = chosen
            self._start_run(run, path, chosen.chosen_meter())

    def _start_run(self, run: PhotometerRun, path: Path, meter: Meter | None) -> None:
        through = outcome(self._inputs()).profile if run.linearized else None
        if run.linearized and through is None:
            raise ParameterError(
                "This run verifies a table: open the display's own readings first."
            )
        done = partial(self._load_second, "check") if run.linearized else self.load
        if run.level is None:  # Every level has been read.
            done(path)
            return

        def on_paused(cause: str) -> None:
            hint = f"Paused, and saved in {path.name}. Get a curve > Resume goes on."
            self._dock.message.say(f"{cause} {hint}".strip(), warning=bool(cause))

        ambient = self._inputs().options.ambient
        screen = runs.PhotometerScreen(self._dock, run, path, through, meter, ambient)
        screen.paused.connect(on_paused)
        self._start_screen(screen, done)

    def _start_screen(
        self, screen: runs.PhotometerScreen | runs.ByEyeScreen, done: Callable[..., None]
    ) -> None:
        if self.screen is not None:
            self.screen.deleteLater()
        self.screen = screen
        screen.finished.connect(self._dock.guarded(done))
        screen.start()
