"""FSLeyes' tables of labels, and FSL's older VEST tables, rewritten as plain tables."""

import re

_FRACTION = r"(?:[01](?:\.\d*)?|\.\d+|\d(?:\.\d*)?[eE]-\d+)"
_LABEL = re.compile(rf"(\d+\s+{_FRACTION}\s+{_FRACTION}\s+{_FRACTION})(?:\s+(.+))?")
_VEST_COLOUR = re.compile(r"<-color\{([^}]*)\}->")


def as_plain_table(text: str, is_lut: bool) -> str:
    """Rewrite a label or VEST table as a plain table with a header, dropping the labels' names.

    Any other text is returned unchanged.
    """
    if text.lstrip().startswith("%!VEST-LUT"):
        return "\n".join(["red,green,blue", *_VEST_COLOUR.findall(text)])
    lines = [line.strip() for line in text.split("\n")]
    found = [_LABEL.fullmatch(line) for line in lines if line and not line.startswith("#")]
    rows = [row for row in found if row is not None]
    if not is_lut or len(rows) < len(found):
        return text
    # A name may be any text, and so also a number. Only numbers up to 1 could be opacities.
    if all(row[2] is None or re.fullmatch(_FRACTION, row[2]) for row in rows):
        return text
    return "\n".join(["index red green blue", *(" ".join(row[1].split()) for row in rows)])
