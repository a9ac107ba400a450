"""Taking a reading from a photometer by running a command."""

import os
import shlex
import shutil
import subprocess
import time
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO

from napari_tonescale.errors import ParameterError, one_line
from napari_tonescale.io import processes
from napari_tonescale.io.calibration.meter_output import (
    MeterError,
    luminance_in,
    own_words,
    refuse_calibration,
)

__all__ = ["SPOTREAD", "Meter", "MeterError"]

SPOTREAD = "spotread -e -N -O"
"""ArgyllCMS: one emissive reading in absolute cd/m², and then exit.

Without ``-N``, an instrument that has a dark calibration repeats it at every start, and never
reads. ``-O`` comes last, because it takes a word after it for a file name.
"""
_MOST_OUTPUT = 2**16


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
            processes.pause("Measuring")
        status, output = self._run(f"{level:g}")
        refuse_calibration(output)
        if status is None:
            raise MeterError(
                f"The meter gave no reading in {self.timeout_seconds:g} s. {own_words(output)}"
            )
        if status:
            raise MeterError(
                f"The meter's command failed with status {status}. {own_words(output)}"
            )
        return luminance_in(output)

    def _words(self) -> list[str]:
        """Split the command as the system's shell would, and drop its quotes."""
        lexer = shlex.shlex(self.command, posix=True)
        lexer.whitespace_split = True
        lexer.commenters = ""
        if os.name == "nt":  # Backslashes and apostrophes are part of a path there.
            lexer.escape = ""
            lexer.quotes = '"'
        try:
            words = list(lexer)
        except ValueError as error:
            raise ParameterError(f"the meter's command cannot be read: {error}") from None
        if not words:
            raise ParameterError("give the command that takes a reading")
        return words

    def _run(self, level: str) -> tuple[int | None, str]:
        """Return the exit status, which is None after a timeout, and what the command printed."""
        program, *arguments = (word.replace("{level}", level) for word in self._words())
        # A file, since a pipe would stay open for as long as any child of the command lives.
        with TemporaryFile() as output:
            try:
                status = processes.run(
                    # By itself, Windows would look only for an .exe, and not for a .bat.
                    [shutil.which(program) or program, *arguments],
                    "Measuring",
                    self.timeout_seconds,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    # Unbuffered, so that a script's last words outlive a timeout.
                    env=os.environ | {"TONESCALE_LEVEL": level, "PYTHONUNBUFFERED": "1"},
                )
            except OSError as error:
                raise MeterError(f"The meter's command did not start: {one_line(error)}") from None
            return status, _head_and_tail(output)


def _head_and_tail(output: IO[bytes]) -> str:
    """The text of a file, without the middle if it is long: a meter may complain without end."""
    size = output.seek(0, os.SEEK_END)
    output.seek(0)
    if size <= 2 * _MOST_OUTPUT:
        kept = output.read()
    else:
        head = output.read(_MOST_OUTPUT).rpartition(b"\n")[0]
        output.seek(size - _MOST_OUTPUT)
        tail = output.read().partition(b"\n")[2]
        kept = head + b"\n" + tail
    return kept.decode(errors="replace") + "\n"
