"""What a photometer's command printed: a luminance, or the reason why there is none."""

import re

from napari_tonescale.errors import TonescaleError

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_XYZ = re.compile(rf"Result is XYZ:\s*{_NUMBER}\s+({_NUMBER})\s")
_ALONE = re.compile(rf"\s*({_NUMBER})\s*(?:cd/m\^?[2²]|nits?)?\s*")
_DARK_NOISE = -0.05

_CALIBRATION_DUE = re.compile(r"Spot read .*needs (?:a )?calibration")
_COMPLAINT = re.compile(r"fail|error|diagnostic:", re.IGNORECASE)
_USAGE = re.compile(r"^usage:.*(?:\n[ \t].*)*", re.IGNORECASE | re.MULTILINE)
_KEY_PROMPT = re.compile(r"\bhit (?:esc|any key)\b", re.IGNORECASE)
_MOST_LINES = 3
_MOST_CHARACTERS = 160


class MeterError(TonescaleError):
    """The meter's command gave no reading."""


def luminance_in(output: str) -> float:
    """The one luminance that the command printed, in cd/m²."""
    found = _found(output)
    if len(found) != 1:
        raise MeterError(
            f"The meter's command printed {len(found) or 'no'} luminances, and not one. "
            + own_words(output)
        )
    value = float(found[0].replace(",", "."))
    if not _DARK_NOISE <= value <= 1e5:
        raise MeterError(f"The meter read {value:g}, which is not a luminance in cd/m².")
    return max(value, 0.0)  # On black, a meter's noise can fall just below 0.


def _found(output: str) -> list[str]:
    """The Y of spotread's results, or else the numbers that stand alone on a line."""
    if results := _XYZ.findall(output):
        return results
    matches = [_ALONE.fullmatch(line) for line in output.splitlines()]
    return [match[1] for match in matches if match]


def refuse_calibration(output: str) -> None:
    """Stop if spotread began a calibration, even if a reading followed.

    With ``-O`` it does not wait for the cap, and it keeps the result for later readings.
    """
    is_done = "Calibration complete" in output
    took_the_readings_place = is_done and not _found(output)
    if not took_the_readings_place and not _CALIBRATION_DUE.search(output):
        return
    if is_done:
        what = "The meter calibrated itself on the lit patch, and may now take that for black."
    else:
        what = "The meter must be calibrated, and cannot do that on the screen."
    raise MeterError(
        f"{what} Before you go on, calibrate it again with the cap on: run 'spotread -e' in a "
        f"terminal, and follow its prompts. {own_words(output)}"
    )


def own_words(output: str) -> str:
    """A sentence that quotes the command's complaints, or else the last things that it said."""
    lines = _news(output)
    complaints = [line for line in lines if _COMPLAINT.search(line)]
    quoted = (complaints or lines)[-_MOST_LINES:]
    if not quoted:
        return "It said nothing."
    return "It said: “" + " / ".join(line[:_MOST_CHARACTERS] for line in quoted) + "”"


def _news(output: str) -> list[str]:
    """Each line once, without a usage text and without prompts for keys that nobody can press."""
    text = _USAGE.sub("", output.replace("\r\n", "\n"))
    text = text.replace("\n(", " (")  # spotread gives the detail on a line of its own.
    stripped = (line.strip() for line in text.splitlines())
    lines = [line for line in dict.fromkeys(stripped) if line and not _KEY_PROMPT.search(line)]
    # A command that is stopped while it repeats itself may end in half a line.
    if lines and any(line.startswith(lines[-1]) for line in lines[:-1]):
        lines.pop()
    return lines
