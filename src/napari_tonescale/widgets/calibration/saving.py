"""The calibration dock's Save menu."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu

from napari_tonescale.display.display import Display
from napari_tonescale.display.judging.history import Verification
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io import settings
from napari_tonescale.io.calibration.jnd_files import write_jnd_curve
from napari_tonescale.io.calibration.lut_files import write_lut
from napari_tonescale.io.calibration.reports.report import Report
from napari_tonescale.io.files import write_text
from napari_tonescale.viewer.tools import monitors
from napari_tonescale.widgets.calibration.inputs import TableInputs, TableResult
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_TABLES = "CSV (*.csv);;pacsDisplay LUT (*.txt);;ArgyllCMS (*.cal);;Display profile (*.json)"
_REPORTS = "HTML (*.html);;JSON (*.json);;Text (*.txt)"


def fill(
    menu: QMenu,
    dock: Dock,
    inputs: TableInputs,
    outcome: TableResult,
    opened_files: set[Path],
    saved: Callable[[], None],
) -> None:
    """Add an entry for each thing that can be saved. Saving a profile calls ``saved``."""

    def offer_file(label: str, kinds: str, write: Callable[[Path], None]) -> None:
        export = partial(_save_file, dock, label, kinds, write, opened_files)
        parts.add_action(menu, f"{label}…", dock.guarded(export))

    def export_report(report: Report) -> None:
        save_report(dock, _with_history(report, outcome.profile), opened_files)

    if profile := outcome.profile:
        keep = partial(dock.guarded(save_profile), dock, profile, inputs, outcome, saved)
        parts.add_action(
            menu, "As a display profile…", keep, "To use on any layer, or on a whole monitor"
        )
        offer_file("Table for other programs", _TABLES, lambda path: write_lut(path, profile))
    if report := outcome.report:
        parts.add_action(menu, "Report…", partial(dock.guarded(export_report), report))
    if isinstance(subject := inputs.subject, Display | JndCurve):
        offer_file(
            "JND curve", "JSON (*.json)", partial(_write_curve, subject, inputs.options.ambient)
        )


def save_report(dock: Dock, report: Report, opened_files: set[Path]) -> None:
    """Ask for a file, and write the report in the format of its suffix."""

    def write(path: Path) -> None:
        monitor = monitors.monitor_of(dock.viewer) or ""
        dated = replace(report, monitor=monitor, date=datetime.date.today())
        write_text(path, dated.rendered(path.suffix))

    _save_file(dock, "Report", _REPORTS, write, opened_files)


def _save_file(
    dock: Dock, label: str, kinds: str, write: Callable[[Path], None], opened_files: set[Path]
) -> None:
    suggestion = label.split()[0].lower()
    if path := dock.ask_save(f"Save: {label}", suggestion, kinds, also_read=opened_files):
        write(path)
        dock.message.say(f"Saved {path.name}")


def _with_history(report: Report, profile: DisplayProfile | None) -> Report:
    """Return ``report`` with the checks of the saved profile that has this table, if any."""
    kept = profile and settings.find_saved_profile(profile)
    if not kept:
        return report
    try:
        history = settings.load_history(kept.name)
    except TonescaleError as error:
        return replace(report, notes=(*report.notes, f"The checks are left out. {error}"))
    return replace(report, history=history) if history.checks else report


def record_verification(inputs: TableInputs, outcome: TableResult, profile: DisplayProfile) -> bool:
    """Add the dock's verification to the checks of ``profile``, and return whether it was added.

    Nothing is added unless there is a verification, and it is of that profile's table.
    """
    verified = outcome.report.assessments.get("verified") if outcome.report else None
    if verified is None or outcome.profile is None or outcome.profile.table != profile.table:
        return False
    assert inputs.check is not None
    today = datetime.date.today()
    check = Verification.of(verified, inputs.check.notes, profile, today, inputs.check.readings)
    settings.add_check(profile.name, check)
    return True


def save_profile(
    dock: Dock,
    profile: DisplayProfile,
    inputs: TableInputs,
    outcome: TableResult,
    saved: Callable[[], None],
) -> DisplayProfile | None:
    """Ask for a name, and save ``profile`` with its verification.

    Return the saved profile, or None if the user cancels.
    """
    name = parts.ask_name(dock, "Save display profile", profile.name)
    if not name:
        return None
    earlier = settings.saved_profiles().get(name)
    question = f"The profile {name} exists. Replace it?"
    if earlier and not parts.confirm(dock, "Save display profile", question):
        return None
    # The CRT light loss δ is measured separately, so a new table inherits it.
    delta = earlier.delta if earlier else 0
    profile = profile.replace(name=name, delta=delta)
    settings.save_profile(profile)
    saved()
    verb = "Replaced" if earlier else "Saved"
    also = ", with today's verification" if record_verification(inputs, outcome, profile) else ""
    dock.message.say(f"{verb} the profile {name}{also}.")
    return profile


def _write_curve(subject: Display | JndCurve, ambient: float, path: Path) -> None:
    if isinstance(subject, Display):
        subject = replace(subject, ambient=ambient).jnd_curve()
    write_jnd_curve(path, subject)
