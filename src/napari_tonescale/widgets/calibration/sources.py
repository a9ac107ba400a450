"""The menus that give the calibration dock its inputs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu

from napari_tonescale.display.display import Display
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.errors import (
    AmbiguousError,
    ParameterError,
)
from napari_tonescale.io.calibration.display_files import read_display, read_display_with_layout
from napari_tonescale.io.calibration.jnd_files import read_confirmed_jnd_curve
from napari_tonescale.io.calibration.kinds import kind_of_calibration_file
from napari_tonescale.io.calibration.readings.channels import read_panel
from napari_tonescale.io.calibration.readings.layout import Layout
from napari_tonescale.io.calibration.readings.run import (
    CurveRun,
    PhotometerRun,
    is_linearized,
    read_run,
    write_run,
)
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.observing.devices import device_of
from napari_tonescale.widgets.calibration import by_eye_runs, options
from napari_tonescale.widgets.calibration.column_chooser import ColumnChooser
from napari_tonescale.widgets.calibration.inputs import TableInputs
from napari_tonescale.widgets.calibration.runs import NamedRun, Runs
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

_READINGS = "Readings (*.csv *.tsv *.txt *.lut *.json *.ti3 *.icc *.icm *.xlsx *.xls *.ods)"


class Sources:
    """The actions of the menus "Get a curve" and "Second set".

    Parameters
    ----------
    dock, runs
        The calibration dock and its runs.
    inputs, use
        The getter and the setter of the dock's inputs.
    resume_verifying
        Called with a run, opened from its file, that was measured through a table.
    """

    def __init__(
        self,
        dock: Dock,
        runs: Runs,
        inputs: Callable[[], TableInputs],
        use: Callable[[TableInputs], None],
        resume_verifying: Callable[[CurveRun], None],
    ) -> None:
        self._dock = dock
        self._runs = runs
        self._inputs = inputs
        self._set_inputs = use
        self._resume_verifying = resume_verifying
        self.opened_files: set[Path] = set()
        self.chooser: ColumnChooser | None = None
        self.by_eye = by_eye_runs.ByEyeRuns(dock, runs, self._use_subject)

    def fill_first(self, menu: QMenu) -> None:
        """Add the entries that open, measure or model a display to ``menu``."""
        self._runs.fill(menu, self.by_eye.unfinished())
        self._add_entries(
            menu,
            (by_eye_runs.LABEL, self.by_eye.begin, by_eye_runs.TIP),
            (
                "Measure with a photometer…",
                self._measure,
                "Full screen; you type the readings, or a command takes them",
            ),
            ("Resume a photometer run from its file…", self._resume, "Go on where it was paused"),
            (
                "Open readings or a JND curve…",
                self._open,
                "A table, a workbook, an ICC profile, or a file of ArgyllCMS, DCMTK or pacsDisplay",
            ),
            ("Open readings, choosing the columns…", self._open_with_chooser, "With a preview"),
        )
        menu.addSeparator()
        self._add_entries(
            menu,
            ("Model from black and white…", self._model, "A guess, with no readings"),
            (
                "Gray tracking from xyY readings…",
                self._track_gray,
                "Columns: channel, level, x, y, Y",
            ),
            (
                "Open a print's or a film's densities…",
                self._open_densities,
                "A table of levels and optical densities",
            ),
            (
                "Measure this layer's colour scale or halftone…",
                partial(self._measure_device, False),
                "Its JND curve, by eye",
            ),
        )
        self.by_eye.add_extra_entries(menu)

    def fill_second(self, menu: QMenu) -> None:
        """Add the entries that open a verification or a second display to ``menu``."""
        if isinstance(self._inputs().subject, Display):
            self._add_entries(
                menu, ("Verify: open readings…", self._open_verification, "Taken through the table")
            )
        self._add_entries(
            menu,
            (
                "Open a second display…",
                self._open_other,
                "Its readings or its JND curve, to compare",
            ),
            (
                "Measure this layer's colour scale or halftone…",
                partial(self._measure_device, True),
                "As the second device",
            ),
            (
                "Clear",
                lambda: self._set_inputs(replace(self._inputs(), check=None, other=None)),
                "",
            ),
        )

    def _add_entries(self, menu: QMenu, *entries: tuple[str, Callable[[], None], str]) -> None:
        for label, action, tip in entries:
            parts.add_action(menu, label, self._dock.guarded(action), tip)

    def _ask_readings(self, title: str) -> Path | None:
        if path := parts.ask_open(self._dock, title, _READINGS):
            self.opened_files.add(path)
        return path

    def _open(self) -> None:
        if path := self._ask_readings("Open readings or a JND curve"):
            self.load(path)

    def _open_with_chooser(self) -> None:
        if path := self._ask_readings("Open readings"):
            self._choose_columns(path, "", None, partial(self._use_native_readings, path))

    def load(self, path: Path, then: Callable[[], None] = lambda: None) -> None:
        """Open readings or a JND curve, and call ``then``. The user may be asked in between."""

        def use_readings(display: Display) -> None:
            self._use_native_readings(path, display)
            then()

        def use_curve() -> None:
            self._use_subject(read_confirmed_jnd_curve(path))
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

    def _use_subject(self, subject: Display | JndCurve, is_new: bool = True) -> None:
        """Make ``subject`` the dock's subject, and take the ambient light from it."""
        table_options = self._inputs().options
        ambient = subject.ambient if isinstance(subject, Display) else options.USUAL_AMBIENT
        self._set_inputs(
            TableInputs(
                subject, options=table_options.replace(ambient=ambient), is_restored=not is_new
            )
        )

    def _use_native_readings(self, path: Path, display: Display) -> None:
        if is_linearized(path):
            raise ParameterError(
                f"{path.name} was measured through a table; open it to verify that."
            )
        self._use_subject(display)

    def _read(
        self,
        path: Path,
        ambient: float | None,
        use: Callable[[Display], None],
        verification: bool = False,
    ) -> None:
        """Pass a file's readings to ``use``, asking for the columns if they are ambiguous."""
        try:
            display = read_display_with_layout(
                path, Layout(), ambient, options.USUAL_AMBIENT, verification=verification
            )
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
                default = options.USUAL_AMBIENT
                display = read_display_with_layout(
                    path, layout, chosen_ambient or ambient, default, verification=verification
                )
            self._dock.guarded(use)(display)
            if caught:
                self._dock.message.say("\n".join(caught), warning=True)

        if self.chooser is not None:
            self.chooser.deleteLater()
        self.chooser = ColumnChooser(self._dock, path, problem, read, use_curve)
        self.chooser.show()

    def _open_verification(self) -> None:
        def use(check: Display) -> None:
            self._set_inputs(replace(self._inputs(), check=check))

        now = self._inputs()
        # The curve of a run by eye includes the ambient light, so the dock has no value for it.
        if path := self._ask_readings("Open readings taken through the table"):
            self._read(path, None if now.is_by_eye else now.options.ambient, use, verification=True)

    def _open_other(self) -> None:
        path = self._ask_readings("Open the readings or the JND curve of a second display")
        if path is not None and kind_of_calibration_file(path) == "jnd curve":
            self._use_other(read_confirmed_jnd_curve(path))
        elif path is not None:
            self._read(path, None, self._use_other)

    def _use_other(self, other: Display | JndCurve) -> None:
        self._set_inputs(replace(self._inputs(), other=other))

    def _measure_device(self, is_second: bool) -> None:
        """Start a run by eye for the JND curve of the layer's colour scale or halftone.

        A layer that has neither gives the curve of plain gray, as a baseline.
        """
        device = device_of(self._dock.subject().plan.as_seen)
        chosen = fields.ask_values(self._dock, "Measure a device", options.DeviceOptions())
        if chosen is None:
            return
        run = chosen.run(device)

        def done() -> None:
            if is_second:
                self._use_other(run.curve())
            else:
                self._set_inputs(
                    TableInputs(
                        run.curve(), options=self._inputs().options, is_of_device=len(device) > 0
                    )
                )

        self._runs.start(
            NamedRun(
                run,
                "the device's curve",
                done,
                "kept while this dock stays open",
                save=lambda: None,
            )
        )

    def _open_densities(self) -> None:
        path = self._ask_readings("Open optical densities")
        if path is None:
            return
        if chosen := fields.ask_values(self._dock, "A print or a film", options.PrintOptions()):
            self._use_subject(
                read_display(
                    path, chosen.ambient, viewing_light=chosen.light, halftoned=chosen.is_halftoned
                )
            )

    def _model(self) -> None:
        if model := fields.ask_values(self._dock, "Model a display", options.ModelOptions()):
            self._use_subject(model.display())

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
        tracking = panel.track_gray(white, aim.gamma or None, aim.ambient)
        self._set_inputs(TableInputs(tracking, options=table_options))

    def _measure(self) -> None:
        chosen = self._runs.ask_options("Photometer run", self._runs.options)
        if chosen is None:
            return
        self._runs.options = chosen
        meter = chosen.chosen_meter()  # A bad command is refused before any file is made.
        path = self._dock.ask_save(
            "Save the readings as", "readings.csv", "CSV (*.csv)", also_read=self.opened_files
        )
        if path is None:
            return
        if chosen.levels == "chosen":
            run = PhotometerRun.chosen(chosen.repeats)
        else:
            run = PhotometerRun.over(chosen.levels, repeats=chosen.repeats)
        write_run(path, run)
        self._runs.start(self._named_run(run, path), meter)

    def _resume(self) -> None:
        if not (path := self._ask_readings("Resume a photometer run")):
            return
        run = read_run(path)
        if run.linearized:
            self._resume_verifying(CurveRun(run, path))
        elif run.level is None:
            self.load(path)
        else:
            self._runs.resume(self._named_run(run, path))

    def _named_run(self, run: PhotometerRun, path: Path) -> NamedRun:
        measuring = CurveRun(run, path, options.USUAL_AMBIENT)
        return NamedRun(
            measuring, "the photometer run", partial(self.load, path), f"saved in {path.name}"
        )
