"""Taking a reading from a photometer by running a command."""

import os
import re
import shlex
import shutil
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryFile

from napari_tonescale import progress
from napari_tonescale.errors import ParameterError, TonescaleError, one_line

SPOTREAD = "spotread -e -O"
"""ArgyllCMS: one emissive reading in absolute cd/m², and then exit."""
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_XYZ = re.compile(rf"Result is XYZ:\s*{_NUMBER}\s+({_NUMBER})\s")
_ALONE = re.compile(rf"\s*({_NUMBER})\s*(?:cd/m\^?[2²]|nits?)?\s*")
_DARK_NOISE = -0.05
_POLL_SECONDS = 0.02
_MOST_OUTPUT = 2**16


class MeterError(TonescaleError):
    """The meter's command gave no reading."""


@dataclass(frozen=True)
class Meter:
    """A command that prints one luminance. It runs without a shell.

    ``{level}`` in it stands for the driving level on the screen, which is also in the environment
    as ``TONESCALE_LEVEL``.
    """

    command: str
    settling_seconds: float = 0.5
    timeout_seconds: float = 30.0

    def check(self) -> None:
        """Refuse a command that cannot be started."""
        program = self._words()[0]
        if shutil.which(program) is None:
            hint = "install ArgyllCMS, or " if program == "spotread" else ""
            raise ParameterError(f"{program!r:.80} was not found; {hint}give its full path")

    def read(self, level: float) -> float:
        """Wait for the screen to settle, then take a reading in cd/m². `progress` cancels it."""
        settled = time.monotonic() + self.settling_seconds
        while time.monotonic() < settled:
            _pause()
        status, output = self._run(f"{level:g}")
        if status:
            raise MeterError(
                f"The meter's command failed with status {status}: {_last_line(output)}"
            )
        return _luminance_in(output)

    def _words(self) -> list[str]:
        try:
            words = shlex.split(self.command, posix=os.name != "nt")
        except ValueError as error:
            raise ParameterError(f"the meter's command cannot be read: {error}") from None
        if not words:
            raise ParameterError("give the command that takes a reading")
        return [word.strip('"') for word in words]

    def _run(self, level: str) -> tuple[int, str]:
        # A file, since a pipe would stay open for as long as any child of the command lives.
        with TemporaryFile() as output:
            try:
                process = subprocess.Popen(
                    [word.replace("{level}", level) for word in self._words()],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    env=os.environ | {"TONESCALE_LEVEL": level},
                )
            except OSError as error:
                raise MeterError(f"The meter's command did not start: {one_line(error)}") from None
            deadline = time.monotonic() + self.timeout_seconds
            try:
                while process.poll() is None:
                    if time.monotonic() > deadline:
                        raise MeterError(
                            f"The meter gave no reading in {self.timeout_seconds:g} s."
                        )
                    _pause()
            finally:
                _stop(process)
            size = output.seek(0, os.SEEK_END)
            output.seek(max(size - _MOST_OUTPUT, 0))
            return process.returncode, output.read().decode(errors="replace") + "\n"


def _luminance_in(output: str) -> float:
    """The Y of spotread's result, or else the one number that stands alone on a line."""
    found = _XYZ.findall(output)
    if not found:
        matches = [_ALONE.fullmatch(line) for line in output.splitlines()]
        found = [match[1] for match in matches if match]
    if len(found) != 1:
        raise MeterError(
            f"The meter's command printed {len(found) or 'no'} luminances, and not one. "
            f"It ended with: {_last_line(output)}"
        )
    value = float(found[0].replace(",", "."))
    if not _DARK_NOISE <= value <= 1e5:
        raise MeterError(f"The meter read {value:g}, which is not a luminance in cd/m².")
    return max(value, 0.0)  # On black, a meter's noise can fall just below 0.


def _last_line(output: str) -> str:
    """The last line that is not empty, shortened for a message."""
    lines = output.strip().splitlines()
    return lines[-1].strip()[:120] if lines else "nothing"


def _pause() -> None:
    """Wait a moment. Reporting progress is what lets the caller cancel."""
    progress.report("Measuring", 0, 0)
    time.sleep(_POLL_SECONDS)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End the command and its children, which would otherwise keep the meter busy."""
    import psutil

    if process.poll() is None:
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()
        process.wait()
