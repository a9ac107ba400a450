"""Reading attributes tolerantly, and from enhanced files' functional groups."""

import math
import re
from functools import cache
from typing import Any

import numpy as np
from pydicom.datadict import dictionary_VR
from pydicom.dataelem import RawDataElement
from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.tag import BaseTag, Tag

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError

_ASCII_VRS = {"CS", "DS", "IS", "UI", "DA", "TM", "DT"}
_IS_PLAIN_TEXT = re.compile(rb"[ -~]*").fullmatch
"""Printable ASCII reads the same in every character set."""


@cache
def _tag_and_vr(keyword: str) -> tuple[BaseTag, str]:
    return Tag(keyword), dictionary_VR(keyword)


def values(dataset: Dataset, keyword: str) -> list[Any]:
    """Return an attribute's values as a list, which is empty if it is missing or empty.

    Plain text and short integers are read from their bytes. pydicom's conversion would take most
    of the time of opening a series, and raises on the malformed numbers that real files have.
    """
    tag, representation = _tag_and_vr(keyword)
    # The dataset's own look-ups convert the tag first, which takes ten times as long.
    element = dataset.items().mapping.get(tag)  # type: ignore[attr-defined]
    if element is None:
        return []
    if isinstance(element, RawDataElement) and element.value is not None:
        raw = element.value
        if representation in _ASCII_VRS or (representation == "LO" and _IS_PLAIN_TEXT(raw)):
            text = raw.decode("latin-1").strip(" \0")
            return [part.strip() for part in text.split("\\")] if text else []
        if representation in ("US", "US or SS") and len(raw) == 2:
            return [int.from_bytes(raw, "little" if element.is_little_endian else "big")]
    value = dataset[tag].value
    if isinstance(value, list | MultiValue) or representation == "SQ":
        return list(value or [])
    return [] if value is None or value == "" else [value]


def text(dataset: Dataset, keyword: str) -> str:
    """Return an attribute's first value as text, or ""."""
    found = values(dataset, keyword)
    return str(found[0]).strip() if found else ""


def numbers(dataset: Dataset, keyword: str) -> tuple[float, ...]:
    """Return an attribute's values as floats, or () if any is malformed or not finite."""
    if not (given := values(dataset, keyword)):
        return ()
    try:
        found = tuple(float(str(value).replace(",", ".")) for value in given)
    except ValueError:
        return ()
    return found if all(map(math.isfinite, found)) else ()


def number(dataset: Dataset, keyword: str, default: float = 0.0) -> float:
    """Return an attribute's first number, or ``default`` if it is missing or malformed."""
    return next(iter(numbers(dataset, keyword)), default)


def required_number(dataset: Dataset, keyword: str, default: float) -> float:
    """Return an attribute's first number or, if missing, ``default``. Raise if it is malformed.

    Use it where a default in place of a malformed value would give wrong pixels.
    """
    found = numbers(dataset, keyword)
    if not found and values(dataset, keyword):
        raise FileError(f"its {keyword} is not a number")
    return found[0] if found else default


class FrameTags:
    """A frame's attributes: from its own functional groups, the shared ones, or the top level."""

    def __init__(self, dataset: Dataset, groups: list[Dataset]) -> None:
        self._dataset, self._groups = dataset, groups

    def within(self, macro: str) -> Dataset:
        """Return the item of a functional group macro, or the whole dataset if there is none."""
        items = (item for group in self._groups for item in values(group, macro))
        return next(items, self._dataset)

    def items(self, keyword: str) -> list[Dataset]:
        """Return all items of a sequence that may be a macro or lie at the top level."""
        found = (values(holder, keyword) for holder in (*self._groups, self._dataset))
        return next(filter(None, found), [])


def private(dataset: Dataset, group: int, creator: str, offset: int) -> Any:
    """Return a vendor's private attribute, or None. In an implicit VR syntax it may be bytes."""
    try:
        return dataset.get_private_item(group, offset, creator).value
    except KeyError:
        return None


def is_little_endian(dataset: Dataset) -> bool:
    """Return whether the file of ``dataset`` is little-endian."""
    return dataset.original_encoding[1] is not False


def lookup_table(item: Dataset, signed: bool, file: Dataset) -> tuple[int, Array, int]:
    """Return a Modality or VOI LUT as its first value mapped, its entries and their bits."""
    descriptor = [int(value) for value in values(item, "LUTDescriptor")]
    data = values(item, "LUTData")
    if len(descriptor) != 3 or not data:
        raise FileError("a lookup table lacks its descriptor or its data")
    length, first, bits = descriptor
    length = length % 65536 or 65536  # It may have been read as signed, and 0 stands for 2¹⁶.
    if isinstance(data[0], bytes):
        entries = np.frombuffer(
            data[0], "<u2" if is_little_endian(file) else ">u2", len(data[0]) // 2
        )
    else:
        entries = np.array(data).astype(np.uint16)
    if bits <= 8 and length > 1 and len(entries) == (length + 1) // 2:
        entries = entries.astype("<u2").view(np.uint8)  # Two entries to a word.
    if len(entries) < length:
        raise FileError(f"a lookup table has {len(entries)} of its {length} entries")
    entries = entries[:length].astype(np.uint16)
    if file.original_encoding[0]:  # In an implicit syntax, pydicom has only guessed the sign.
        first %= 65536
    if signed and first >= 32768:
        first -= 65536
    # Some tables state fewer bits than their entries use.
    bits = max(bits, int(entries.max()).bit_length(), 1)
    return first, entries, min(16, bits)
