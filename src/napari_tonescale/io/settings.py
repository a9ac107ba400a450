"""A user's saved settings: presets, profiles with their checks, and monitors' tables."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import Field

from napari_tonescale.display.judging.history import Check, History, table_digest
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import FileError, TonescaleError
from napari_tonescale.io.calibration.profile_files import read_profile, write_profile
from napari_tonescale.io.files import delete, file_errors, parse_json, read_text, write_json
from napari_tonescale.model import Frozen, unwrap, wrap
from napari_tonescale.notes import warn
from napari_tonescale.stack.steps import Linearize, Pizer, Window


class Settings(Frozen):
    """The content of ``settings.json``.

    ``monitors`` has the table for the whole viewer on each monitor. ``default_profile`` is from
    version 1, and becomes the table of the first monitor on which a dock opens.
    """

    presets: dict[str, Window] = Field(default_factory=dict)
    default_profile: str | None = None
    monitors: dict[str, Linearize | Pizer] = Field(default_factory=dict)


def settings_folder() -> Path:
    """Return ``TONESCALE_CONFIG_DIR`` if it is set, else the system's folder for user settings."""
    override = os.environ.get("TONESCALE_CONFIG_DIR")
    return Path(override) if override else platformdirs.user_config_path("napari-tonescale")


def load_settings() -> Settings:
    """Return the saved settings; the defaults, with a warning, if the file is damaged."""
    try:
        return _read_settings()
    except TonescaleError as error:
        warn(f"Using default settings. {error}", stacklevel=2)
        return Settings()


def update_settings(**changes: object) -> None:
    """Change some settings. A damaged file is left as it is."""
    path = settings_folder() / "settings.json"
    try:
        settings = _read_settings()
    except TonescaleError as error:
        raise _not_saved_error(path, error) from None
    content = settings.replace(**changes).model_dump(mode="json")
    if content["monitors"]:
        write_json(path, wrap("settings", content))
    else:  # Version 1 is enough, and is written so that older releases can open it.
        del content["monitors"]
        write_json(path, wrap("settings", content, 1))


def set_monitor_table(monitor: str, step: Linearize | Pizer | None) -> None:
    """Save a monitor's display table, or remove it if ``step`` is None."""
    others = {name: old for name, old in load_settings().monitors.items() if name != monitor}
    update_settings(monitors=others if step is None else others | {monitor: step})


def _monitors_using(profile_name: str) -> dict[str, Linearize]:
    return {
        monitor: step
        for monitor, step in load_settings().monitors.items()
        if isinstance(step, Linearize) and step.profile.name == profile_name
    }


def _read_settings() -> Settings:
    path = settings_folder() / "settings.json"
    with file_errors(path):
        if not path.exists():
            return Settings()
        return Settings(**unwrap("settings", parse_json(read_text(path))))


def saved_profiles() -> dict[str, DisplayProfile]:
    """Return the user's profiles by name. Damaged ones are left out, with a warning."""
    profiles = {}
    for path in sorted((settings_folder() / "profiles").glob("[!.]*.json")):
        try:
            profile = read_profile(path)
        except TonescaleError as error:
            warn(f"Left out the profile {error}", stacklevel=2)
        else:
            profiles[profile.name] = profile
    return profiles


def find_saved_profile(profile: DisplayProfile) -> DisplayProfile | None:
    """Return the saved profile with the same table, if any; preferably one of the same name."""
    digest = table_digest(profile)
    matches = {name: one for name, one in saved_profiles().items() if table_digest(one) == digest}
    return matches.get(profile.name) or next(iter(matches.values()), None)


def _file_name(profile_name: str) -> str:
    # The digest keeps apart names that differ only in case, or in what a file name leaves out.
    readable = re.sub(r"[^A-Za-z0-9]+", "-", profile_name).strip("-")[:40]
    digest = hashlib.sha256(profile_name.encode(errors="replace")).hexdigest()[:6]
    return f"{readable or 'profile'}-{digest}.json"


def save_profile(profile: DisplayProfile) -> Path:
    """Save a profile, replacing one of the same name unless that file is damaged.

    Monitors that use a profile of this name get the new one.
    """
    path = settings_folder() / "profiles" / _file_name(profile.name)
    if path.exists():
        try:
            read_profile(path)
        except TonescaleError as error:
            raise _not_saved_error(path, error) from None
    write_profile(path, profile)
    for monitor, step in _monitors_using(profile.name).items():
        set_monitor_table(monitor, step.replace(profile=profile))
    return path


def delete_profile(name: str) -> None:
    """Delete a saved profile and its checks, and take it off the monitors that use it."""
    if load_settings().default_profile == name:
        update_settings(default_profile=None)
    for monitor in _monitors_using(name):
        set_monitor_table(monitor, None)
    for path in (settings_folder() / "profiles").glob("[!.]*.json"):
        try:
            has_that_name = read_profile(path).name == name
        except TonescaleError:
            continue
        if has_that_name:
            delete(path)
    with suppress(TonescaleError):  # A file that cannot be read may not be ours.
        load_history(name)
        delete(_history_path(name), missing_ok=True)


def load_history(profile_name: str) -> History:
    """Return the dated checks of a saved profile."""
    path = _history_path(profile_name)
    with file_errors(path):
        if not path.exists():
            return History(profile=profile_name)
        content = parse_json(read_text(path))
        history = History(**unwrap("checks", content))
    if content["version"] == 1:
        return history.replace(verifications=[one.corrected() for one in history.verifications])
    return history


def add_check(profile_name: str, check: Check) -> History:
    """Add a check to a profile's saved history. A damaged file is left as it is."""
    try:
        history = load_history(profile_name)
    except TonescaleError as error:
        raise FileError(f"The check was not kept. Repair or delete {error}") from None
    return _save_history(profile_name, history.with_check(check))


def remove_check(profile_name: str, check: Check) -> History:
    """Remove one check from a profile's saved history."""
    return _save_history(profile_name, load_history(profile_name).without(check))


def _save_history(profile_name: str, history: History) -> History:
    write_json(_history_path(profile_name), wrap("checks", history.model_dump(mode="json")))
    return history


def _history_path(profile_name: str) -> Path:
    # In a folder of their own, since every JSON file among the profiles is read as one.
    return settings_folder() / "profiles" / "checks" / _file_name(profile_name)


def last_meter() -> dict[str, Any]:
    """Return the settings of the last photometer run: its ``meter``, ``command`` and times."""
    path = settings_folder() / "meter.json"
    with file_errors(path):
        return unwrap("meter", parse_json(read_text(path))) if path.exists() else {}


def remember_meter(chosen: dict[str, Any]) -> None:
    """Save the photometer's settings, in a file of their own that earlier releases ignore."""
    if chosen != last_meter():  # This raises for a damaged file, which is then left as it is.
        write_json(settings_folder() / "meter.json", wrap("meter", chosen))


def default_profile() -> DisplayProfile | None:
    """Return the profile that version 1 settings name as the default, until a monitor gets it."""
    name = load_settings().default_profile
    return None if name is None else saved_profiles().get(name)


def current_display_profile(in_use: DisplayProfile | None = None) -> DisplayProfile:
    """Return the profile that holds this display's CRT light loss, δ.

    That is ``in_use``, else the default profile, else one for an unmeasured display. A saved
    profile of the same name takes precedence.
    """
    profile = in_use or default_profile() or DisplayProfile.unlinearized("this display")
    return saved_profiles().get(profile.name, profile)


def _not_saved_error(path: Path, error: TonescaleError) -> FileError:
    """Return the error for a damaged file that saving would have overwritten."""
    return FileError(f"Not saved, because {error}. Repair or delete {path} first.")
