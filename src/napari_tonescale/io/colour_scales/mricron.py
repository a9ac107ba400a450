"""MRIcron's text tables, and the lists of nodes that MRIcroGL and Surfice use."""

import re

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.colour_scales.entries import equally_spaced

_ENTRY = re.compile(r"([SL])" + 4 * r"[\s,;]+(\d{1,9})" + r"[\s,;]*", re.IGNORECASE)
_SETTING = re.compile(r"^\s*(\w+)[ \t]*=(.*)$", re.MULTILINE)
_ENTRIES = 256
_CLAMPED_NOTE = "numbers beyond 255 were read as 255, as in MRIcroGL"


def is_table(text: str) -> bool:
    """Whether a text has lines such as ``S 0 255 128 0``."""
    return any(_ENTRY.fullmatch(line) for line in _lines(text))


def table_entries(text: str, notes: list[str]) -> Array:
    """Return a table's 256 colours. ``S`` lines hold 8-bit levels, and ``L`` lines 16-bit ones."""
    by_index: dict[int, list[float]] = {}
    for number, line in enumerate(_lines(text), 1):
        entry = _ENTRY.fullmatch(line)
        if entry is None:
            is_title = not by_index and not re.match(r"[SL][\s,;]+\d", line, re.IGNORECASE)
            if is_title or not line.strip(",;"):
                continue
            raise FileError(f"line {number}: expected S, an index, red, green and blue")
        index, *levels = map(int, entry.groups()[1:])
        top = 65535 if entry[1].upper() == "L" else 255
        if index >= _ENTRIES or max(levels) > top:
            raise FileError(f"line {number}: indices end at 255, and colour values at {top}")
        colour = [level / top for level in levels]
        if by_index.setdefault(index, colour) != colour:
            raise FileError(f"line {number}: index {index} has another colour already")
    if len(by_index) < _ENTRIES:
        notes.append(
            f"it lists {len(by_index)} of 256 colours; the others are black, as in MRIcron"
        )
    return np.array([by_index.get(index, [0.0, 0.0, 0.0]) for index in range(_ENTRIES)])


def _lines(text: str) -> list[str]:
    """Return the text's lines without comments, and without a spreadsheet's quotes."""
    return [re.split("[*#]", line)[0].replace('"', "").strip() for line in text.split("\n")]


def is_node_list(text: str) -> bool:
    """Whether a text has the section that holds the nodes' colours."""
    return "[rgba255]" in text.lower()


def node_entries(text: str, notes: list[str]) -> Array:
    """Return equally spaced RGBA entries, interpolated between nodes at intensities 0 to 255."""
    settings = dict(_SETTING.findall(text.lower()))
    (count,) = _numbers(settings, "numnodes", 1)
    if not 2 <= count <= _ENTRIES:
        raise FileError(f"numnodes must be from 2 to {_ENTRIES}, for at least two colours")
    positions = [
        _clamped_bytes(settings, f"nodeintensity{node}", 1, notes)[0] for node in range(count)
    ]
    nodes = (
        np.array([_clamped_bytes(settings, f"nodergba{node}", 4, notes) for node in range(count)])
        / 255
    )
    if any(re.search("[1-9]", settings.get(end, "")) for end in ("min", "max")):
        notes.append("its range of values was left out; set that with the window")
    colours = nodes.tolist()
    # The outermost colours go on to the ends of the scale.
    if min(positions) > 0:
        colours.insert(0, colours[np.argmin(positions)])
        positions.insert(0, 0)
    if max(positions) < 255:
        colours.append(colours[np.argmax(positions)])
        positions.append(255)
    return equally_spaced(np.array(positions, float), np.array(colours))


def _clamped_bytes(settings: dict[str, str], key: str, count: int, notes: list[str]) -> list[int]:
    numbers = _numbers(settings, key, count)
    if max(numbers) > 255 and _CLAMPED_NOTE not in notes:
        notes.append(_CLAMPED_NOTE)
    return [min(number, 255) for number in numbers]


def _numbers(settings: dict[str, str], key: str, count: int) -> list[int]:
    """Return the first ``count`` integers of a setting. As in MRIcroGL, any separator will do."""
    if key not in settings:
        raise FileError(f"{key} is missing")
    runs = re.findall(r"\d{1,9}", settings[key])
    if len(runs) < count or re.search(r"-\d|\d\.\d", settings[key]):
        expected = "a whole number" if count == 1 else f"{count} whole numbers"
        raise FileError(f"{key} must be {expected} from 0 to 255, not {settings[key][:40]!r}")
    return [int(run) for run in runs[:count]]
