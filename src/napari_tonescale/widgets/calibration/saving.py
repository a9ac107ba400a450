"""The calibration dock's Save menu."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu

from napari_tonescale.display.display import Display
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.io import settings
from napari_tonescale.io.calibration.jnd_files import write_jnd_curve
from napari_tonescale.io.calibration.lut_files import write_lut
from napari_tonescale.io.files import write_text
from napari_tonescale.widgets.calibration.inputs import Inputs, Outcome
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_TABLES = "CSV (*.csv);;pacsDisplay LUT (*.txt);;ArgyllCMS (*.cal);;Display profile (*.json)"
_REPORTS = "HTML (*.html);;JSON (*.json);;Text (*.txt)"


def fill(
    menu: QMenu,
    dock: Dock,
    inputs: Inputs,
    outcome: Outcome,
    opened_files: set[Path],
    saved: Callable[[], None],
) -> None:
    """Offer what there is to save. ``saved`` is called when the user's profiles have changed."""

    def offer_file(label: str, kinds: str, write: Callable[[Path], None]) -> None:
        def export() -> None:
            suggestion = label.split()[0].lower()
            if path := dock.ask_save(f"Save: {label}", suggestion, kinds, also_read=opened_files):
                write(path)
                dock.message.say(f"Saved {path.name}")

        parts.add_action(menu, f"{label}…", dock.guarded(export))

    if profile := outcome.profile:
        keep = partial(dock.guarded(_save_profile), dock, profile, saved)
        parts.add_action(menu, "As a display profile…", keep, "To use in any stack")
        offer_file("Table for other programs", _TABLES, lambda path: write_lut(path, profile))
    if report := outcome.report:
        offer_file("Report", _REPORTS, lambda path: write_text(path, report.rendered(path.suffix)))
    if isinstance(subject := inputs.subject, Display | JndCurve):
        offer_file(
            "JND curve", "JSON (*.json)", partial(_write_curve, subject, inputs.options.ambient)
        )


def _save_profile(dock: Dock, profile: DisplayProfile, saved: Callable[[], None]) -> None:
    name = parts.ask_name(dock, "Save display profile", profile.name)
    if not name:
        return
    earlier = settings.saved_profiles().get(name)
    question = f"The profile {name} exists. Replace it?"
    if earlier and not parts.confirm(dock, "Save display profile", question):
        return
    # δ is found separately, so a new table keeps it.
    delta = earlier.delta if earlier else 0
    settings.save_profile(profile.replace(name=name, delta=delta))
    saved()
    verb = "Replaced" if earlier else "Saved"
    dock.message.say(f"{verb} the profile {name}.")


def _write_curve(subject: Display | JndCurve, ambient: float, path: Path) -> None:
    if isinstance(subject, Display):
        subject = replace(subject, ambient=ambient).jnd_curve()
    write_jnd_curve(path, subject)
