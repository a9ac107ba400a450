"""Naming directions in the patient."""

import numpy as np

from napari_tonescale.arrays import Array

LETTERS = ("LR", "PA", "IS")
"""For each axis of RAS: towards its negative end, and towards its positive one."""
_NOTICEABLE = 0.25


def letters_for(direction: Array) -> str:
    """The letters for a direction in RAS: the main one first, as in PS3.3 C.7.6.1.1.1."""
    axes = [axis for axis in np.argsort(-np.abs(direction)) if abs(direction[axis]) > _NOTICEABLE]
    return "".join(LETTERS[axis][int(direction[axis] > 0)] for axis in axes)
