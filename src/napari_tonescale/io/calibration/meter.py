"""Taking a reading from a photometer by running a command and parsing its output."""

import os
import re
import shlex
import shutil
import subprocess
import time
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO

from napari_tonescale.errors import ParameterError, TonescaleError, one_line
from napari_tonescale.io import processes

SPOTREAD = "spotread -e -N -O"
"""ArgyllCMS: one emissive reading in absolute cd/m², and then exit.

Without ``-N``, an instrument that has a dark calibration repeats it at every start, and never
reads. ``-O`` comes last, because it takes a word after it for a file name.
"""
_MAX_OUTPUT_BYTES = 2**16

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_XYZ = re.compile(rf"Result is XYZ:\s*{_NUMBER}\s+({_NUMBER})\s")
_NUMBER_ALONE = re.compile(rf"\s*({_NUMBER})\s*(?:cd/m\^?[2²]|nits?)?\s*")
_DARK_NOISE = -0.05

_CALIBRATION_DUE = re.compile(r"Spot read .*needs (?:a )?calibration")
_COMPLAINT = re.compile(r"fail|error|diagnostic:", re.IGNORECASE)
_USAGE = re.compile(r"^usage:.*(?:\n[ \t].*)*", re.IGNORECASE | re.MULTILINE)
_KEY_PROMPT = re.compile(r"\bhit (?:esc|any key)\b", re.IGNORECASE)
_MAX_QUOTED_LINES = 3
_MAX_QUOTED_CHARACTERS = 160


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
            processes.pause("Measuring")
        status, output = self._run(f"{level:g}")
        refuse_calibration(output)
        if status is None:
            raise MeterError(
                f"The meter gave no reading in {self.timeout_seconds:g} s. {quote_output(output)}"
            )
        if status:
            raise MeterError(
                f"The meter's command failed with status {status}. {quote_output(output)}"
            )
        return _parse_luminance(output)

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
    """Return a file's text, without the middle if it is long: a meter may complain without end."""
    size = output.seek(0, os.SEEK_END)
    output.seek(0)
    if size <= 2 * _MAX_OUTPUT_BYTES:
        kept = output.read()
    else:
        head = output.read(_MAX_OUTPUT_BYTES).rpartition(b"\n")[0]
        output.seek(size - _MAX_OUTPUT_BYTES)
        tail = output.read().partition(b"\n")[2]
        kept = head + b"\n" + tail
    return kept.decode(errors="replace") + "\n"


def _parse_luminance(output: str) -> float:
    """Return the one luminance in a command's output, in cd/m², or raise `MeterError`."""
    found = _luminance_strings(output)
    if len(found) != 1:
        raise MeterError(
            f"The meter's command printed {len(found) or 'no'} luminances, and not one. "
            + quote_output(output)
        )
    value = float(found[0].replace(",", "."))
    if not _DARK_NOISE <= value <= 1e5:
        raise MeterError(f"The meter read {value:g}, which is not a luminance in cd/m².")
    return max(value, 0.0)  # On black, a meter's noise can fall just below 0.


def _luminance_strings(output: str) -> list[str]:
    """Return the Y of spotread's results, or else the numbers that stand alone on a line."""
    if results := _XYZ.findall(output):
        return results
    matches = [_NUMBER_ALONE.fullmatch(line) for line in output.splitlines()]
    return [match[1] for match in matches if match]


def refuse_calibration(output: str) -> None:
    """Stop if spotread began a calibration, even if a reading followed.

    With ``-O`` it does not wait for the cap, and it keeps the result for later readings.
    """
    is_done = "Calibration complete" in output
    took_the_readings_place = is_done and not _luminance_strings(output)
    if not took_the_readings_place and not _CALIBRATION_DUE.search(output):
        return
    if is_done:
        what = "The meter calibrated itself on the lit patch, and may now take that for black."
    else:
        what = "The meter must be calibrated, and cannot do that on the screen."
    raise MeterError(
        f"{what} Before you go on, calibrate it again with the cap on: run 'spotread -e' in a "
        f"terminal, and follow its prompts. {quote_output(output)}"
    )


def quote_output(output: str) -> str:
    """Return a sentence that quotes the command's error lines, or else its last lines."""
    lines = _informative_lines(output)
    complaints = [line for line in lines if _COMPLAINT.search(line)]
    quoted = (complaints or lines)[-_MAX_QUOTED_LINES:]
    if not quoted:
        return "It said nothing."
    return "It said: “" + " / ".join(line[:_MAX_QUOTED_CHARACTERS] for line in quoted) + "”"


def _informative_lines(output: str) -> list[str]:
    """Return the distinct lines, without usage text or prompts for keys that nobody can press."""
    text = _USAGE.sub("", output.replace("\r\n", "\n"))
    text = text.replace("\n(", " (")  # spotread gives the detail on a line of its own.
    stripped = (line.strip() for line in text.splitlines())
    lines = [line for line in dict.fromkeys(stripped) if line and not _KEY_PROMPT.search(line)]
    # A command that is stopped while it repeats itself may end in half a line.
    if lines and any(line.startswith(lines[-1]) for line in lines[:-1]):
        lines.pop()
    return lines
