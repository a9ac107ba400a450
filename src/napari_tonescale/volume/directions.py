"""Naming directions in the patient."""

import numpy as np

from napari_tonescale.arrays import Array

_LETTERS = ("LR", "PA", "IS")
"""The letters for the negative and the positive end of each RAS axis."""
_ANIMAL_LETTERS = (("LE", "RT"), ("D", "V"), ("CD", "CR"))
"""The letters for a quadruped's trunk (PS3.3 C.7.6.2.1.1)."""
_WORDS = (("left", "right"), ("posterior", "anterior"), ("inferior", "superior"))
_ANIMAL_WORDS = (("left", "right"), ("dorsal", "ventral"), ("caudal", "cranial"))
_MIN_COSINE = 0.25
"""The direction cosine above which an axis gets a letter."""


def orientation_letters(direction: Array, is_animal: bool = False) -> str:
    """Return the letters for an RAS direction, the main one first, as in PS3.3 C.7.6.1.1.1."""
    axes = [axis for axis in np.argsort(-np.abs(direction)) if abs(direction[axis]) > _MIN_COSINE]
    letters = _ANIMAL_LETTERS if is_animal else _LETTERS
    separator = "-" if is_animal else ""
    return separator.join(letters[axis][int(direction[axis] > 0)] for axis in axes)


def position_in_words(mm: float, ras_axis: int, is_animal: bool = False) -> str:
    """Return a coordinate such as "2.2 mm inferior". An I before the number would read as a 1."""
    words = _ANIMAL_WORDS if is_animal else _WORDS
    return f"{abs(mm):.1f} mm {words[ras_axis][int(mm >= 0)]}"
