"""Steps that give each label of a segmentation a gray or a colour of its own."""

import colorsys

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.steps.base import Step
from napari_tonescale.stack.steps.colours import ColourScale
from napari_tonescale.stack.steps.opacity import Opacity
from napari_tonescale.stack.steps.windows import VoiLut

_WHITE = 2**16 - 1
_DARKEST_TONE = 0.25
"""The tone of a label must stand out from the black background."""
_HUES = 20
_GOLDEN_ANGLE = 0.381966
"""The golden angle, as a fraction of a turn. It keeps the hues of consecutive labels far apart."""


def find_labels(histogram: Histogram, has_padding: bool) -> Array | None:
    """Return the labels without their background, which is the padding or else 0.

    The result is None unless they are integers from 0 to 65,534, which fit one VOI LUT.
    """
    values = histogram.values if has_padding else histogram.values[histogram.values != 0]
    fits = (
        len(values) > 0 and not np.any(values % 1) and values.min() >= 0 and values.max() < _WHITE
    )
    return values.astype(int) if fits else None


def label_grays(labels: Array) -> Step:
    """Return a table with equally spaced grays for the labels, however they are numbered."""
    return _label_lut(labels, np.linspace(_DARKEST_TONE, 1, len(labels) + 1)[1:])


def label_colours(labels: Array) -> list[Step]:
    """Return the steps of an overlay that colours each label, and is transparent elsewhere."""
    colours = [colorsys.hsv_to_rgb(rank * _GOLDEN_ANGLE % 1, 0.85, 1) for rank in range(_HUES)]
    scale = ColourScale(colours=np.round(colours, 4), stepped=True, name="labels")
    threshold = float(labels[0]) - 0.5
    tones = (np.arange(len(labels)) % _HUES + 0.5) / _HUES
    return [_label_lut(labels, tones), Opacity(low=threshold, high=threshold), scale]


def _label_lut(labels: Array, tones: Array) -> VoiLut:
    entries = np.zeros(labels[-1] + 2, int)  # It begins at -1, so that it has two entries or more.
    entries[labels + 1] = np.rint(_WHITE * tones)
    return VoiLut(first=-1, entries=entries.tolist(), bits=16)
