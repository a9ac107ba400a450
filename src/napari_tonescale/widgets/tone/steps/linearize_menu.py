"""The ways to linearize: a file of any kind, a saved profile, a measurement or an example."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol, cast

from psygnal import SignalInstance
from qtpy.QtWidgets import QMenu

from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.io.calibration.jnd_files import EXAMPLES, read_jnd_curve
from napari_tonescale.io.calibration.kinds import kind_of_calibration_file
from napari_tonescale.io.calibration.profile_files import read_profile
from napari_tonescale.io.settings import saved_profiles
from napari_tonescale.stack.steps import Linearize, Pizer, Step
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.tools.new_steps import typical_display_table
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.finding import bring_to_front

Make = Callable[[], Step | None]

OPEN_TIP = "Open a JND curve, a photometer's readings or a display profile"
EYE_TIP = "Find the curve of your own display in five minutes, without a photometer"
_FILES = (
    "JND curves, readings and profiles "
    "(*.csv *.tsv *.txt *.json *.lut *.ti3 *.icc *.icm *.xlsx *.xls *.ods)"
)


class _Calibration(Protocol):
    """The part of the Calibration dock's interface that is used here. Docks import no other."""

    opened: SignalInstance

    def open_file(self, path: Path) -> None: ...

    def calibrate_by_eye(self) -> None: ...


class LinearizeMenu:
    """The entries of the Linearize menu. Each calls ``add(make)``; ``make()`` returns the step."""

    def __init__(self, dock: Dock, add: Callable[[Make], None]) -> None:
        self._dock = dock
        self._add = add
        self._calibration_connections = Connections()

    def fill(self, menu: QMenu) -> None:
        """Add the user's own curves, and then the examples."""
        self.add_own_display_entries(menu)
        menu.addSeparator()
        tip = "Nothing is measured, so it may do little for yours"
        parts.add_action(
            menu, "A guess: a typical LCD", partial(self._add, typical_display_table), tip
        )
        for path in sorted(EXAMPLES.glob("jnd-*")):
            parts.add_action(menu, f"Example: {path.stem}", partial(self._add_curve, path))

    def add_own_display_entries(self, menu: QMenu) -> None:
        """Add the entries that open, measure or choose a curve of the user's own display."""
        parts.add_action(menu, "Open a curve, readings or a profile…", self.open, OPEN_TIP)
        parts.add_action(menu, "Calibrate by eye (5 minutes)…", self.calibrate_by_eye, EYE_TIP)
        parts.add_action(menu, "Measure it with a photometer…", self._show_calibration)
        for name, profile in saved_profiles().items():
            add = partial(self._add_profile, profile)
            parts.add_action(menu, f"Profile: {name}", add, profile.description)

    def open(self) -> None:
        """Ask for a file, and linearize with it."""
        if path := parts.ask_open(self._dock, OPEN_TIP, _FILES):
            self._add(partial(self._step_of, path))

    def calibrate_by_eye(self) -> None:
        """Begin a run by eye in the Calibration dock."""
        cast(_Calibration, self._show_calibration()).calibrate_by_eye()

    def release(self) -> None:
        """Disconnect from the Calibration dock."""
        self._calibration_connections.clear()

    def _step_of(self, path: Path) -> Step | None:
        """Return the step for a JND curve or a profile, or None for a file of readings.

        Readings go to the Calibration dock, which assesses them and can ask how to read them. Their
        step is added when that dock emits ``opened``.
        """
        kind = kind_of_calibration_file(path)
        if kind == "jnd curve":
            return Pizer(curve=read_jnd_curve(path))
        if kind == "profile":
            return Linearize(profile=read_profile(path))
        calibration = cast(_Calibration, self._show_calibration())
        self._calibration_connections.clear()
        self._calibration_connections.add_with_event(calibration.opened, self._add_profile)
        calibration.open_file(path)
        return None

    def _add_curve(self, path: Path) -> None:
        self._add(lambda: Pizer(curve=read_jnd_curve(path)))

    def _add_profile(self, profile: DisplayProfile) -> None:
        self._add(partial(Linearize, profile=profile))

    def _show_calibration(self) -> Dock:
        return bring_to_front(self._dock.viewer, "Display calibration")
