"""Running the checks in a process of their own, since a bad driver can crash or hang it."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from napari_tonescale import progress
from napari_tonescale._version import __version__
from napari_tonescale.doctor.report import Report

_MOST_SECONDS = 180
_POLL_SECONDS = 0.1


def examine(monitor: str = "", verbose: bool = False) -> Report:
    """Run the checks in a new window, on the monitor that Qt knows by this name if there is one.

    With ``verbose``, the messages of Qt, napari and the driver go to standard error.
    """
    with tempfile.TemporaryDirectory(prefix="tonescale-", ignore_cleanup_errors=True) as folder:
        # The other process keeps this file up to date, with the problem to name if it ends there.
        path = Path(folder, "report.json")
        first = Report(facts=_versions(), problem="Python could not load Qt.")
        path.write_text(first.model_dump_json(), encoding="utf-8")
        # napari saves its window's size and place, which must not reach the user's settings.
        settings = {
            "NAPARI_CONFIG": str(Path(folder, "napari.yaml")),
            "TONESCALE_CONFIG_DIR": folder,
        }
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "napari_tonescale.doctor", str(path), monitor],
            env=os.environ | settings,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=None if verbose else subprocess.DEVNULL,
        )
        has_ended = _wait_or_stop(process)
        report = Report.model_validate_json(path.read_bytes())
    if report.problem and not has_ended:
        return report.replace(problem=f"They were stopped after {_MOST_SECONDS} seconds.")
    return report


def _versions() -> dict[str, str]:
    libraries = [f"{name} {version(name)}" for name in ("napari", "vispy", "numpy")]
    return {
        "Versions": ", ".join([f"napari-tonescale {__version__}", *libraries]),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
    }


def _wait_or_stop(process: subprocess.Popen[bytes]) -> bool:
    """Whether the process ended by itself in time. Cancelling stops it too."""
    end = time.monotonic() + _MOST_SECONDS
    try:
        while process.poll() is None:
            if time.monotonic() > end:
                return False
            progress.report("Checking", 0, 0)
            time.sleep(_POLL_SECONDS)
        return True
    finally:
        process.kill()
        process.wait()
