"""Running the checks in a process of their own, since a bad driver can crash or hang it."""

import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from napari_tonescale._version import __version__
from napari_tonescale.doctor.report import DoctorReport
from napari_tonescale.io import processes

_TIMEOUT_SECONDS = 180


def examine(monitor: str = "", verbose: bool = False) -> DoctorReport:
    """Run the checks in a new window, on the monitor that Qt knows by this name if there is one.

    With ``verbose``, the messages of Qt, napari and the driver go to standard error.
    """
    with tempfile.TemporaryDirectory(prefix="tonescale-", ignore_cleanup_errors=True) as folder:
        # The child rewrites this file before each stage, with the problem to report if it dies.
        path = Path(folder, "report.json")
        first = DoctorReport(facts=_versions(), problem="Python could not load Qt.")
        path.write_text(first.model_dump_json(), encoding="utf-8")
        # napari saves its window's size and place, which must not reach the user's settings.
        settings = {
            "NAPARI_CONFIG": str(Path(folder, "napari.yaml")),
            "TONESCALE_CONFIG_DIR": folder,
        }
        status = processes.run(
            [sys.executable, "-P", "-m", "napari_tonescale.doctor", str(path), monitor],
            "Checking",
            _TIMEOUT_SECONDS,
            env=os.environ | settings,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=None if verbose else subprocess.DEVNULL,
        )
        report = DoctorReport.model_validate_json(path.read_bytes())
    if report.problem and status is None:
        return report.replace(
            problem=f"They were stopped after {_TIMEOUT_SECONDS} seconds. {report.problem}"
        )
    return report


def _versions() -> dict[str, str]:
    libraries = [f"{name} {version(name)}" for name in ("napari", "vispy", "numpy")]
    return {
        "Versions": ", ".join([f"napari-tonescale {__version__}", *libraries]),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
    }
